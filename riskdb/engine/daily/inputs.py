"""Reading what a batch needs from the store: its positions, and the history of the factors that they depend on."""

from collections.abc import Collection, Sequence
from datetime import date
from functools import cache, partial

import numpy as np

from riskdb.arrays import Days, Floats
from riskdb.book.book import Book
from riskdb.engine.daily.data_findings import find_cautions
from riskdb.engine.daily.supplied import BatchVectors
from riskdb.engine.planning.batches import Batch, Span
from riskdb.market.history import History
from riskdb.market.scenarios import Scenarios
from riskdb.market.series import Series
from riskdb.memo import Memo
from riskdb.pricing.instrument import Instrument
from riskdb.pricing.quotes import ReferenceData
from riskdb.store.figures.runs import Inputs
from riskdb.store.inputs import loads
from riskdb.store.inputs.positions import read_snapshots, read_warned
from riskdb.store.inputs.prices import read_blocked, read_prices, read_series, read_splits
from riskdb.store.server.database import Connection
from riskdb.valuation.holdings import Positions
from riskdb.valuation.revaluation import Market
from riskdb.valuation.unit_values import Valuation


class BatchInputs(Memo):
    """A batch's `positions` and `market`. A figure that needs more reads it from here, while the connection is open."""

    def __init__(self, connection: Connection, pinned: Inputs, batch: Batch) -> None:
        self.connection, self.pinned, self.batch = connection, pinned, batch
        self.book = loads.open_book(connection, pinned.last_load, pinned.base_currency, pinned.calendars)
        symbols, holders = loads.read_symbols(connection), batch.members.holders
        snapshots = read_snapshots(connection, pinned.last_load, holders, *batch.as_of_days[[0, -1]])
        self.positions = Positions(snapshots, symbols, batch.members, batch.currencies)
        self.vectors = BatchVectors(connection, pinned.last_load, self.book, batch)
        self.positions.vectors_on = self.vectors.on
        instruments = [self.book.instrument(name) for name in self.positions.instruments]
        warned = read_warned(connection, pinned.last_load, holders)
        self.positions.cautions = find_cautions(self.book, snapshots, holders, warned, instruments, symbols)

        consulted = [name for own in batch.models for name in own.model.consulted]
        names = factors_needed(self.book, instruments, self.positions.currencies, symbols, consulted)
        self._numbers = np.array([number for number, name in enumerate(symbols) if name in names], np.int64)
        self.factors = [self.book.factor(symbols[number]) for number in self._numbers.tolist()]
        # By the factor's place in `factors`.
        self.splits = read_splits(connection, pinned.last_load, self._numbers)
        self._blocked = read_blocked(connection, pinned.last_load, self._numbers)
        self._split_positions(instruments)

        history = self.history(batch.span)
        series = Series(self.factors, history.levels, history.changes, batch.number, int(batch.as_of[0]))
        scenarios = Scenarios(series, history.unbroken, history.proxied)
        fixings = cache(partial(read_series, connection, pinned.last_load, batch.as_of_days[-1]))
        splits = {self.factors[row].name: own for row, own in self.splits.items()}
        reference = ReferenceData(batch.as_of_days[0], self.book.business_days, fixings, splits)
        self.market = Market(history, scenarios, Valuation(history, instruments, self.positions.currencies, reference))

    def prices(self, dates: Days) -> Floats:
        """The factors' values on these dates: (dates, factors), with NaN where there is none or it is blocked."""
        return read_prices(self.connection, self.pinned.last_load, self._numbers, dates)

    def history(self, span: Span) -> History:
        """The factors' levels and changes on some days of the calendar."""
        prices, carry_days = self.prices(span.dates), self.pinned.carry_days
        return History(self.factors, span.days, span.dates, prices, carry_days, self.splits, self._blocked)

    def _split_positions(self, instruments: Sequence[Instrument]) -> None:
        """Apply each split to the quantities of the snapshots from before it."""
        for row, splits in self.splits.items():
            affected = [(place, one) for place, one in enumerate(instruments) if one.factor == self.factors[row].name]
            for day, ratio in splits:
                by_multiple: dict[float, list[int]] = {}
                for place, one in affected if day <= self.batch.as_of_days[-1] else ():
                    by_multiple.setdefault(one.on_split(day.astype(date), ratio), []).append(place)
                for multiple, places in by_multiple.items():
                    self.positions.split(day, multiple, places)


def factors_needed(
    book: Book,
    instruments: Sequence[Instrument],
    currencies: Collection[str],
    symbols: Sequence[str],
    consulted: Collection[str] = (),
) -> set[str]:
    """The factors that value some instruments in some currencies, and those that models consult, with their proxies."""
    names = {name for one in instruments for name in (*one.requirements.factors, *one.requirements.quotes)}
    for curve in {name for one in instruments for name in one.requirements.curves}:
        names.update(tenor.name for tenor in book.curves[curve])
    if len({name for one in instruments for name in one.pair or [one.currency]}.union(currencies)) > 1:
        names.update(pair.name for pair in book.pairs(symbols) if pair.name in book.factors or pair.name in book.priced)
    return book.with_proxies(names.union(consulted))
