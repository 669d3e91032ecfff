"""Reading what a batch needs from the store: its positions, and the history of the factors that they depend on."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from riskdb.arrays import Days, Floats
from riskdb.engine.daily.data_findings import find_cautions
from riskdb.engine.planning.batches import Batch, Span
from riskdb.market.history import History
from riskdb.market.scenarios import Scenarios
from riskdb.market.series import Series
from riskdb.memo import Memo
from riskdb.pricing.instrument import Instrument
from riskdb.store.figures.runs import Inputs
from riskdb.store.inputs import loads
from riskdb.store.inputs.positions import read_snapshots, read_warned
from riskdb.store.inputs.prices import read_blocked, read_prices, read_splits
from riskdb.store.server.database import Connection
from riskdb.valuation.holdings import Positions
from riskdb.valuation.revaluation import Market
from riskdb.valuation.unit_values import Valuation


class BatchInputs(Memo):
    """A batch's `positions` and `market`. A figure that needs more reads it from here, while the connection is open."""

    def __init__(self, connection: Connection, pinned: Inputs, batch: Batch) -> None:
        self.connection, self.pinned, self.batch = connection, pinned, batch
        self.book = loads.open_book(connection, pinned.last_load, pinned.base_currency)
        symbols, holders = loads.read_symbols(connection), batch.members.holders
        snapshots = read_snapshots(connection, pinned.last_load, holders, *batch.as_of_days[[0, -1]])
        self.positions = Positions(snapshots, symbols, batch.members, batch.currencies)
        instruments = [self.book.instrument(name) for name in self.positions.instruments]
        warned = read_warned(connection, pinned.last_load, holders)
        self.positions.cautions = find_cautions(self.book, snapshots, holders, warned, instruments, symbols)

        names = self._factor_names(instruments, symbols)
        self._numbers = np.array([number for number, name in enumerate(symbols) if name in names], np.int64)
        self.factors = [self.book.factor(symbols[number]) for number in self._numbers.tolist()]
        # By the factor's place in `factors`.
        self.splits = read_splits(connection, pinned.last_load, self._numbers)
        self._blocked = read_blocked(connection, pinned.last_load, self._numbers)
        self._split_positions(instruments)

        history = self.history(batch.span)
        series = Series(self.factors, history.levels, history.changes, batch.number, int(batch.as_of[0]))
        scenarios = Scenarios(series, history.unbroken, history.proxied)
        self.market = Market(history, scenarios, Valuation(history, instruments, self.positions.currencies))

    def prices(self, dates: Days) -> Floats:
        """The factors' values on these dates: (dates, factors), with NaN where there is none or it is blocked."""
        return read_prices(self.connection, self.pinned.last_load, self._numbers, dates)

    def history(self, span: Span) -> History:
        """The factors' levels and changes on some days of the calendar."""
        prices, carry_days = self.prices(span.dates), self.pinned.carry_days
        return History(self.factors, span.days, span.dates, prices, carry_days, self.splits, self._blocked)

    def _factor_names(self, instruments: Sequence[Instrument], symbols: Sequence[str]) -> set[str]:
        """The factors that the instruments and the models need, with exchange rates and proxies."""
        book = self.book
        names = {name for one in instruments for name in one.requirements.factors}
        for curve in {name for one in instruments for name in one.requirements.curves}:
            names.update(tenor.name for tenor in book.curves[curve])
        names.update(name for own in self.batch.models for name in own.model.consulted)
        currencies = {name for one in instruments for name in one.pair or [one.currency]}
        if len(currencies.union(self.positions.currencies)) > 1:
            # A pair's name has six letters, and perhaps a separator or a suffix.
            pairs = [name for name in symbols if 6 <= len(name) <= 8 and book.factor(name).kind == "fx"]
            names.update(name for name in pairs if name in book.factors or name in book.priced)
        return book.with_proxies(names)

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
