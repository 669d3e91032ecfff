"""Positions: checking a load's holdings against the book, and storing their snapshots. ingest/holdings reads them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from riskdb.ingest.holdings.checks import check_snapshots
from riskdb.ingest.holdings.names import Names
from riskdb.ingest.holdings.prices import RoughPrices
from riskdb.ingest.holdings.reconcile import reconcile
from riskdb.ingest.holdings.resolve import Resolved, resolve
from riskdb.ingest.holdings.snapshots import store_holdings, values_in
from riskdb.ingest.holdings.stated_values import holdings_of
from riskdb.ingest.holdings.tags import enter_tags
from riskdb.ingest.kind import Kind
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.words import key_of
from riskdb.ingest.statements.doubts import first_of_snapshots, snapshot_of
from riskdb.ingest.statements.rows import PositionRows, read_holdings
from riskdb.ingest.statements.words import SHAPE
from riskdb.store.inputs.prices import observed_days
from riskdb.store.inputs.stated import SNAPSHOT, Stated


def _enter(parts: list[PositionRows], loading: Loading) -> None:
    known = set(loading.book.portfolio_names())
    parts[:] = [_by_known_column(part, known) for part in parts]
    for part in parts:
        _check_portfolios(part, known)
    loading.name_portfolios(values_in([part.portfolios for part in parts]))


def _by_known_column(part: PositionRows, known: set[str]) -> PositionRows:
    """An account goes by its name, unless the book knows it by its number."""
    other = part.other_portfolios
    if other is None or len(known.intersection(other.values)) <= len(known.intersection(part.portfolios.values)):
        return part
    rows = [part.portfolios.first_row(code) for code in range(len(part.portfolios.values))]
    numbers = {name: other.values[other.codes[row]] for name, row in zip(part.portfolios.values, rows, strict=True)}
    part.table.say("the portfolio by its other column, whose names are known")
    return replace(
        part, portfolios=other, warnings={(numbers[name], day): own for (name, day), own in part.warnings.items()}
    )


def _check_portfolios(part: PositionRows, known: set[str]) -> None:
    if part.replaced in known and part.replaced not in part.portfolios.values:
        raise part.table.error(
            -1, f'the file is of the portfolio "{part.replaced}", and --portfolio names another. Check the file.'
        )
    if found := near_miss(part.portfolios.values, known):
        raise part.error_for(part.portfolios.codes == part.portfolios.values.index(found[0]), found[1])


def near_miss(portfolios: Sequence[str], known: set[str]) -> tuple[str, str] | None:
    """The first new name that is another portfolio's in other letters, with the message that refuses it.

    It would open a new portfolio, and leave the true one as it was.
    """
    new = [name for name in portfolios if name not in known]
    spellings = {_spelling(name): name for name in known} if new else {}
    for name in new:
        usual = spellings.setdefault(_spelling(name), name)
        if usual != name and (usual in known or name.casefold() == usual.casefold()):
            remedy = f'Did you mean "{usual}"? If it is another, declare it in a portfolios file.'
            return name, f'there is no portfolio "{name}". {remedy}'
    return None


def _spelling(name: str) -> str:
    """Without letter case and punctuation, unless the name is little else, or has numbers that it separates."""
    return key_of(name) if sum(map(str.isalpha, name)) > 1 and sum(map(str.isdigit, name)) < 3 else name.casefold()


def _refuse_overlap(parts: Sequence[Resolved]) -> None:
    """Several files may each have a part of a snapshot, but not the same instruments again."""
    holders: dict[object, list[tuple[Resolved, int]]] = {}
    for part in parts if len(parts) > 1 else ():
        rows = part.rows
        for row in first_of_snapshots(part.sizes != 0, rows.portfolios, rows.dates):
            holders.setdefault(snapshot_of(row, rows.portfolios, rows.dates), []).append((part, row))

    def instruments(part: Resolved, row: int) -> set[str]:
        rows = part.rows
        own = (
            (rows.portfolios.codes == rows.portfolios.codes[row]) & (rows.dates == rows.dates[row]) & (part.sizes != 0)
        )
        return {part.held.values[code].instrument for code in np.unique(part.held.codes[own]).tolist()}

    for sharing in (own for own in holders.values() if len(own) > 1):
        for (first, held), (second, again) in combinations([(own, instruments(*own)) for own in sharing], 2):
            if len(held & again) > 0.6 * max(len(held), len(again)):
                raise second[0].rows.table.error(
                    second[1],
                    f"this file repeats the holdings of {first[0].rows.table.place(first[1])}, for the same portfolio "
                    "and date, so they would count twice. Load one of the two.",
                )


def _store(parts: Sequence[PositionRows], loading: Loading) -> str:
    if not parts:
        return ""
    names, observed = Names(loading.book, loading.factors), observed_days(loading.connection, loading.load.id)
    resolved = [resolve(part, names, loading.notes) for part in parts]
    _refuse_overlap(resolved)
    stored = store_holdings(loading, [holdings_of(own) for own in resolved], names)
    for own in resolved:
        enter_tags(own, loading)
        if own.rows.numbers:
            held = {held.instrument for held in own.held.values if held}
            reconcile(own, RoughPrices(loading, names, held, observed, own.rows.dates.max().item()))
    check_snapshots(loading, resolved, stored, names, observed)
    dates = stored.snapshots.dates
    summary = (
        f"{stored.new.sum():,} snapshots stored, {(~stored.new).sum():,} unchanged; "
        f"{len(stored.portfolios):,} portfolios, {dates.min()} to {dates.max()}"
    )
    loading.state(Stated.of_codes(SNAPSHOT, stored.portfolios, stored.snapshots.holders, dates))
    return summary


POSITIONS = Kind("positions", SHAPE, lambda table, notes: [read_holdings(table)], _enter, _store)
