"""Factors' levels and changes on one calendar."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from riskdb.arrays import Days, Flags, Floats, Ints, usual_kernel
from riskdb.market.actions import Action, Actions, Proceeds, change, correct
from riskdb.market.factors import SHOCKS, Factor
from riskdb.market.proxies import FOLLOWED_DAYS, fill_from_proxies

RELATIVE, LOG, ABSOLUTE = (SHOCKS.index(shock) for shock in ("relative", "log", "absolute"))
# How many factors are turned from days-first to factors-first at once: a few lines of the cache.
TILE = 32


class History:
    """Days are addressed by their index in `days`.

    observations: (dates, factors), NaN where a factor was not observed. `dates` are sorted, and need not be days of
    the calendar. `blocked` has the dates of the values that were kept out of them, by the factor's row.
    """

    def __init__(
        self,
        factors: Sequence[Factor],
        days: Days,
        dates: Days,
        observations: Floats,
        carry: int,
        actions: Actions | None = None,
        blocked: Mapping[int, Sequence[np.datetime64]] | None = None,
    ) -> None:
        self.blocked, self.actions = blocked or {}, actions or {}
        self.factors = factors
        self.days = days
        self._carry = carry
        self._shocks = np.array([SHOCKS.index(factor.shock) for factor in factors], np.int64)
        seen = np.searchsorted(dates, days, side="right")
        passed = np.searchsorted(days, dates, side="right")
        shape = len(factors), len(days)
        self.levels, self.changes, self.unbroken = np.empty(shape), np.empty(shape), np.empty(shape, np.int32)
        _align(self.levels, self.changes, self.unbroken, observations, seen, passed, carry, self._shocks)
        self._dates, self._is_observed = dates, ~np.isnan(observations)
        self._proceeds, self._delistings = self._apply_actions()
        self.proxied = fill_from_proxies(factors, self.levels, self.changes, self._proceeds)
        for row, (_, day, worth) in self._delistings.items():
            self._end(row, day, worth)
        for row in {*self.proxied, *self._proceeds, *self._delistings}:
            self.unbroken[row] = unbroken_runs(self.changes[row]) * ~np.isnan(self.levels[row])

    def _apply_actions(self) -> tuple[dict[int, Proceeds], dict[int, tuple[Action, int, float]]]:
        """Returns, by row, what a unit becomes on each day; and each delisting, with its day and what it pays."""
        first, last = min([self.days[0], *self._dates[:1]]), self.days[-1]
        # All are valued before any level is corrected, so that the order of the factors does not matter.
        paid = {
            self.rows[name]: [
                (one, self._value_paid(one))
                for one in own
                if one.day <= last and one.kind != "rename" and (one.day > first or one.kind == "delisting")
            ]
            for name, own in self.actions.items()
        }
        proceeds, delistings = {}, {}
        for row, own in paid.items():
            count = next((at for at, (one, _) in enumerate(own) if one.kind == "delisting"), len(own))
            if count:
                series = self.levels[row], self.changes[row]
                proceeds[row] = correct(own[:count], self.days, self.observed_dates(row), *series, self.factors[row])
            if count < len(own):
                delisting, worth = own[count]
                day = int(self.days.searchsorted(delisting.day))
                if count:
                    worth = worth * proceeds[row].units[day] + proceeds[row].cash[day]
                delistings[row] = delisting, day, worth
        return proceeds, delistings

    def _value_paid(self, action: Action) -> float:
        """What an action pays on a unit, in the units of the factor's quotes. A roll takes its gap back."""
        if not action.new_factor:
            return -action.amount if action.kind == "roll" else action.amount
        own, new = (self.factors[self.rows[name]] for name in (action.factor, action.new_factor))
        level = self.levels[self.rows[new.name], self.days.searchsorted(action.day)]
        worth = float(action.ratio * level * new.unit / own.unit) if new.currency == own.currency else np.nan
        return action.amount + worth

    def _end(self, row: int, day: int, worth: float) -> None:
        """A delisted factor has a last change, into what it pays, and then no level."""
        self.levels[row, day:] = self.changes[row, day:] = np.nan
        if day:
            # A total loss has no logarithm.
            self.changes[row, day] = change(self.levels[row, day - 1], max(worth, 1e-300), self.factors[row])

    @cached_property
    def rows(self) -> dict[str, int]:
        return {factor.name: row for row, factor in enumerate(self.factors)}

    def dates_through(self, last: int, changes: int) -> Days:
        """The day before so many changes through the day `last`, and the day of each. NaT is before the first day."""
        days = np.arange(last - changes, last + 1)
        return np.where(days >= 0, self.days[np.maximum(days, 0)], np.datetime64("NaT"))

    def observed_dates(self, factor: int) -> Days:
        dates: Days = self._dates[self._is_observed[:, factor]]
        return dates

    def unobserved(self, days: Ints) -> Flags:
        """Where a factor has no value dated that very day: (days, factors)."""
        if not len(self._dates):
            return np.ones((len(days), len(self.factors)), bool)
        places = np.minimum(np.searchsorted(self._dates, self.days[days]), len(self._dates) - 1)
        lacking: Flags = ~self._is_observed[places] | (self._dates[places] != self.days[days])[:, None]
        return lacking

    def log_changes(self, factor: int, day: int, most: int) -> Floats:
        """Up to `most`, through `day` and since the last gap or level that is not above zero."""
        start = max(day - most, 0)
        with np.errstate(all="ignore"):
            if self._shocks[factor] == ABSOLUTE:
                changes = np.diff(np.log(self.levels[factor, start : day + 1]))
            else:
                changes = self.changes[factor, start + 1 : day + 1]
                changes = changes if self._shocks[factor] == LOG else np.log1p(changes)
        return changes[np.flatnonzero(~np.isfinite(changes)).max(initial=-1) + 1 :]

    def shocked(self, day: int, changes: Floats, usable: Flags, chosen: Ints | slice = slice(None)) -> Floats:
        """The chosen factors' levels today and after each change: (factors, 1 + scenarios). NaN unless usable."""
        levels = np.ascontiguousarray(self.levels[chosen, day])
        shocked = np.empty((len(levels), 1 + changes.shape[1]))
        _shock(shocked, levels, changes, self._shocks[chosen], usable)
        return shocked

    def next_day(self, day: int) -> Floats:
        """The move that makes a day's P&L."""
        return self.later_day(day, 1)

    def later_day(self, day: int, count: int) -> Floats:
        """(factors, 2): the level today, and what a unit of today is worth `count` days later.

        Both are NaN where either is, or where either is a level from which the factor cannot be shocked.
        """
        levels, ends = self.levels[:, [day, day + count]].copy(), dict.fromkeys(self._proceeds, day + count)
        levels[np.isnan(levels).any(axis=1) | ((levels <= 0).any(axis=1) & (self._shocks != ABSOLUTE))] = np.nan
        for row, (_, last, worth) in self._delistings.items():
            if day < last <= day + count:
                # What a delisting pays includes the other actions of its own day.
                levels[row], ends[row] = (self.levels[row, day], worth), last - 1
        for row, (units, cash, _) in self._proceeds.items():
            for later in range(ends[row], day, -1):
                levels[row, 1] = levels[row, 1] * units[later] + cash[later]
        if self.actions:
            levels[np.isnan(levels).any(axis=1)] = np.nan
        return levels

    def latest_levels(self, day: int) -> Floats:
        """The levels of a day, where a factor that has none takes its last value of the FOLLOWED_DAYS before."""
        levels = self.levels[:, day].copy()
        for row in np.flatnonzero(np.isnan(levels)).tolist():
            observed = self.observed_dates(row)
            for then in self.days.searchsorted(observed[observed <= self.days[day]][-1:]).tolist():
                units = self._proceeds[row].units[then + 1 : day + 1].prod() if row in self._proceeds else 1
                is_listed = row not in self._delistings or day < self._delistings[row][1]
                levels[row] = self.levels[row, then] / units if is_listed and day - then <= FOLLOWED_DAYS else np.nan
        return levels

    def _fault_of_actions(self, factor: int, last: int, changes: int) -> str | None:
        faults = self._proceeds[factor].faults if factor in self._proceeds else {}
        for day in sorted(faults, reverse=True):
            if last - max(changes, 1) < day <= last and (day == last or np.isnan(self.changes[factor, day])):
                return faults[day].fault
        if factor in self._delistings and (delisting := self._delistings[factor])[1] <= last:
            action, day, worth = delisting
            if day == last and np.isnan(worth):
                return action.fault
            remedy = "Load positions without it, or with the contract that took its place."
            return f'"{action.factor}" was delisted on {action.day}. {remedy}'
        return None

    def fault(self, factor: int, last: int, changes: int) -> str:
        """Why a factor lacks some of the `changes` changes through day `last`, and what to do."""
        if reason := self._fault_of_actions(factor, last, changes):
            return reason
        name, shock = self.factors[factor].name, self.factors[factor].shock
        levels = self.levels[factor, last - changes : last + 1]
        lacking = np.isnan(levels)
        if factor in self.proxied and changes:
            unsupplied = np.isnan(self.changes[factor, last - changes + 1 : last + 1])
            lacking[:-1] &= unsupplied | np.concatenate([[False], unsupplied[:-1]])
            lacking[-2] |= changes == 1 and np.isnan(levels[0])
        if len(gaps := np.flatnonzero(lacking)):
            day = self.days[last - changes + gaps[-1]]
            window = f", which the window of {changes} changes needs" if day != self.days[last] and changes > 1 else ""
            remedy = "Load the missing prices" + (", give it a proxy, or shorten the window." if window else ".")
            if proxy := self.factors[factor].proxy:
                remedy = f'Its proxy "{proxy}" cannot stand in there. Load the missing prices of either.'
            if any(day - 7 <= own <= day for own in self.blocked.get(factor, ())):
                remedy = "Its values there are blocked: see reporting.findings, and correct or accept them."
            return f'factor "{name}" has no value on {day} or the {self._carry} days before{window}. {remedy}'
        if not (levels <= 0).any():
            return f'a corporate action of "{name}" is as large as its price. Check it in reporting.actions.'
        at = np.flatnonzero(levels <= 0)[-1]
        return (
            f'factor "{name}" is {levels[at]:g} on {self.days[last - changes + at]}, and a {shock} shock needs a '
            'positive level. Correct the price, or declare its shock "absolute" in the factors file.'
        )


