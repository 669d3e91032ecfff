"""How one factor's prices show its corporate actions, and the findings where the two disagree."""

import math
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from itertools import groupby
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Flags, Floats
from riskdb.book.actions import Dividends
from riskdb.book.book import Book
from riskdb.book.definitions import Terms
from riskdb.market import anomalies
from riskdb.market.actions import Action, Ratios, shares, splits_among
from riskdb.market.anomalies import Anomaly

# Gives the days on which a factor has a stored value, and those values.
Read = Callable[[str], tuple[Days, Floats]]
# Two prices of one share on one day may differ by this much, as two vendors' closes do.
SAME_PRICE = 0.02
# A new share's price of so many days before still values it.
PRICE_DAYS = np.timedelta64(7, "D")


class Payment(NamedTuple):
    """What an action of some kind takes out of the price, before the value in the place `at`."""

    at: int
    kind: str
    value: float


def _loaded_actions(book: Book, name: str, dividends: Dividends) -> Iterator[Action]:
    """The actions that are loaded under one name, before any is checked."""
    yield from (Action(day, "dividend", name, amount) for day, amount in dividends.get(name, ()) if amount)
    for day, terms in book.splits.get(name, {}).items():
        if terms["ratio"] != 1:
            yield Action(np.datetime64(day), "split", name, ratio=terms["ratio"])
    yield from book.links.actions.get(name, ())


