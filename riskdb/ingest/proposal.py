"""Checking proposed trades and instruments as a load would, and keeping them in memory."""

from collections.abc import Mapping

import numpy as np

from riskdb.book.definitions import ALWAYS
from riskdb.ingest.contents import Contents
from riskdb.ingest.holdings.names import Names
from riskdb.ingest.holdings.resolve import resolve
from riskdb.ingest.holdings.snapshots import Holdings, as_snapshots, mark_undeclared
from riskdb.ingest.kinds.instruments import INSTRUMENTS
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.source import Source
from riskdb.ingest.statements.rows import PositionRows
from riskdb.store.figures.runs import Inputs
from riskdb.store.inputs import loads
from riskdb.store.server.database import Connection
from riskdb.valuation.proposal import PROPOSED, Proposal


def propose(
    connection: Connection, inputs: Inputs, trades: PositionRows, instruments: Source | None, notes: list[str]
) -> Proposal:
    """Nothing is written and no lock is taken, so the right to read is enough, and no load has to wait."""
    book = loads.open_book(connection, inputs.last_load, inputs.base_currency)
    loading = Loading(connection, loads.OpenLoad(inputs.last_load), book, notes)
    if instruments:
        (contents := Contents(notes=notes)).add(instruments)
        entries = contents.by_kind(book, notes)[INSTRUMENTS.name]
        INSTRUMENTS.enter(entries, loading)
        INSTRUMENTS.check(entries, loading)
        notes += [
            f'"{name}" is loaded with other terms. After the trades, all that is held of it has the new ones.'
            for kind, name, _ in loading.earlier_terms
            if kind == INSTRUMENTS.defines
        ]
    names = Names(book, loading.factors)
    found = resolve(trades, names, notes)
    mark_undeclared(loading, names, {held.instrument for held in found.held.values if held})
    symbols = loads.read_symbols(connection)

    def number(texts: set[str]) -> Mapping[str, int]:
        symbols.extend(sorted(texts.difference(symbols)))
        return {name: place for place, name in enumerate(symbols)}

    rows = Holdings(trades.portfolios, trades.dates, found.held, found.sizes, found.is_amount)
    portfolios, snapshots = as_snapshots([rows], number)
    for name, day, size in zip(portfolios, snapshots.dates.tolist(), np.diff(snapshots.bounds).tolist(), strict=True):
        loading.define(book.portfolios, PROPOSED + name, ALWAYS, {"parent": name})
        loading.define(
            book.holders, PROPOSED + name, ALWAYS, {"turns": [day.isoformat()] if size else [], "size": size}
        )
    return Proposal(loading.changed.by_kind, symbols, [PROPOSED + name for name in portfolios], snapshots)
