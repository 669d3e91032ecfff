"""What a kind of input must provide."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from riskdb.book.definitions import Terms
from riskdb.errors import suggestion
from riskdb.ingest.forms import Entry, Form
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.layout import Shape
from riskdb.ingest.reading.table import Table
from riskdb.store.inputs.stated import Cell, Stated


@dataclass(frozen=True)
class Kind:
    """A kind of input, under the name that its files go by.

    `read` turns a table with the columns of `shape` into parts. A kind without a shape reads its source itself.
    A load then takes every kind through three steps, each with the kind's parts, which may be none: `enter` puts them
    in the book, `check` refuses what disagrees with the rest of the book, and `store` writes what is new and
    returns a summary.

    needs_names: the table is read only once all the load's names are known.
    money: the columns that hold sums in their portfolio's currency.
    defines: the kind under which its definitions are stored, if it has any.
    """

    name: str
    shape: Shape | None
    read: Callable[[Any, list[str]], Iterable[Any]]
    enter: Callable[[list[Any], Loading], None]
    store: Callable[[Sequence[Any], Loading], str]
    check: Callable[[Sequence[Any], Loading], None] = lambda parts, loading: None
    needs_names: bool = False
    money: Sequence[str] = ()
    defines: str = ""


def definitions(
    name: str,
    form: Form,
    read: Callable[[Table, list[str]], Iterable[Entry]],
    check: Callable[[Sequence[Entry], Loading], None],
    is_versioned: bool = True,
) -> Kind:
    """A kind whose rows are definitions. Where it `is_versioned`, a later row takes over from an earlier one."""
    return Kind(
        name,
        form.shape,
        read,
        enter_definitions,
        lambda _, loading: store_definitions(form.kind, loading, is_versioned),
        lambda _, loading: check(loading.entries(form.kind), loading),
        needs_names=True,
        defines=form.kind,
        money=[name for name in form.required if name in form.numbers and form.counts],
    )


def enter_definitions(entries: Sequence[Entry], loading: Loading) -> None:
    for entry in entries:
        loading.enter(entry)


def without_idle_terms(
    entries: Sequence[Entry], loading: Loading, idle: Callable[[Terms], Collection[str]]
) -> Iterator[Entry]:
    """The entries without the terms that can mean nothing for them, and with a note of those.

    `idle` names them, from the terms that an entry has together with the stored ones.
    """
    left_out: dict[str, str] = {}
    for entry in entries:
        keys = entry.terms.keys() & idle({**loading.book.of(entry.kind).terms(entry.name), **entry.terms})
        left_out |= dict.fromkeys(sorted(keys - left_out.keys()), entry.name)
        yield replace(entry, terms={key: own for key, own in entry.terms.items() if key not in keys}) if keys else entry
    for key, name in left_out.items():
        loading.notes.append(
            f'The column "{key}" is not used for the {entries[0].kind} "{name}", or for others like it.'
        )


def store_definitions(kind: str, loading: Loading, is_versioned: bool = True) -> str:
    entries, changed = loading.entries(kind), loading.changed.of(kind)
    loading.write(kind)
    by_columns: dict[tuple[str, ...] | None, list[Cell]] = {}
    for entry in entries:
        by_columns.setdefault(entry.columns, []).append((entry.name, entry.effective_from))
    for columns, cells in by_columns.items():
        loading.state(Stated.of_cells(kind, cells, None if columns is None else list(columns)))
    for name, entry in {entry.name: entry for entry in entries if is_versioned}.items():
        if later := [since for since in loading.book.of(kind)[name] if since > entry.effective_from]:
            loading.notes.append(
                f'The {kind} "{name}" has another version from {min(later)}, which still applies then.'
            )
    stored = sum(map(len, changed.values()))
    return f"{stored:,} stored, {len(entries) - stored:,} unchanged" if entries else ""


def check_portfolio_exists(entries: Sequence[Entry], loading: Loading) -> None:
    for entry in entries:
        if (name := entry.terms.get("portfolio", entry.name)) not in loading.portfolios:
            raise entry.error(
                f'there is no portfolio "{name}". {suggestion(name, loading.portfolios, "Load it first.")}'
            )


def check_factor_exists(entry: Entry, name: str, loading: Loading) -> None:
    if name not in loading.factors:
        remedy = suggestion(name, loading.factors, "Load its prices, or declare it in a factors file.")
        raise entry.error(f'there is no factor "{name}". {remedy}')
