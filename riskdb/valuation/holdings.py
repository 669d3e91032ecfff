"""The sparse matrix of what a batch's portfolios hold on a day."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, as_date, offsets, ranges
from riskdb.book.hierarchy import Members
from riskdb.valuation.snapshots import Cautions, Snapshots
from riskdb.valuation.vectors import Source, Supplied


@dataclass(frozen=True)
class Holdings:
    """What some portfolios hold on one day, as a sparse matrix.

    Portfolio i has the holdings bounds[i]:bounds[i + 1], in the order of the instruments' names.

    A column is an instrument valued in a currency. A holding's size is a quantity where its basis is -1, and otherwise
    an amount, which the unit value in column `basis` turns into a quantity. `supplied` has the portfolios' vectors of
    scenario P&L, if any has some.
    """

    bounds: Ints
    columns: Ints
    sizes: Floats
    basis: Ints
    column_instruments: Ints
    column_currencies: Ints
    supplied: Supplied | None = None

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


class Positions:
    """A batch's snapshots. Instruments and currencies are numbered by their places in the sorted lists kept here."""

    def __init__(
        self, snapshots: Snapshots, symbols: Sequence[str], members: Members, currencies: Sequence[str]
    ) -> None:
        held = sorted(np.flatnonzero(np.bincount(snapshots.instruments)).tolist(), key=symbols.__getitem__)
        self.instruments = [symbols[number] for number in held]
        stated = np.empty(0, np.int64) if snapshots.currencies is None else snapshots.currencies[snapshots.is_amount]
        stated = np.unique(stated[stated >= 0]).tolist()
        self.currencies = sorted({*currencies, *members.currencies, *(symbols[number] for number in stated)})
        # For each symbol that is the currency of an amount, one more than its number. The last is for no symbol.
        self._stated = np.zeros(len(symbols) + 1, np.int64)
        self._stated[stated] = [self.currencies.index(symbols[number]) + 1 for number in stated]
        self._places = np.zeros(len(symbols), np.int64)
        self._places[held] = np.arange(len(held))
        self._snapshots = snapshots
        self._members = members
        self._row_currencies = np.searchsorted(self.currencies, currencies)
        self._holder_currencies = np.searchsorted(self.currencies, members.currencies)
        self._first_snapshots = np.searchsorted(snapshots.holders, np.arange(len(members.holders)))
        self._latest: tuple[int, Holdings] | None = None
        self._dates = np.sort(snapshots.dates)
        self.cautions = Cautions()
        # Gives the vectors of a day, by their holder's number.
        self.vectors_on: Callable[[date], Mapping[int, Source]] = lambda day: {}
        self._splits: list[tuple[np.datetime64, float, Ints]] = []

    def split(self, day: np.datetime64, ratio: float, instruments: Sequence[int]) -> None:
        """From `day`, the quantities of these instruments in earlier snapshots are multiplied by `ratio`."""
        snapshots = self._snapshots
        if len(instruments) and day > self._dates[0]:
            is_earlier = np.repeat(snapshots.dates < day, np.diff(snapshots.bounds))
            held = np.isin(self._places[snapshots.instruments], instruments) & is_earlier & ~snapshots.is_amount
            self._splits.append((day, ratio, np.flatnonzero(held)))
            self._dates = np.sort(np.append(self._dates, day))

    def on(self, day: np.datetime64) -> Holdings:
        """The holdings of the batch's portfolios at the close of a day."""
        begun = int(self._dates.searchsorted(day, side="right"))
        if self._latest is None or self._latest[0] != begun:
            self._latest = begun, self._build(day, self._members, self._row_currencies)
        return self._with_vectors(self._latest[1], day, self._members, self._row_currencies)

    def of_parts(self, day: np.datetime64, row: int, bounds: Ints, numbers: Ints) -> Holdings:
        """Groups of the batch's holders, as in Members, each in the currency of the portfolio in `row`."""
        members = replace(self._members, bounds=bounds, numbers=numbers)
        currencies = np.full(len(bounds) - 1, self._row_currencies[row])
        return self._with_vectors(self._build(day, members, currencies), day, members, currencies)

    def holding_any(self, day: np.datetime64) -> Flags:
        """Whether each of the batch's holders has positions of its own."""
        numbers = np.arange(len(self._members.holders))
        current, has_begun = self._current(day, replace(self._members, numbers=numbers))
        return has_begun & (np.append(np.diff(self._snapshots.bounds), 0)[current] > 0)

    def _with_vectors(self, holdings: Holdings, day: np.datetime64, members: Members, currencies: Ints) -> Holdings:
        if not (of_holders := self.vectors_on(as_date(day))):
            return holdings
        places, sources = np.flatnonzero(np.isin(members.numbers, list(of_holders))), dict[int, list[Source]]()
        for row, number in zip(members.bounds.searchsorted(places, "right") - 1, members.numbers[places], strict=True):
            sources.setdefault(int(row), []).append(of_holders[number])
        names = [self.currencies[number] for number in currencies.tolist()]
        return replace(holdings, supplied=Supplied(as_date(day), sources, names))

    def resting_on(self, day: np.datetime64, marked: Flags) -> dict[int, int]:
        """The portfolios whose holdings on `day` include one of the `marked` snapshots, each with the first such."""
        current, has_begun = self._current(day, self._members)
        places = np.flatnonzero(has_begun & np.append(marked, False)[current])[::-1]
        rows = np.searchsorted(self._members.bounds, places, side="right") - 1
        return dict(zip(rows.tolist(), current[places].tolist(), strict=True))

    def _current(self, day: np.datetime64, members: Members) -> tuple[Ints, Flags]:
        """The snapshot in force of each member, and whether it has one."""
        snapshots = self._snapshots
        begun = np.bincount(snapshots.holders[snapshots.dates <= day], minlength=len(members.holders))
        return (self._first_snapshots + begun - 1)[members.numbers], begun[members.numbers] > 0

    def _build(self, day: np.datetime64, members: Members, row_currencies: Ints) -> Holdings:
        snapshots, (current, has_begun) = self._snapshots, self._current(day, members)
        current = np.where(has_begun, current, -1)
        starts = snapshots.bounds[current]
        lengths = np.where(has_begun, snapshots.bounds[current + 1] - starts, 0)
        taken = ranges(starts, lengths)
        sizes = snapshots.sizes.copy() if self._splits else snapshots.sizes
        for since, ratio, held in self._splits:
            sizes[held] *= ratio if since <= day else 1
        instruments, sizes = self._places[snapshots.instruments[taken]], sizes[taken]
        # Zero for a quantity, and for an amount one more than the number of its currency, by default its holder's.
        units = np.repeat(self._holder_currencies[members.numbers] + 1, lengths)
        if snapshots.currencies is not None:
            units = np.where(snapshots.currencies[taken] < 0, units, self._stated[snapshots.currencies[taken]])
        units *= snapshots.is_amount[taken]
        bounds = offsets(lengths)[members.bounds]
        if len(members.numbers) > len(members.bounds) - 1:
            bounds, instruments, units, sizes = self._merge(members, bounds, instruments, units, sizes)

        width = len(self.instruments)
        keys = np.repeat(row_currencies * width, np.diff(bounds)) + instruments
        amounts = np.flatnonzero(units)
        basis_keys = (units[amounts] - 1) * width + instruments[amounts]
        used = np.zeros(len(self.currencies) * width, bool)
        used[keys] = used[basis_keys] = True
        numbers = np.cumsum(used) - 1
        basis = np.full(len(keys), -1)
        basis[amounts] = numbers[basis_keys]
        column_currencies, column_instruments = np.divmod(np.flatnonzero(used), max(width, 1))
        return Holdings(bounds, numbers[keys], sizes, basis, column_instruments, column_currencies)

    def _merge(
        self, members: Members, bounds: Ints, instruments: Ints, units: Ints, sizes: Floats
    ) -> tuple[Ints, Ints, Ints, Floats]:
        """Add up each parent's like holdings. Those that net to zero stay, so that a parent fails with its children."""
        kinds = len(self.currencies) + 1
        keys = instruments * kinds + units
        keep = np.ones(len(keys), bool)
        for row in np.flatnonzero(np.diff(members.bounds) > 1):
            start, end = bounds[row], bounds[row + 1]
            distinct, places = np.unique(keys[start:end], return_inverse=True)
            sizes[start : start + len(distinct)] = np.bincount(places, sizes[start:end])
            keys[start : start + len(distinct)] = distinct
            keep[start + len(distinct) : end] = False
        instruments, units = np.divmod(keys[keep], kinds)
        return offsets(keep.astype(np.int64))[bounds], instruments, units, sizes[keep]