class ActionCheck:
    """`levels` are the factor's values as a holding moved, so that an action's step is no anomaly.

    splits: the terms of each split as the prices show it. `blocks` and `warnings` are about values, by their places.
    `accepted` marks the values that a person has cleared. An action under another of a share's names counts too, on
    the days when the share had this one.
    """

    def __init__(
        self,
        book: Book,
        name: str,
        series: tuple[Days, Floats],
        dividends: Dividends,
        accepted: Flags,
        read: Read,
    ) -> None:
        self._book, self._name, (self._dates, self._values), self._read = book, name, series, read
        self._factor = book.factor(name)
        self.splits: dict[date, Terms] = {}
        self.blocks: list[Anomaly] = []
        self.warnings: list[Anomaly] = []
        # The findings that are dated by a split, and are about no value.
        self.adjusted: dict[date, Terms] = {}
        actions = list(_loaded_actions(book, name, dividends))
        own_days = {one.order for one in actions}
        borrowed = [
            one
            for other in book.links.names_of(name)
            for one in _loaded_actions(book, other, dividends)
            if one.order not in own_days and one.kind != "rename" and book.links.name_on(name, one.day) == name
        ]
        actions = sorted({one.order: one for one in (*borrowed, *actions)}.values(), key=lambda one: one.order)
        payments = list(self._payments(actions))
        steps = self._steps_of_splits(accepted, payments) if self._factor.shock != "absolute" else []
        # A split under another name is applied as it was loaded, so any step that it leaves here is an anomaly.
        steps = sorted([*steps, *splits_among(borrowed)])
        # What a quote of each day is multiplied by to be that of a share of the last day.
        self._scales = shares(steps, self._dates) / shares(steps, self._dates[-1:])
        self.levels = self._values * self._scales
        for at, own in groupby(payments, key=lambda payment: payment.at):
            self._take_out(at, list(own))
        for action in (one for one in actions if one.kind in ("rename", "delisting")):
            self.warnings += self._after_its_end(action)
        self.warnings += self._against_former_name(actions)

    def _payments(self, actions: Sequence[Action]) -> Iterator[Payment]:
        """Those that come between two of the values, and can be valued."""
        for one in (one for one in actions if one.kind in ("dividend", "roll", "spin_off")):
            if 0 < (at := int(self._dates.searchsorted(one.day))) < len(self._dates):
                value = -one.amount if one.kind == "roll" else one.amount + self._new_shares(one, at, self._dates[at])
                yield from [] if math.isnan(value) else [Payment(at, one.kind, value)]

    def _steps_of_splits(self, accepted: Flags, payments: Sequence[Payment]) -> Ratios:
        """The steps that splits make in the prices. A split that they do not show applies to quantities alone."""
        steps = Ratios()
        for day, terms in sorted(self._book.splits.get(self._name, {}).items()):
            at, ratio = int(np.searchsorted(self._dates, np.datetime64(day))), terms["ratio"]
            if ratio == 1:
                continue
            sides = self._sides(at, ratio, sum(one.value for one in payments if one.at == at))
            is_adjusted = terms.get("adjusted", sides and anomalies.is_adjusted(*sides, ratio))
            repeated = fault = None
            if sides and not terms.get("adjusted") and not accepted[at]:
                repeated = self._repeated_split(at, sides, ratio)
                fault = repeated or self._fault_of_split(at, sides, ratio, bool(is_adjusted))
            if fault:
                self.splits[day] = {"blocked": ratio}
                self.blocks.append(fault._replace(text=f"{fault.text} Until then, its holders fail."))
                steps += [(np.datetime64(day), 1 / ratio)] * (fault.check == "inverted_split")
                # The prices do step for a repeated split, but only once.
                if repeated and not is_adjusted and (self._dates[at], ratio) not in steps:
                    steps.append((self._dates[at], ratio))
            elif is_adjusted:
                self.splits[day] = {"adjusted": ratio}
                message = (
                    f'"{self._name}" shows no split of {ratio:g} on {day}: its prices are adjusted, so the split is '
                    "applied only to quantities from before it. If those are adjusted too, load it with a ratio of 1."
                )
                self.adjusted[day] = {"check": "adjusted", "message": message}
            else:
                self.splits[day] = {"ratio": ratio}
                steps.append((np.datetime64(day), ratio))
        return steps

    def _repeated_split(self, at: int, sides: tuple[float, float], ratio: float) -> Anomaly | None:
        """One split that is loaded under two dates with no price between them, such as a Saturday and a Monday."""
        days = sorted(
            day
            for day, terms in self._book.splits[self._name].items()
            if terms["ratio"] == ratio and self._dates[at - 1] < np.datetime64(day) <= self._dates[at]
        )
        if len(days) < 2 or min(sides) <= 0 or math.log(sides[0] / sides[1]) / math.log(ratio) > 1.5:
            return None
        text = f"does not show two splits of {ratio:g}, and they are loaded for both {days[0]} and {days[1]}."
        return Anomaly(at, "misdated_split", f"{text} Load the wrong one with a ratio of 1.")

    def _fault_of_split(self, at: int, sides: tuple[float, float], ratio: float, is_stepless: bool) -> Anomaly | None:
        """A split that the prices belie, by stepping the other way or on another day."""
        if anomalies.is_inverted(*sides, ratio, self._moves_before(self._values, at)):
            text = f"follows {sides[0]:.7g}, so the ratio of its split, {ratio:.4g}, looks inverted."
            return Anomaly(at, "inverted_split", f"{text} Give the new shares for each old one: {1 / ratio:.4g}.")
        start = max(at - anomalies.NEIGHBOURS, 0)
        misses = np.abs(anomalies.steps(self._values[start : at + anomalies.NEIGHBOURS], False) / math.log(ratio) + 1)
        for step in np.flatnonzero(misses < 0.15)[:1].tolist() if is_stepless else ():
            text = f"shows no split of {ratio:g}, and the price of {self._dates[start + step + 1]} does."
            return Anomaly(at, "misdated_split", f"{text} Load the split on that day, and this one with a ratio of 1.")
        return None

    def _sides(self, at: int, ratio: float, paid: float) -> tuple[float, float] | None:
        """The price before a split, and that after it with what was `paid` that day. None where one is lacking.

        Where their step is nothing like that of the split, either way round, or like none, one of them may be a slip.
        Medians then stand in for them.
        """
        if not 0 < at < len(self._values):
            return None
        before, after = self._values[at - 1], self._values[at] + paid
        if any(0.8 * before < after * own < 1.25 * before for own in (ratio, 1, 1 / ratio)):
            return before, after
        earlier, later = np.sort(self._values[max(at - 3, 0) : at]), np.sort(self._values[at : at + 3])
        return earlier[len(earlier) // 2], later[len(later) // 2] + paid

    def _moves_before(self, levels: Floats, at: int) -> Floats:
        return np.nan_to_num(anomalies.steps(levels[max(at - anomalies.NEIGHBOURS - 1, 0) : at], False))

    def _take_out(self, at: int, payments: Sequence[Payment]) -> None:
        """Remove the step of one day's payments from the `levels`. They should not make a small move a large one."""
        before, after = self.levels[at - 1], self.levels[at]
        worth = after + sum(one.value for one in payments) * self._scales[at]
        if min(before, after) > 0:
            quoted, made = math.log(after / before), math.log(max(worth / before, 1e-9))
            earlier = self._moves_before(self.levels, at)
            if abs(made) > 2 * abs(quoted) and anomalies.is_beyond(made, earlier, anomalies.MADE_MOVE):
                text = (
                    f"has moved by {after / before - 1:+.1%}, and its {payments[-1].kind} makes that "
                    f"{worth / before - 1:+.1%}. Check the action's size, sign and date, and that the prices are not "
                    "already adjusted for it."
                )
                self.warnings.append(Anomaly(at, "action", text))
                return
        if self._factor.shock == "absolute":
            self.levels[:at] -= worth - after
        elif min(after, worth) > 0:
            self.levels[:at] *= after / worth

    def _new_shares(self, action: Action, at: int, day: np.datetime64) -> float:
        """What the shares that an action gives are worth on a day, in the units of this factor's prices.

        Where they have no price it is NaN, and the value in the place `at` gets a warning.
        """
        if not action.new_factor:
            return 0.0
        dates, values = self._read(action.new_factor)
        recent = values[(dates <= day) & (dates >= action.day - PRICE_DAYS)]
        if not len(recent):
            text = f'has a {action.kind} on {action.day}, when "{action.new_factor}" has no price. Load one.'
            self.warnings.append(Anomaly(at, "action", text))
            return math.nan
        return float(action.ratio * recent[-1] * self._book.factor(action.new_factor).unit / self._factor.unit)

    def _after_its_end(self, action: Action) -> Iterator[Anomaly]:
        """Prices that go on moving after a rename or a delisting may be another company's, and are not used."""
        later = np.flatnonzero(self._dates >= action.day)
        if action.kind == "rename":
            later = later[[self._book.links.name_on(self._name, day) != self._name for day in self._dates[later]]]
            dates, values = self._read(action.new_factor)
            _, own, others = np.intersect1d(self._dates[later], dates, return_indices=True)
            later, expected = later[own], values[others]
        else:
            yield from self._against_last_price(action)
            expected = np.full(len(later), action.amount)
        is_moving = (np.diff(self._values, prepend=self._values[0])[later] != 0) & (self._dates[later] > action.day)
        for at in later[is_moving & (np.abs(self._values[later] - expected) > SAME_PRICE * np.abs(expected))][:1]:
            text = (
                f"comes after its {action.kind} on {action.day}, and is not used. Check that date; or, if the name has "
                "passed to another company, load those prices under a name of their own."
            )
            yield Anomaly(at, "action", text)

    def _against_last_price(self, delisting: Action) -> Iterator[Anomaly]:
        at = int(self._dates.searchsorted(delisting.day)) - 1
        if at < 0 or not (delisting.amount or delisting.new_factor):
            return
        worth = delisting.amount + self._new_shares(delisting, at, delisting.day)
        if worth > 2 * self._values[at] or worth < self._values[at] / 2:
            text = f"is its last price, and its delisting pays {worth:.7g} a share. Check the amount and any ratio."
            yield Anomaly(at, "action", text)

    def _against_former_name(self, actions: Sequence[Action]) -> Iterator[Anomaly]:
        for rename in (one for one in self._book.links.renames.get(self._name, ()) if one.new_factor == self._name):
            dates, values = self._read(rename.factor)
            earlier, at = values[dates < rename.day], int(self._dates.searchsorted(rename.day))
            if len(earlier) and at < len(self._dates) and min(earlier[-1], self._values[at]) > 0:
                of_day = [one for one in actions if one.day == rename.day]
                paid = (one for one in of_day if one.kind in ("dividend", "spin_off"))
                worth = self._values[at] + sum(one.amount + self._new_shares(one, at, self._dates[at]) for one in paid)
                move = math.log(worth * math.prod(ratio for _, ratio in splits_among(of_day)) / earlier[-1])
                if anomalies.is_beyond(move, self._moves_before(earlier, len(earlier)), anomalies.LASTING_MOVE):
                    text = f'follows {earlier[-1]:.7g} under its former name "{rename.factor}". Check the rename.'
                    yield Anomaly(at, "action", f"{text} If the shares were exchanged at a ratio, load a split too.")
