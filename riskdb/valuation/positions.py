"""From a batch's snapshots to what its portfolios hold on each day."""

from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from dataclasses import replace
from datetime import date

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints, as_date, offsets, ranges
from riskdb.book.hierarchy import Members
from riskdb.valuation.conversions import Conversions
from riskdb.valuation.holdings import Holdings, StatedValues
from riskdb.valuation.snapshots import Cautions, Snapshots
from riskdb.valuation.vectors import Source, Supplied


class Positions:
    """A batch's snapshots. Instruments and currencies are numbered by their places in the sorted lists kept here."""

    def __init__(
        self,
        snapshots: Snapshots,
        symbols: Sequence[str],
        members: Members,
        currencies: Sequence[str],
        conversions: Conversions,
    ) -> None:
        self.instruments = sorted(conversions.instruments)
        stated = np.empty(0, np.int64) if snapshots.currencies is None else snapshots.currencies[snapshots.is_amount]
        stated = stated if snapshots.value_currencies is None else np.append(stated, snapshots.value_currencies)
        stated = np.unique(stated[stated >= 0]).tolist()
        self.currencies = sorted({*currencies, *members.currencies, *(symbols[number] for number in stated)})
        # For each symbol that is the currency of an amount, one more than its number. The last is for no symbol.
        self._stated = np.zeros(len(symbols) + 1, np.int64)
        self._stated[stated] = [self.currencies.index(symbols[number]) + 1 for number in stated]
        self._places = np.zeros(len(symbols), np.int64)
        self._numbers = {name: number for number, name in enumerate(self.instruments)}
        held = np.flatnonzero(np.bincount(snapshots.instruments))
        self._places[held] = [self._numbers[symbols[number]] for number in held.tolist()]
        self._conversions = conversions
        self._snapshots = snapshots
        self._members = members
        self._row_currencies = np.searchsorted(self.currencies, currencies)
        self._holder_currencies = np.searchsorted(self.currencies, members.currencies)
        self._first_snapshots = np.searchsorted(snapshots.holders, np.arange(len(members.holders)))
        self._latest: tuple[int, Holdings] | None = None
        # The days on which the holdings may change.
        self._dates = np.union1d(snapshots.dates, np.array([own.action.day for own in conversions.in_order], "M8[D]"))
        self.cautions = Cautions()
        # Gives the vectors of a day, by their holder's number.
        self.vectors_on: Callable[[date], Mapping[int, Source]] = lambda day: {}

    def on(self, day: np.datetime64) -> Holdings:
        """The holdings of the batch's portfolios at the close of a day."""
        begun = int(self._dates.searchsorted(day, side="right"))
        if self._latest is None or self._latest[0] != begun:
            self._latest = begun, self._build(day, day)
        return self._with_vectors(self._latest[1], day)

    def of_groups(self, bounds: Ints, numbers: Ints, rows: Ints) -> "Positions":
        """Other groups of the batch's holders, as in Members, each in the currency of a portfolio in `rows`."""
        other = copy(self)
        other._members = replace(self._members, bounds=bounds, numbers=numbers)
        other._row_currencies, other._latest = self._row_currencies[rows], None
        return other

    def only(self, rows: Ints) -> "Positions":
        """The positions of some of the batch's portfolios, which are numbered afresh."""
        bounds, lengths = self._members.bounds, np.diff(self._members.bounds)[rows]
        return self.of_groups(offsets(lengths), self._members.numbers[ranges(bounds[rows], lengths)], rows)

    def carried(self, since: np.datetime64, day: np.datetime64) -> Holdings:
        """What the holdings of the day `since` would have become by a later day, had nothing been traded."""
        return self._with_vectors(self._build(day, since), since)

    def split_ratios(self, since: np.datetime64, day: np.datetime64) -> Floats | None:
        """What a unit of each instrument has split into after `since` and through `day`.

        It is None if no corporate action of any kind falls on those days.
        """
        if not (between := [own for own in self._conversions.in_order if since < own.action.day <= day]):
            return None
        ratios = np.ones(len(self.instruments))
        for own in between:
            if own.action.kind == "split":
                ratios[self._numbers[own.source]] *= own.parts[0].units
        return ratios

    def snapshot_dates(self, day: np.datetime64, rows: Ints, instruments: Ints) -> Days:
        """For each of some holdings of a day, the date of the latest snapshot that has a part of it."""
        lengths, taken, held, _ = self._entries(day, day)
        owners = np.repeat(np.arange(len(self._members.bounds) - 1), np.diff(offsets(lengths)[self._members.bounds]))
        dates, keys = (
            self._snapshots.dates[self._snapshots.bounds.searchsorted(taken, "right") - 1],
            owners << 32 | held,
        )
        order = np.lexsort((dates, keys))
        latest: Days = dates[order[keys[order].searchsorted(rows << 32 | instruments, "right") - 1]]
        return latest

    def holding_any(self, day: np.datetime64) -> Flags:
        """Whether each of the batch's holders has positions of its own."""
        numbers = np.arange(len(self._members.holders))
        current, has_begun = self._current(day, replace(self._members, numbers=numbers))
        return has_begun & (np.append(np.diff(self._snapshots.bounds), 0)[current] > 0)

    def _with_vectors(self, holdings: Holdings, day: np.datetime64) -> Holdings:
        if not (of_holders := self.vectors_on(as_date(day))):
            return holdings
        members = self._members
        places, sources = np.flatnonzero(np.isin(members.numbers, list(of_holders))), dict[int, list[Source]]()
        for row, number in zip(members.bounds.searchsorted(places, "right") - 1, members.numbers[places], strict=True):
            sources.setdefault(int(row), []).append(of_holders[number])
        names = [self.currencies[number] for number in self._row_currencies.tolist()]
        return replace(holdings, supplied=Supplied(as_date(day), sources, names))

    def resting_on(self, day: np.datetime64, marked: Flags) -> dict[int, int]:
        """The portfolios whose holdings on `day` include one of the `marked` snapshots, each with the first such."""
        current, has_begun = self._current(day, self._members)
        places = np.flatnonzero(has_begun & np.append(marked, False)[current])[::-1]
        rows = np.searchsorted(self._members.bounds, places, side="right") - 1
        return dict(zip(rows.tolist(), current[places].tolist(), strict=True))

    def refusals(self, day: np.datetime64, with_unmodelled: Collection[int]) -> dict[int, str]:
        """Why each portfolio's positions cannot be used. Those in `with_unmodelled` may hold unknown instruments."""
        if not (cautions := self.cautions).reasons:
            return {}
        found = {
            row: own for row, own in self.resting_on(day, cautions.is_unusable).items() if row not in with_unmodelled
        }
        found |= self.resting_on(day, cautions.is_contradicted)
        return {row: cautions.reasons[snapshot] for row, snapshot in found.items()}

    def _current(self, day: np.datetime64, members: Members) -> tuple[Ints, Flags]:
        """The snapshot in force of each member, and whether it has one."""
        snapshots = self._snapshots
        begun = np.bincount(snapshots.holders[snapshots.dates <= day], minlength=len(members.holders))
        return (self._first_snapshots + begun - 1)[members.numbers], begun[members.numbers] > 0

    def _entries(self, day: np.datetime64, listed_on: np.datetime64) -> tuple[Ints, Ints, Ints, Floats]:
        """The holdings of each member in turn: those in force on `listed_on`, after corporate actions through `day`.

        Returns their number for each member; and for each, its place among the snapshots', its instrument and its size.
        """
        snapshots, (current, has_begun) = self._snapshots, self._current(listed_on, self._members)
        current = np.where(has_begun, current, -1)
        starts = snapshots.bounds[current]
        lengths = np.where(has_begun, snapshots.bounds[current + 1] - starts, 0)
        taken = ranges(starts, lengths)
        instruments, sizes = self._places[snapshots.instruments[taken]], snapshots.sizes[taken]
        if not self._conversions.in_order:
            return lengths, taken, instruments, sizes
        owners = np.repeat(np.arange(len(lengths)), lengths)
        origins, instruments, sizes = self._conversions.apply(
            day, self._numbers, instruments, sizes, snapshots.is_amount[taken], snapshots.dates[current[owners]]
        )
        order = np.lexsort((origins, instruments, owners[origins]))
        lengths = np.bincount(owners[origins], minlength=len(lengths))
        return lengths, taken[origins[order]], instruments[order], sizes[order]

    def _stated_values(self, bounds: Ints, taken: Ints, instruments: Ints) -> StatedValues | None:
        """A file's value is of the holding as it was listed, and not of what a corporate action has made of it."""
        snapshots = self._snapshots
        if snapshots.values is None or snapshots.value_currencies is None:
            return None
        values = np.where(self._places[snapshots.instruments[taken]] == instruments, snapshots.values[taken], np.nan)
        rows = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
        currencies, is_quantity = self._stated[snapshots.value_currencies[taken]] - 1, ~snapshots.is_amount[taken]
        return StatedValues(rows[is_quantity], instruments[is_quantity], values[is_quantity], currencies[is_quantity])

    def _build(self, day: np.datetime64, listed_on: np.datetime64) -> Holdings:
        snapshots, members, row_currencies = self._snapshots, self._members, self._row_currencies
        lengths, taken, instruments, sizes = self._entries(day, listed_on)
        # Zero for a quantity, and for an amount one more than the number of its currency, by default its holder's.
        units = np.repeat(self._holder_currencies[members.numbers] + 1, lengths)
        if snapshots.currencies is not None:
            units = np.where(snapshots.currencies[taken] < 0, units, self._stated[snapshots.currencies[taken]])
        units *= snapshots.is_amount[taken]
        bounds = offsets(lengths)[members.bounds]
        stated = self._stated_values(bounds, taken, instruments)
        if (np.diff(members.bounds) > 1).any():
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
        return Holdings(bounds, numbers[keys], sizes, basis, column_instruments, column_currencies, stated=stated)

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
