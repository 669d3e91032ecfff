"""Withdrawing snapshots of positions, and bringing what follows from them up to date."""

from datetime import date

import numpy as np

from riskdb.book.definitions import ALWAYS
from riskdb.corrections.definitions import counts
from riskdb.corrections.record import Record, Statement, as_of
from riskdb.errors import and_more
from riskdb.ingest.holdings.checks import check_again, stored_warnings
from riskdb.ingest.holdings.names import Names
from riskdb.ingest.holdings.renaming import follow_names, with_present_names
from riskdb.ingest.holdings.snapshots import mark_undeclared, store_holders, store_holdings
from riskdb.ingest.loading import Loading
from riskdb.ingest.statements.doubts import Warnings
from riskdb.ingest.statements.identities import Identity
from riskdb.store.inputs import loads
from riskdb.store.inputs.positions import restore_snapshots, snapshot_sizes, snapshots_of, snapshots_with
from riskdb.store.inputs.prices import observed_days
from riskdb.store.inputs.stated import SNAPSHOT, Cell

# For each snapshot that changes, the latest load in force that states it, if any does.
Sources = dict[Cell, Statement | None]


def restore_positions(loading: Loading, record: Record) -> tuple[Sources, str]:
    """Give each snapshot that a turned load stated the holdings of the latest load in force that states it, or none."""
    latest = {cell: own[0] if own else None for cell, own in record.statements(SNAPSHOT).items()}
    by_load: dict[int, dict[Cell, str]] = {}
    for cell, statement in latest.items():
        if statement:
            by_load.setdefault(statement.load_id, {})[cell] = statement.name
    changed: list[Cell] = []
    # Those that are left here have no holdings to look up: they are withdrawn, or they close their portfolio.
    rest = {cell: (own.name, own.load_id) if own else (cell[0], 0) for cell, own in latest.items()}
    for load_id, names in by_load.items():
        held, new = _restore_holdings(loading, load_id, names)
        changed += new
        for cell in held:
            del rest[cell]
    changed += restore_snapshots(loading.connection, loading.load.id, rest)

    since = {name: date.min for name, _ in changed}
    for name in since.keys() - snapshot_sizes(loading.connection, loading.load.id, since).keys():
        loading.remove(loading.book.holders, name, ALWAYS)
    store_holders(loading, since)
    gone = sum(latest[cell] is None for cell in changed)
    return {cell: latest[cell] for cell in changed}, counts(gone, len(changed) - gone, len(latest)) if latest else ""


def _restore_holdings(loading: Loading, load_id: int, names_then: dict[Cell, str]) -> tuple[list[Cell], list[Cell]]:
    """Store snapshots as they were at a load, with today's aliases.

    Returns those that have holdings, and those that changed.
    """
    connection, cells, names = loading.connection, list(names_then), Names(loading.book, loading.factors)
    stored = snapshots_of(connection, load_id, [(name, day) for (_, day), name in names_then.items()])
    if not len(stored.sizes):
        return [], []
    then = loads.open_book(connection, load_id, loading.book.base_currency)
    taken = {name for name in then.cash if then.cash.terms(name) and names.is_named(name)}
    taken -= {name for name in taken if loading.book.instruments.terms(name).get("type") == "cash"}
    aliases, portfolios = {*then.aliases, *loading.book.aliases}, [name for name, _ in cells]
    holdings = with_present_names(
        names, loads.read_symbols(connection), portfolios, stored, aliases, taken, set(then.unknown)
    )
    result = store_holdings(loading, [holdings], names)
    new = zip(result.snapshots.holders[result.new].tolist(), result.snapshots.dates[result.new].tolist(), strict=True)
    held = [cells[place] for place in stored.holders[np.diff(stored.bounds) > 0].tolist()]
    return held, [(result.portfolios[holder], day) for holder, day in new]


def check_positions_again(loading: Loading, sources: Sources) -> None:
    """A held name that has lost its meaning becomes unknown, so its portfolios fail by name until it has one again."""
    connection, book, changed = loading.connection, loading.book, loading.changed
    follow_names(loading)
    names, symbols = Names(book, loading.factors), loads.read_symbols(connection)
    gone = {name for name in (*changed.priced, *changed.factors, *changed.instruments) if not names.is_named(name)}
    held = snapshots_with(connection, [number for number, name in enumerate(symbols) if name in gone])[1].instruments
    lost = gone.intersection(symbols[number] for number in np.unique(held).tolist())
    for name in lost:
        # This notes the name as cash, if it is a currency.
        names.find(Identity((name,), name), date.max, book.base_currency)
    mark_undeclared(loading, names, lost)
    if unknown := sorted(name for name in changed.unknown if book.unknown.terms(name)):
        others = and_more(len(unknown) - 1)
        loading.notes.append(
            f'Warning: Positions still hold "{unknown[0]}"{others}, which riskdb no longer knows. Their portfolios '
            "will fail until you load the right prices, instruments or aliases."
        )
    check_again(loading, _warnings_of_files(loading, sources), names, observed_days(connection, loading.load.id))


def _warnings_of_files(loading: Loading, sources: Sources) -> Warnings:
    """The warnings that each changed snapshot had when it was loaded, with those whose acceptance has changed."""
    standing, found = stored_warnings(loading), Warnings()
    for (kind, name, day), terms in loading.earlier_terms.items():
        if kind == "position_acceptance":
            found[name, day] = standing.get((name, day), {}) | terms.get("messages", {})
    for name, versions in loading.changed.position_acceptances.items():
        found |= {(name, day): standing.get((name, day), {}) for day in versions if (name, day) not in found}
    found |= {cell: {} for cell in sources}
    for kind in ("position_warning", "position_acceptance"):
        stored = loads.read_versions(loading.connection, kind, {own.name for own in sources.values() if own})
        for cell, own in sources.items():
            if own and (terms_then := as_of(stored.get((own.name, cell[1]), {}), own.load_id)):
                found[cell] |= terms_then.get("messages", {})
    return found
