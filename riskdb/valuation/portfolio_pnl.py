"""From unit values to portfolios' P&L: the sparse product."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, ranges, usual_kernel
from riskdb.valuation.holdings import Holdings

# Below this bound, no measure can overflow.
LARGEST = 1e150


class NetPositions(NamedTuple):
    """What some portfolios hold of each instrument, with quantities and amounts added up as quantities.

    They are in the order of their `owners`, which are places among those portfolios, and then of their instruments.
    """

    owners: Ints
    instruments: Ints
    columns: Ints
    quantities: Floats


class Streamed(NamedTuple):
    """How to get the changes in value that are not kept.

    moves: prices the columns under some of the scenarios, of which there are to be at most `at_once`.
    pnl: gives the P&L of all the portfolios.
    """

    moves: Callable[[Ints], Floats]
    at_once: int
    pnl: "Callable[[Priced], Floats]"


@dataclass(frozen=True)
class Priced:
    """Holdings with their instruments priced under some scenarios.

    For each column of `holdings`: its unit value today, what an amount is divided by to give a quantity, and the change
    in its value in each scenario: (columns, scenarios). Where those `changes` are many, they are not kept.
    """

    holdings: Holdings
    levels: Floats
    today: Floats
    units: Floats
    changes: Floats | Streamed

    @property
    def scenarios(self) -> Ints:
        return np.arange(self.levels.shape[1] - 1)

    @cached_property
    def moves(self) -> Floats:
        """All the changes at once. Use `moves_in` unless the scenarios are few."""
        if not isinstance(self.changes, Streamed):
            return self.changes
        moves = np.empty((len(self.today), len(self.scenarios)))
        for chosen, own in self.moves_in(self.scenarios):
            moves[:, chosen] = own
        return moves

    def moves_in(self, scenarios: Ints) -> Iterator[tuple[Ints, Floats]]:
        """Some of these scenarios at a time, in their order, with the changes in them. Others may come with them."""
        if not isinstance(changes := self.changes, Streamed):
            yield self.scenarios, changes
            return
        for chosen in np.array_split(scenarios, -(-len(scenarios) // changes.at_once)) if len(scenarios) else ():
            yield chosen, changes.moves(chosen)

    @cached_property
    def is_broken(self) -> Flags:
        """Which columns have no value in some scenario."""
        is_broken = np.zeros(len(self.today), bool)
        for _, moves in self.moves_in(self.scenarios):
            is_broken |= np.isnan(moves).any(axis=1)
        return is_broken

    def revalue(self, rows: Ints) -> tuple[Floats, Floats]:
        """The portfolios' market values, NaN where one cannot be valued, and their P&L: (rows, scenarios)."""
        if not isinstance(self.changes, Streamed):
            return self.product(rows, self.changes)
        values, pnl = self.product(rows, np.empty((len(self.today), 0)))[0], self._streamed_pnl[rows]
        return np.where((np.abs(pnl) < LARGEST).all(axis=1), values, np.nan), pnl

    @cached_property
    def _streamed_pnl(self) -> Floats:
        assert isinstance(self.changes, Streamed)
        return self.changes.pnl(self)

    def product(self, rows: Ints, moves: Floats) -> tuple[Floats, Floats]:
        """As `revalue`, for these changes in the columns' values."""
        held = self.holdings
        return _product(held.bounds, held.columns, held.sizes, held.basis, self.today, self.units, moves, rows)

    def unvalued(self) -> Flags:
        """Which holdings have no value today, or no quantity."""
        held = self.holdings
        is_unsized = np.isnan(held.sizes) | ((held.basis >= 0) & ~(np.abs(self.units[held.basis]) > 0))
        unvalued: Flags = np.isnan(self.today[held.columns]) | is_unsized
        return unvalued

    def quantities(self, holdings: Ints | slice = slice(None)) -> Floats:
        sizes, basis = self.holdings.sizes[holdings], self.holdings.basis[holdings]
        return np.divide(sizes, self.units[basis], sizes.copy(), where=basis >= 0)

    def net_positions(self, rows: Ints) -> NetPositions:
        held, lengths = self.holdings, np.diff(self.holdings.bounds)[rows]
        taken, owners = ranges(held.bounds[rows], lengths), np.repeat(np.arange(len(rows)), lengths)
        firsts = np.flatnonzero(np.diff(owners << 32 | held.columns[taken], prepend=-1))
        with np.errstate(divide="ignore", invalid="ignore"):
            quantities = np.add.reduceat(self.quantities(taken), firsts)
        columns = held.columns[taken[firsts]]
        return NetPositions(owners[firsts], held.column_instruments[columns], columns, quantities)


@usual_kernel("ints ints floats ints floats floats table ints")
def _product(
    bounds: Ints, columns: Ints, sizes: Floats, basis: Ints, today: Floats, units: Floats, moves: Floats, rows: Ints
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
                quantities[i] = size if column < 0 else size / units[column]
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
        wild = 0
        for k in range(len(total)):
            wild += not abs(total[k]) < LARGEST
        market_values[place] = value if wild == 0 and abs(value) < LARGEST else np.nan
    return market_values, pnl
