"""Scenario P&L that other systems supply, added to the portfolios that hold it by scenario date."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Floats, Ints

# No market closes for longer than this between two days of a window.
LONGEST_GAP = 14
VECTORS_CALENDAR = 'Where vectors have days that the prices lack, give their portfolio the calendar "scenario_pnl".'
_CLOSED = "If its market was closed that day, give this portfolio the same calendar."
# Gives the rate from one currency to another, today and in each scenario.
Converter = Callable[[str, str], Floats]


class VectorSet(NamedTuple):
    """One portfolio's vectors of one day. `totals` has their sum on each of the `dates`, or NaN where one lacks it.

    market_values: each vector's, or NaN.
    instruments: reads their names.
    scenarios: reads their P&L on each of some of the dates, in order.
    """

    dates: Days
    totals: Floats
    market_values: Floats
    instruments: Callable[[], list[str]]
    scenarios: Callable[[Days], Iterator[Floats]]

    @property
    def market_value(self) -> float:
        return float(np.nansum(self.market_values))

    def within(self, days: Days) -> tuple[Ints, Ints]:
        """The places of its dates after the first of some `days` and through the last, and the scenario of each.

        A date that is none of the days, such as a holiday of a parent's, belongs to the next that is.
        """
        first, end = np.searchsorted(self.dates, days[[0, -1]], side="right")
        return np.arange(first, end), np.searchsorted(days, self.dates[first:end]) - 1

    def totals_on(self, days: Days) -> Floats:
        """The P&L from each of the days to the next, or NaN where that is lacking."""
        known = days[~np.isnat(days)]
        totals = np.full(len(days) - 1, np.nan)
        if len(known) > 1:
            places, scenarios = self.within(known)
            sums = np.bincount(scenarios, self.totals[places], len(known) - 1)
            is_given = np.bincount(scenarios, self.dates[places] == known[scenarios + 1], len(known) - 1) > 0
            totals[1 - len(known) :] = np.where(is_given, sums, np.nan)
        return totals


class Source(NamedTuple):
    """The latest vectors of one holder, which were given for `day` and are in its `currency`."""

    holder: str
    currency: str
    day: date
    vectors: VectorSet


@dataclass(frozen=True)
class Supplied:
    """The vectors of some portfolios as of one day. `sources` has those of each row that has any.

    Throughout, `days` are the day before the first scenario, and then the day of each.
    """

    day: date
    sources: Mapping[int, Sequence[Source]]
    currencies: Sequence[str]

    def add(self, rows: Ints, days: Days, convert: Converter, values: Floats, pnl: Floats) -> None:
        """Add the vectors' market values and their P&L in the scenarios of these days to those of the `rows`.

        A portfolio that lacks some of them is left with a value of NaN.
        """
        for place, row in enumerate(rows.tolist()):
            if row in self.sources:
                value, moves = self.totals(row, days, convert)
                pnl[place] += moves
                values[place] += value if np.isfinite(moves).all() and not _gap(days) else np.nan

    def totals(self, row: int, days: Days, convert: Converter) -> tuple[float, Floats]:
        """The market value and the P&L of one portfolio's vectors, in its own currency."""
        value, moves = 0.0, np.zeros(len(days) - 1)
        for source in self.sources.get(row, ()):
            rates, own = convert(source.currency, self.currencies[row]), source.vectors.market_value
            value += own * rates[0] if source.day == self.day else np.nan
            moves += source.vectors.totals_on(days) * rates[1:] + own * (rates[1:] - rates[0])
        return value, moves

    def by_instrument(
        self, row: int, days: Days, convert: Converter, weights: Floats
    ) -> Iterator[tuple[list[str], Floats]]:
        """Each source's instruments, with the weighted sums of their P&L: (instruments, the rows of `weights`)."""
        for _, currency, _, vectors in self.sources.get(row, ()):
            rates = convert(currency, self.currencies[row])
            sums = np.outer((weights * (rates[1:] - rates[0])).sum(axis=1), np.nan_to_num(vectors.market_values))
            places, scenarios = vectors.within(days)
            counts = (weights[:, scenarios] != 0).sum(axis=0) > 0
            for at, pnl in zip(
                scenarios[counts].tolist(), vectors.scenarios(vectors.dates[places[counts]]), strict=True
            ):
                sums += np.outer(weights[:, at] * rates[1 + at], pnl)
            yield vectors.instruments(), sums.T

    def reaching_back(self, earlier: "Supplied") -> "Supplied":
        """These vectors, with the totals of a holder's earlier ones for the scenario days that have since left."""

        def lengthened(row: int, source: Source) -> Source:
            own = source.vectors
            for old in (other.vectors for other in earlier.sources.get(row, ()) if other.holder == source.holder):
                count = old.dates.searchsorted(own.dates[0])
                dates, totals = np.append(old.dates[:count], own.dates), np.append(old.totals[:count], own.totals)
                own = own._replace(dates=dates, totals=totals)
            return source._replace(vectors=own)

        return replace(self, sources={row: [lengthened(row, one) for one in own] for row, own in self.sources.items()})

    def lacks_market_value(self, row: int) -> bool:
        return any(np.isnan(source.vectors.market_values).any() for source in self.sources[row])

    def refusal(self, row: int, what: str) -> str:
        """Says that something cannot be computed from a portfolio's vectors."""
        holder = self.sources[row][0].holder
        return f'{what} needs the moves of single factors, and "{holder}" has vectors of scenario P&L.'

    def fault(self, row: int, days: Days, what: str, of_pair: Callable[[str, str], str | None]) -> str | None:
        """Why a portfolio's vectors do not serve these days, which are `what`. `of_pair` says why a rate is lacking."""
        for holder, currency, day, vectors in self.sources.get(row, ()):
            if day != self.day:
                return (
                    f'"{holder}" has no vectors of scenario P&L for {self.day}; its last are of {day}. Load them. '
                    f"If it has no such trades any more, load one row with a P&L of 0. {_CLOSED}"
                )
            if len(lacking := days[1:][np.isnan(vectors.totals_on(days))]):
                places = vectors.within(days)[0]
                incomplete = vectors.dates[places][np.isnan(vectors.totals[places])]
                lacking = np.union1d(np.setdiff1d(lacking, vectors.dates), incomplete)
                subject = f'The vectors of "{holder}" have'
                if lacking[-1] in vectors.dates:
                    (pnl,) = vectors.scenarios(lacking[-1:])
                    subject = f'The vector "{vectors.instruments()[int(np.isnan(pnl).argmax())]}" of "{holder}" has'
                others = f" or {len(lacking) - 1:,} earlier day(s)" if len(lacking) > 1 else ""
                return (
                    f"{subject} no P&L for the scenario of {lacking[-1]}{others}, which {what} from {days[1]} to "
                    f"{days[-1]} needs. Load the vectors of {day} again, with every such day. {_CLOSED}"
                )
            if gap := _gap(days):
                return (
                    f'The vectors of "{holder}" have no scenario between {gap[0]} and {gap[1]}, and {what} needs '
                    f"{len(days) - 1} in a row. Load the vectors of {day} again with more scenarios, or shorten it."
                )
            if reason := of_pair(currency, self.currencies[row]):
                return f'The vectors of "{holder}" cannot be converted: {reason}'
        return None


def _gap(days: Days) -> list[date]:
    """The ends of the last long gap. A calendar that follows the vectors has one where they all do."""
    days = days[1:]
    found = np.flatnonzero(np.diff(days) > np.timedelta64(LONGEST_GAP, "D"))
    return days[found[-1] : found[-1] + 2].tolist() if len(found) else []
