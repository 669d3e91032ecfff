"""Withdrawing definitions, and checking that those which remain still agree with one another."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import Any

from riskdb.book.definitions import Terms
from riskdb.corrections.record import Record, Statement, as_of
from riskdb.errors import RiskdbError
from riskdb.ingest.forms import Entry
from riskdb.ingest.kinds.models import reranked
from riskdb.ingest.kinds.registry import KINDS
from riskdb.ingest.kinds.var import check_names
from riskdb.ingest.loading import Loading
from riskdb.store.inputs import loads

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
        versions = loads.read_versions(
            loading.connection, kind, {one.name for own in statements.values() for one in own}
        )
        for (name, since), own in statements.items():
            if own:
                loading.define(
                    among,
                    name,
                    since,
                    _terms(record, kind, [(one, as_of(versions[one.name, since], one.load_id) or {}) for one in own]),
                )
            else:
                loading.remove(among, name, since)
        if statements:
            changed = [(name, since) for name, own in loading.changed.of(kind).items() for since in own]
            gone = sum(since not in among.get(name, ()) for name, since in changed)
            summaries[label] = counts(gone, len(changed) - gone, len(statements))
    if "models" in summaries:
        _restore_ranking(loading, record)
    return summaries


def counts(withdrawn: int, restored: int, stated: int) -> str:
    kept = stated - withdrawn - restored
    return f"{withdrawn:,} withdrawn, {restored:,} restored" + f", {kept:,} left as other loads have them" * bool(kept)


def _terms(record: Record, kind: str, stated: list[tuple[Statement, Terms]]) -> Terms:
    """Each term comes from the latest file with a column for it. A portfolio's row counts whole, as it was merged."""
    found: dict[str, Any] = {}
    for statement, terms in reversed(stated):
        terms, columns = record.present_terms(kind, terms, statement.load_id), statement.columns
        if columns is None or kind == "portfolio":
            found = dict(terms)
        else:
            found = {key: found[key] for key in found if key not in columns} | {
                key: terms[key] for key in terms if key in columns
            }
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
    names |= {*changed.portfolios, *changed.holders, *changed.reported}.difference(book.portfolio_names())
    names.update(
        terms["curve"] for (kind, _, _), terms in loading.earlier_terms.items() if kind == "factor" and "curve" in terms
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
            f"Nothing is withdrawn. {error} You can also withdraw the load of that definition first; "
            "reporting.loads lists the loads."
        ) from None


def _texts(value: Any) -> Iterator[str]:
    """Every text among some terms, however deep."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for part in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _texts(part)
