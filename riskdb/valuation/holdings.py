"""The sparse matrix of what a batch's portfolios hold on a day."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, offsets, ranges
from riskdb.valuation.vectors import Supplied

# Sizes that differ by less than this part of themselves differ only by rounding.
ROUNDING = 1e-12


class StatedValues(NamedTuple):
    """The values that files gave for quantities: the portfolio's row, the instrument, the value and its currency.

    A holding whose file gave none has NaN.
    """

    rows: Ints
    instruments: Ints
    values: Floats
    currencies: Ints


@dataclass(frozen=True)
class Holdings:
    """What some portfolios hold on one day, as a sparse matrix.

    Portfolio i has the holdings bounds[i]:bounds[i + 1], in the order of the instruments' names.

    A column is an instrument valued in a currency. A holding's size is a quantity where its basis is -1, and otherwise
    an amount, which the unit value in column `basis` turns into a quantity. `supplied` has the portfolios' vectors of
    scenario P&L, if any has some, and `stated` the values that their files gave, if any are kept.
    """

    bounds: Ints
    columns: Ints
    sizes: Floats
    basis: Ints
    column_instruments: Ints
    column_currencies: Ints
    supplied: Supplied | None = None
    stated: StatedValues | None = None

    @property
    def rows(self) -> Ints:
        """The portfolio of each holding."""
        return np.repeat(np.arange(len(self.bounds) - 1), np.diff(self.bounds))

    @property
    def every_row(self) -> Ints:
        return np.arange(len(self.bounds) - 1)

    @property
    def instruments(self) -> Ints:
        """The instrument of each holding."""
        return self.column_instruments[self.columns]

    @property
    def with_vectors(self) -> Collection[int]:
        """The rows of the portfolios that have vectors of scenario P&L."""
        return self.supplied.sources.keys() if self.supplied else ()

    def columns_of(self, rows: Ints) -> Ints:
        taken = ranges(self.bounds[rows], self.bounds[rows + 1] - self.bounds[rows])
        basis = self.basis[taken]
        return np.union1d(self.columns[taken], basis[basis >= 0])

    def narrowed(self, rows: Ints) -> "Holdings":
        """These portfolios alone, with their columns numbered afresh."""
        lengths, used = self.bounds[rows + 1] - self.bounds[rows], self.columns_of(rows)
        taken = ranges(self.bounds[rows], lengths)
        basis = np.where(self.basis[taken] < 0, -1, np.searchsorted(used, self.basis[taken]))
        of_columns = self.column_instruments[used], self.column_currencies[used]
        return Holdings(
            offsets(lengths), np.searchsorted(used, self.columns[taken]), self.sizes[taken], basis, *of_columns
        )

    def in_columns_of(self, other: "Holdings") -> "Holdings | None":
        """The same holdings, with their columns numbered as the other's are. It is None if the other lacks some."""
        own, others = (one.column_currencies << 32 | one.column_instruments for one in (self, other))
        if not np.isin(own, others).all():
            return None
        # The last place serves the basis -1.
        places = np.append(others.searchsorted(own), -1)
        of_columns = other.column_instruments, other.column_currencies
        return Holdings(self.bounds, places[self.columns], self.sizes, places[self.basis], *of_columns)

    def keeping(self, kept: Flags) -> "Holdings":
        """Only the marked holdings. The portfolios and the columns stay."""
        bounds = offsets(kept.astype(np.int64))[self.bounds]
        return replace(self, bounds=bounds, columns=self.columns[kept], sizes=self.sizes[kept], basis=self.basis[kept])

    def less(self, other: "Holdings", multiples: Floats) -> "Holdings":
        """Each portfolio's holdings, less a multiple of those in the same row of `other`, whose vectors are ignored."""
        width = 1 + max(own.column_instruments.max(initial=0) for own in (self, other))
        keys = [own.column_currencies * width + own.column_instruments for own in (self, other)]
        distinct = np.union1d(*keys)
        # The last of each list of places serves the basis -1.
        own, others = (np.append(distinct.searchsorted(key), -1) for key in keys)
        columns = np.concatenate([own[self.columns], others[other.columns]])
        order = np.lexsort((distinct[columns] % width, np.concatenate([self.rows, other.rows])))
        sizes = np.concatenate([self.sizes, -multiples[other.rows] * other.sizes])
        basis = np.concatenate([own[self.basis], others[other.basis]])
        bounds, (currencies, instruments) = self.bounds + other.bounds, np.divmod(distinct, width)
        return Holdings(bounds, columns[order], sizes[order], basis[order], instruments, currencies, self.supplied)

    def netted(self) -> "Holdings":
        """The holdings with like ones added up, and without those that cancel out."""
        order = np.lexsort((self.basis, self.instruments, self.rows))
        keys = np.stack([self.rows, self.columns, self.basis])[:, order]
        firsts = np.flatnonzero(np.diff(keys, prepend=-2).any(axis=0))
        net, gross = (np.add.reduceat(own[order], firsts) for own in (self.sizes, np.abs(self.sizes)))
        kept = np.abs(net) > ROUNDING * gross
        rows, columns, basis = keys[:, firsts[kept]]
        bounds = rows.searchsorted(np.arange(len(self.bounds)))
        return replace(self, bounds=bounds, columns=columns, sizes=net[kept], basis=basis)
