"""Each stress test's P&L on a day's holdings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from riskdb.arrays import Floats, Ints
from riskdb.book.definitions import Book
from riskdb.market import stresses
from riskdb.market.factors import Factor
from riskdb.market.splits import Splits, shares
from riskdb.store.figures.runs import Inputs
from riskdb.store.inputs.prices import read_prices
from riskdb.store.server.database import Connection
from riskdb.valuation.revaluation import Revaluation


@dataclass(frozen=True)
class Stress:
    """A factor moves by (scale - 1) times the size of its level, plus its shift, down to its floor.

    A replay has its `period`; `tenors` are the rows of those that a shock names one by one.
    """

    name: str
    scales: Floats
    shifts: Floats
    floors: Floats
    period: tuple[date, date] | None = None
    tenors: Sequence[int] = ()

    def applies(self, day: date) -> bool:
        """A period that is not yet over would be later data."""
        return self.period is None or self.period[1] <= day

    def pnl(self, revaluation: Revaluation, rows: Ints) -> tuple[Floats, dict[int, str]]:
        """NaN where a portfolio cannot be valued, with the reason by its row."""
        history, day = revaluation.market.history, revaluation.day
        today = history.levels[:, day]
        levels = np.stack(
            [today, np.maximum(today + np.abs(today) * (self.scales - 1) + self.shifts, self.floors)], axis=1
        )
        levels[np.isnan(levels[:, 1])] = np.nan
        # A curve goes without a tenor that has no value, and a shock to that very tenor would then be lost.
        lost = {history.factors[row].curve: row for row in self.tenors if np.isnan(today[row])}
        if lost:
            levels[[factor.curve in lost for factor in history.factors]] = np.nan
        priced = revaluation.pricing.price(levels)
        values, pnl = priced.revalue(rows)

        def of_factor(factor: int) -> str:
            factor = lost.get(history.factors[factor].curve, factor)
            if self.period is None or np.isnan(history.levels[factor, day]):
                return history.fault(factor, day, 1)
            return (
                f'factor "{history.factors[factor].name}" has no usable value on {self.period[0]} or on '
                f"{self.period[1]}. Load its prices, or give it a proxy."
            )

        failed = rows[np.isnan(values)].tolist()
        return pnl[:, 0] + 0 * values, {row: revaluation.pricing.fault(priced, row, of_factor) for row in failed}


def read_stresses(
    connection: Connection, inputs: Inputs, book: Book, numbers: Ints, factors: Sequence[Factor], splits: Splits
) -> Iterator[Stress]:
    """For the numbered factors."""

    def levels_on(day: date, start: date) -> Floats:
        """For a share as it was on `start`."""
        dates = np.arange(np.busday_offset(day, -inputs.carry_days, roll="backward"), np.datetime64(day) + 1)
        table = read_prices(connection, inputs.last_load, numbers, dates)
        for column, own in splits.items():
            table[:, column] *= shares(own, dates) / shares(own, np.array([start], dates.dtype))
        table = table[::-1]
        levels: Floats = table[np.isnan(table).argmin(axis=0), np.arange(len(numbers))]
        return levels

    floors = np.array([-np.inf if factor.shock == "absolute" else 0.0 for factor in factors])
    for name in sorted(book.of("stress")):
        terms = book.terms("stress", name)
        if "from" in terms:
            first, last = date.fromisoformat(terms["from"]), date.fromisoformat(terms["to"])
            moves = stresses.replayed(levels_on(first, first), levels_on(last, first), factors)
            yield Stress(name, *moves, floors, (first, last))
        elif terms:
            named = {shock.get("factor") for shock in terms["shocks"]}
            tenors = [row for row, factor in enumerate(factors) if factor.curve and factor.name in named]
            yield Stress(name, *stresses.defined(terms["shocks"], factors), floors, None, tenors)
