"""Withdrawing definitions, and checking that those which remain still agree with one another."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import Any

from riskdb.book.definitions import OfKind
from riskdb.corrections.record import Record, Statement, as_of
from riskdb.errors import RiskdbError
from riskdb.ingest.forms import Entry
from riskdb.ingest.kinds.models import reranked
from riskdb.ingest.kinds.registry import KINDS
from riskdb.ingest.kinds.var import check_names
from riskdb.ingest.loading import Loading
from riskdb.store.inputs import loads
from riskdb.store.inputs.stated import Cell

# The kinds of definition that `riskdb accept` states.
_ACCEPTANCES = ("acceptance", "position_acceptance")


def restore_definitions(loading: Loading, record: Record) -> dict[str, str]:
    """Give each definition the terms that the loads in force have stated. Returns a summary of each kind."""
    summaries = {}
    labels = {kind.defines: kind.name for kind in KINDS.values() if kind.defines} | dict.fromkeys(
        _ACCEPTANCES, "acceptances"
    )
    for kind, label in labels.items():
        statements, among = record.statements(kind), loading.book.of(kind)
        stated = [(cell, one) for cell, own in statements.items() for one in own]
        if kind == "portfolio" and statements:
            # A merged row takes terms from the version before it, so the later versions may change too.
            stated = list(record.whole_series(kind, {name for name, _ in statements}))
        replayed = _replayed(record, kind, stated)
        for name, since in dict.fromkeys([*statements, *(cell for cell, _ in stated)]):
            if since in replayed.get(name, ()):
                loading.define(among, name, since, replayed[name][since])
            else:
                loading.remove(among, name, since)
        if statements:
            changed = [(name, since) for name, own in loading.changed.of(kind).items() for since in own]
            gone = sum(since not in among.get(name, ()) for name, since in changed)
            summaries[label] = counts(gone, len(changed) - gone, len({*statements, *changed}))
    if "models" in summaries:
        _restore_ranking(loading, record)
    return summaries


def counts(withdrawn: int, restored: int, stated: int) -> str:
    said, kept = f"{withdrawn:,} withdrawn, {restored:,} restored", stated - withdrawn - restored
    return f"{said}, {kept:,} left as other loads have them" if kept else said


def _replayed(record: Record, kind: str, stated: list[tuple[Cell, Statement]]) -> OfKind:
    """The definitions that these statements give, in the order of their loads.

    A statement with `columns` keeps the other terms of the version that was in force on its date.
    """
    stored, found = loads.read_versions(record.connection, kind, {one.name for _, one in stated}), OfKind(kind, {})
    for (name, since), one in sorted(stated, key=lambda pair: (pair[1].load_id, pair[0])):
        terms = record.present_terms(kind, as_of(stored[one.name, since], one.load_id) or {}, one.load_id)
        if one.columns is not None:
            given = {key: value for key, value in terms.items() if key in one.columns}
            terms = {**found.terms_outside(name, since, one.columns), **given}
        found.setdefault(name, {})[since] = terms
    return found


def _restore_ranking(loading: Loading, record: Record) -> None:
    """Order the models as the files in force do. A load of format 1 stored the whole order that it left."""
    older = {number for number in record.in_force if record.loads[number].is_first_format}
    files: dict[int, list[tuple[str, date]]] = {}
    for number, stated in record.stated("model", record.in_force - older):
        dates = dict(stated.cells())
        files[number] = [(name, dates[name]) for name in stated.series]
    for (_, since), versions in loads.read_versions(loading.connection, "ranking", ["models"]).items():
        files |= {
            number: [(name, since) for name in terms["names"]]
            for number, terms in versions.items()
            if terms and number in older
        }
    rankings: dict[date, list[str]] = {}
    for number in sorted(files):
        rankings = reranked(rankings, files[number])
    among = loading.book.rankings
    for since in among.get("models", {}).keys() - rankings.keys():
        loading.remove(among, "models", since)
    for since, names in rankings.items():
        loading.define(among, "models", since, {"names": names})


def check_remaining(loading: Loading) -> None:
    """Refuse a withdrawal that would leave a definition which could not be loaded, such as a bond without its curve."""
    book, changed = loading.book, loading.changed
    names = {*changed.factors, *changed.priced, *changed.instruments, *changed.models, *changed.stresses}
    names |= {*changed.portfolios, *changed.holders, *changed.reported, *changed.vectors, *changed.crif}.difference(
        book.portfolio_names()
    )
    names.update(
        terms[key]
        for (kind, _, _), terms in loading.earlier_terms.items()
        for key in terms.keys() & {"curve", "surface"}
        if kind == "factor"
    )
    for kind in (kind.defines for kind in KINDS.values() if kind.defines):
        for name, versions in book.of(kind).items():
            for since, terms in versions.items():
                if name in changed.of(kind) or not names.isdisjoint([name, *_texts(terms)]):
                    loading.enter(
                        Entry(kind, name, since, terms, partial(str, f"The {kind} {name} would be left wrong"))
                    )
    try:
        for own in KINDS.values():
            if own.defines:
                own.check(loading.entries(own.defines), loading)
        check_names(loading)
    except RiskdbError as error:
        raise RiskdbError(
            f"Nothing was withdrawn. {error} You can also withdraw the load of that definition first; "
            "reporting.loads lists the loads."
        ) from None


def _texts(value: Any) -> Iterator[str]:
    """Every text among some terms, however deep."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for part in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _texts(part)