def total_returns(factors: Sequence[Factor], dates: Days, quotes: Floats, actions: Actions) -> Floats:
    """The quotes, (dates, factors), as they would have moved from each factor's first had it had no actions.

    A dividend or a spin-off is reinvested, and a split or a roll leaves no step. No proxy stands in.
    """
    own = [replace(factor, proxy=None) for factor in factors]
    history, found = History(own, dates, dates, quotes, len(dates), actions), quotes.copy()
    for row in map(history.rows.__getitem__, actions):
        first = int(np.argmax(~np.isnan(quotes[:, row])))
        start, changes = quotes[first, row], history.changes[row, first + 1 :]
        if own[row].shock == "absolute":
            later = start + np.cumsum(changes)
        else:
            later = start * np.cumprod(np.exp(changes) if own[row].shock == "log" else 1 + changes)
        found[first + 1 :, row] = np.where(np.isnan(quotes[first + 1 :, row]), np.nan, later)
    return found


def unbroken_runs(changes: Floats) -> Ints:
    """How many changes in a row exist through each day."""
    days = np.arange(changes.shape[-1])
    runs: Ints = days - np.maximum.accumulate(np.where(np.isnan(changes), days, -1), axis=-1)
    return runs


@usual_kernel("table table i4[:,::1] table ints ints int ints")
def _align(
    levels: Floats,
    changes: Floats,
    unbroken: NDArray[np.int32],
    observations: Floats,
    seen: Ints,
    passed: Ints,
    carry: int,
    shocks: Ints,
) -> None:
    """Fill in the levels, the change into each day, and how many changes in a row exist through each day.

    seen: for each day, the dates on or before it. passed: for each date, the days on or before it.
    """
    count = len(shocks)
    series = np.empty((TILE, len(observations)))
    for factor in range(count):
        if factor % TILE == 0:
            for date in range(len(observations)):
                for i in range(min(TILE, count - factor)):
                    series[i, date] = observations[date, factor + i]
        own = series[factor % TILE]
        date = expires = run = 0
        latest = before = np.nan
        for day in range(len(seen)):
            while date < seen[day]:
                if not np.isnan(own[date]):
                    latest = own[date]
                    expires = passed[date] + carry
                date += 1
            level = latest if day < expires else np.nan
            if shocks[factor] == ABSOLUTE:
                change = level - before
            elif not (level > 0 and before > 0):
                change = np.nan
            elif shocks[factor] == LOG:
                change = np.log(level / before)
            else:
                change = level / before - 1
            run = 0 if np.isnan(change) else run + 1
            levels[factor, day] = before = level
            changes[factor, day] = change
            unbroken[factor, day] = run


@usual_kernel("table floats table ints flags")
def _shock(shocked: Floats, levels: Floats, changes: Floats, shocks: Ints, usable: Flags) -> None:
    for factor in range(len(levels)):
        if not usable[factor]:
            shocked[factor] = np.nan
            continue
        level = shocked[factor, 0] = levels[factor]
        out, moves = shocked[factor, 1:], changes[factor]
        if shocks[factor] == RELATIVE:
            for s in range(len(out)):
                out[s] = level * max(1 + moves[s], 0.0)
        elif shocks[factor] == LOG:
            for s in range(len(out)):
                out[s] = level * np.exp(moves[s])
        else:
            for s in range(len(out)):
                out[s] = level + moves[s]
