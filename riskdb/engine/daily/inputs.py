"""Reading what a batch needs from the store: its positions, and the history of the factors that they depend on."""

from dataclasses import replace

import numpy as np

from riskdb.engine.daily.data_findings import find_cautions
from riskdb.engine.daily.market_inputs import MarketInputs, factors_needed, read_instruments
from riskdb.engine.daily.supplied import BatchVectors
from riskdb.engine.planning.batches import Batch
from riskdb.market.scenarios import Scenarios
from riskdb.market.series import Series
from riskdb.memo import Memo
from riskdb.outdating.state import book_of
from riskdb.store.figures.runs import Inputs
from riskdb.store.inputs import loads
from riskdb.store.inputs.positions import read_snapshots, read_warned
from riskdb.store.server.database import Connection
from riskdb.valuation.conversions import find_conversions
from riskdb.valuation.holdings import Holdings
from riskdb.valuation.positions import Positions
from riskdb.valuation.revaluation import Market
from riskdb.valuation.unit_values import Valuation


class BatchInputs(MarketInputs, Memo):
    """A batch's `positions` and `market`. A figure that needs more reads it from here, while the connection is open."""

    def __init__(self, connection: Connection, pinned: Inputs, batch: Batch) -> None:
        self.batch = batch
        book, holders = book_of(connection, pinned), batch.members.holders
        symbols, (first, last) = loads.read_symbols(connection), batch.days[[batch.first_valued, batch.as_of[-1]]]
        snapshots = read_snapshots(connection, pinned.last_load, holders, first, last)
        if pinned.proposal:
            symbols, snapshots = pinned.proposal.symbols, pinned.proposal.added_to(snapshots, holders)
        conversions = find_conversions(book, read_instruments(connection, pinned, book, snapshots.held(symbols)), last)
        self.positions = Positions(snapshots, symbols, batch.members, batch.currencies, conversions)
        self.vectors = BatchVectors(connection, pinned.last_load, book, batch)
        self.positions.vectors_on = self.vectors.on
        instruments = [conversions.instruments[name] for name in self.positions.instruments]
        warned = read_warned(connection, pinned.last_load, holders)
        self.positions.cautions = find_cautions(book, snapshots, holders, warned, instruments, symbols)

        consulted = [name for own in batch.models for name in own.model.consulted]
        names = factors_needed(book, instruments, self.positions.currencies, symbols, consulted)
        super().__init__(connection, pinned, book, symbols, names)

        history = self.history(batch.span)
        series = Series(self.factors, history.levels, history.changes, batch.number, batch.first_valued)
        scenarios = Scenarios(series, history.unbroken, history.proxied)
        reference = replace(self.reference(first, last), memory=batch.table_memory)
        self.market = Market(history, scenarios, Valuation(history, instruments, self.positions.currencies, reference))

    def of_children(self, row: int, day: int) -> Holdings:
        """What each child of a parent holds on one of the batch's days, in the parent's currency."""
        names, bounds, numbers = self.batch.children[row]
        return self.positions.of_groups(bounds, numbers, np.full(len(names), row)).on(self.batch.days[day])
