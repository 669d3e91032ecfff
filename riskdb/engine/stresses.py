"""Each stress test's P&L on a day's holdings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from riskdb.arrays import Floats, Ints
from riskdb.book import Book
from riskdb.engine.revaluation import Revaluation
from riskdb.market import stresses
from riskdb.market.factors import Factor
from riskdb.store.database import Connection
from riskdb.store.prices import read_prices
from riskdb.store.runs import Inputs


@dataclass(frozen=True)
class Stress:
    """A factor's level is multiplied by its scale, and its shift is added. A replay has its `period`."""

    name: str
    scales: Floats
    shifts: Floats
    period: tuple[date, date] | None = None

    def applies(self, day: date) -> bool:
        """A period that is not yet over would be later data."""
        return self.period is None or self.period[1] <= day

    def pnl(self, revaluation: Revaluation, rows: Ints) -> tuple[Floats, dict[int, str]]:
        """NaN where a portfolio cannot be valued, with the reason by its row."""
        history, day = revaluation.market.history, revaluation.day
        levels = np.stack([history.levels[:, day], history.levels[:, day] * self.scales + self.shifts], axis=1)
        levels[np.isnan(levels[:, 1])] = np.nan
        priced = revaluation.pricing.price(levels)
        values, pnl = priced.revalue(rows)

        def of_factor(factor: int) -> str:
            if self.period is None or np.isnan(history.levels[factor, day]):
                return history.fault(factor, day, 1)
            return (
                f'factor "{history.factors[factor].name}" has no usable value on {self.period[0]} or on '
                f"{self.period[1]}. Load its prices, or give it a proxy."
            )

        failed = rows[np.isnan(values)].tolist()
        return pnl[:, 0] + 0 * values, {row: revaluation.pricing.fault(priced, row, of_factor) for row in failed}


def read_stresses(
    connection: Connection, inputs: Inputs, book: Book, numbers: Ints, factors: Sequence[Factor]
) -> Iterator[Stress]:
    """For the numbered factors."""

    def levels_on(day: date) -> Floats:
        dates = np.arange(np.busday_offset(day, -inputs.carry_days, roll="backward"), np.datetime64(day) + 1)
        table = read_prices(connection, inputs.last_load, numbers, dates)[::-1]
        levels: Floats = table[np.isnan(table).argmin(axis=0), np.arange(len(numbers))]
        return levels

    for name in sorted(book.of("stress")):
        terms = book.terms("stress", name)
        if "from" in terms:
            first, last = date.fromisoformat(terms["from"]), date.fromisoformat(terms["to"])
            yield Stress(name, *stresses.replayed(levels_on(first), levels_on(last), factors), (first, last))
        elif terms:
            yield Stress(name, *stresses.defined(terms["shocks"], factors))
