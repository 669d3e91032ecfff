"""Revaluing holdings in full under scenarios, and saying why a portfolio cannot be."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, kernel
from riskdb.engine.holdings import Holdings
from riskdb.market.factors import Factor
from riskdb.market.fx import Crosses
from riskdb.market.history import History
from riskdb.measures.forecast import TOO_LARGE
from riskdb.pricing.families import pricer
from riskdb.pricing.instrument import Instrument


@dataclass(frozen=True)
class Priced:
    """The unit value of each column of `holdings` today, and its change in each scenario: (columns, scenarios)."""

    holdings: Holdings
    levels: Floats
    today: Floats
    moves: Floats

    def revalue(self, rows: Ints) -> tuple[Floats, Floats]:
        """The portfolios' market values, NaN where one cannot be valued, and their P&L: (rows, scenarios)."""
        held = self.holdings
        return _product(held.bounds, held.columns, held.sizes, held.basis, self.today, self.moves, rows)


class Valuation:
    def __init__(self, factors: Sequence[Factor], instruments: Sequence[Instrument], currencies: Sequence[str]) -> None:
        self._factors = factors
        self._instruments = instruments
        self._currencies = currencies
        self._rows = {factor.name: row for row, factor in enumerate(factors)}
        self._pricer = pricer(instruments, self._rows)
        self._crosses = Crosses(factors)
        self._sources, self._source_of = np.unique([one.currency for one in instruments], return_inverse=True)
        self._conversions: tuple[Holdings, list[tuple[str, str]], Ints] | None = None

    def price(self, holdings: Holdings, levels: Floats) -> Priced:
        """levels: (factors, 1 + scenarios), with today's first."""
        if self._conversions is None or self._conversions[0] is not holdings:
            keys = self._source_of[holdings.column_instruments] * len(self._currencies) + holdings.column_currencies
            distinct, places = np.unique(keys, return_inverse=True)
            numbers = [divmod(key, len(self._currencies)) for key in distinct.tolist()]
            self._conversions = holdings, [(str(self._sources[i]), self._currencies[j]) for i, j in numbers], places
        _, pairs, pair_of = self._conversions
        rates = self._crosses.rates(pairs, levels)
        return Priced(holdings, levels, *_convert(self._pricer(levels), holdings.column_instruments, rates, pair_of))

    def factors_of(self, holdings: Holdings, row: int, usable: Flags) -> tuple[int, ...]:
        """The factors that a portfolio's value depends on, in the order of their names."""
        pairs = self._crosses.among(usable)
        rows: set[int] = set()
        for column in holdings.columns_of(np.array([row])).tolist():
            instrument = self._instruments[holdings.column_instruments[column]]
            route = self._crosses.route(
                instrument.currency, self._currencies[holdings.column_currencies[column]], pairs
            )
            rows.update(map(self._rows.__getitem__, instrument.factors), (factor for factor, _ in route or ()))
        return tuple(sorted(rows, key=lambda factor: self._factors[factor].name))

    def narrowed(self, holdings: Holdings, rows: Ints, factors: Sequence[int]) -> tuple["Valuation", Holdings]:
        """For these portfolios and their factors alone."""
        own, instruments = holdings.narrowed(rows)
        chosen = [self._factors[row] for row in factors], [self._instruments[i] for i in instruments.tolist()]
        return Valuation(*chosen, self._currencies), own

    def fault(self, priced: Priced, row: int, history: History, last: int, changes: int) -> str:
        """Why a portfolio cannot be valued over the `changes` changes through day `last`."""
        held = priced.holdings
        columns, basis = (part[held.bounds[row] : held.bounds[row + 1]] for part in (held.columns, held.basis))
        unpriced = np.isnan(priced.today[columns])
        unsized = (basis >= 0) & ~(np.abs(priced.today[basis]) > 0)
        if not (unpriced | unsized).any():
            return TOO_LARGE
        place = np.argmax(unpriced | unsized)
        column = columns[place] if unpriced[place] else basis[place]
        instrument = self._instruments[held.column_instruments[column]]
        target = self._currencies[held.column_currencies[column]]
        route = self._crosses.route(instrument.currency, target)
        cannot = f'"{instrument.name}" cannot be valued'
        if priced.today[column] == 0:
            return f"{cannot}: it is held as an amount, and its price is zero. Give a quantity."
        for factor in [*(self._rows[name] for name in instrument.factors), *(factor for factor, _ in route or ())]:
            if np.isnan(priced.levels[factor, 0]):
                return f"{cannot}: {history.fault(factor, last, changes)}"
        pair = instrument.currency + target
        return f"{cannot}: no exchange rates link {instrument.currency} to {target}. Load a factor such as {pair}."


@kernel
def _convert(values: Floats, instruments: Ints, rates: Floats, pairs: Ints) -> tuple[Floats, Floats]:
    today = np.empty(len(instruments))
    moves = np.empty((len(instruments), values.shape[1] - 1))
    for column in range(len(instruments)):
        base = today[column] = values[instruments[column], 0] * rates[pairs[column], 0]
        value, rate, move = values[instruments[column], 1:], rates[pairs[column], 1:], moves[column]
        for scenario in range(len(move)):
            move[scenario] = value[scenario] * rate[scenario] - base
    return today, moves


@kernel
def _product(
    bounds: Ints, columns: Ints, sizes: Floats, basis: Ints, today: Floats, moves: Floats, rows: Ints
) -> tuple[Floats, Floats]:
    market_values = np.empty(len(rows))
    pnl = np.zeros((len(rows), moves.shape[1]))
    quantities = np.empty(4)
    for place in range(len(rows)):
        total, value = pnl[place], 0.0
        end = bounds[rows[place] + 1]
        # Four holdings to a pass save three trips through `total`, and are still added in their order.
        for start in range(bounds[rows[place]], end, 4):
            count = min(4, end - start)
            for i in range(count):
                size, column = sizes[start + i], basis[start + i]
                quantities[i] = size if column < 0 else size / today[column]
                value += quantities[i] * today[columns[start + i]]
            if count == 4:
                p, q, r, s = quantities[0], quantities[1], quantities[2], quantities[3]
                a, b = moves[columns[start]], moves[columns[start + 1]]
                c, d = moves[columns[start + 2]], moves[columns[start + 3]]
                for k in range(len(total)):
                    total[k] = total[k] + p * a[k] + q * b[k] + r * c[k] + s * d[k]
            else:
                for i in range(count):
                    p, a = quantities[i], moves[columns[start + i]]
                    for k in range(len(total)):
                        total[k] += p * a[k]
        # Below this bound, no measure can overflow.
        wild = 0
        for k in range(len(total)):
            wild += not abs(total[k]) < 1e150
        market_values[place] = value if wild == 0 and abs(value) < 1e150 else np.nan
    return market_values, pnl
