"""Aliases: the ISINs, CUSIPs, SEDOLs and vendors' tickers by which files of positions may name an instrument."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from riskdb.errors import suggestion
from riskdb.ingest.forms import Entry, Form
from riskdb.ingest.holdings.names import Names
from riskdb.ingest.holdings.renaming import follow_names
from riskdb.ingest.kind import definitions, store_definitions
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.cells import parse_name
from riskdb.ingest.reading.table import Table
from riskdb.market.factors import CURRENCIES

_FORM = Form("alias", ["alias"], {"instrument": parse_name}, days=["effective_from"])


def _read(table: Table, notes: list[str]) -> Iterator[Entry]:
    """The column of instruments is needed, though an empty cell in it ends an alias."""
    if "instrument" not in table.find(_FORM.shape):
        raise table.missing("instrument", replace(_FORM.shape, required=["alias", "instrument"]))
    return _FORM.entries(table, notes)


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    names = Names(loading.book, loading.factors)
    targets = [(entry, entry.terms["instrument"]) for entry in entries if "instrument" in entry.terms]
    if unknown := {
        name: entry for entry, name in reversed(targets) if not names.can_be_held(name) and name not in CURRENCIES
    }:
        name, entry = list(unknown.items())[-1]
        remedy = suggestion(
            name, [*loading.book.instruments, *loading.factors - {name}], "Load its prices, or declare it first."
        )
        others = f" These are unknown too: {', '.join(reversed(list(unknown)[:-1]))}." if len(unknown) > 1 else ""
        raise entry.error(
            f'there is no instrument or price factor "{name}" for the alias to stand for. {remedy}{others}'
        )
    for entry, name in targets:
        if entry.name != name and names.is_named(entry.name) and entry.name in loading.changed.aliases:
            loading.notes.append(
                f'"{entry.name}" is also an instrument of its own. In positions it now stands for "{name}".'
            )


def _store(parts: Sequence[Entry], loading: Loading) -> str:
    """This runs in every load, since new prices or instruments can also give a stored identifier its meaning."""
    written = store_definitions("alias", loading)
    if count := follow_names(loading):
        loading.notes.append(
            f"{count:,} stored snapshot(s) now name other instruments, by the identifiers that their files gave."
        )
    return written


ALIASES = replace(definitions("aliases", _FORM, _read, _check), store=_store)
