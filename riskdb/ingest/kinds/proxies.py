"""Default proxies, for the factors of a risk class that have none of their own."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace

from riskdb.errors import suggestion
from riskdb.ingest.forms import Entry, Form, quoting_currency
from riskdb.ingest.kind import check_factor_exists, definitions
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.cells import parse_name
from riskdb.ingest.reading.table import Table
from riskdb.ingest.reading.words import keys_of
from riskdb.market.factors import DEFAULT_CLASSES, MINOR_UNITS

_FORM = Form(
    "proxy",
    ["risk_class"],
    {"currency": quoting_currency, "proxy": parse_name},
    other_titles={"risk_class": keys_of("class asset_class")},
)


def _read(table: Table, notes: list[str]) -> Iterator[Entry]:
    """An empty currency means any, and an empty proxy takes the default back."""
    if "proxy" not in table.find(_FORM.shape):
        raise table.missing("proxy", replace(_FORM.shape, required=["risk_class", "proxy"]))
    for entry in _FORM.entries(table, notes):
        currency = MINOR_UNITS.get(stated := entry.terms.get("currency", ""), stated)
        terms = {**entry.terms, "risk_class": entry.name, **({"currency": currency} if currency else {})}
        name = json.dumps([entry.name, currency], ensure_ascii=False)
        yield replace(entry, name=name, terms=terms if "proxy" in terms else {})


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    book = loading.book
    for entry in (entry for entry in entries if entry.terms):
        check_factor_exists(entry, entry.terms["proxy"], loading)
        classes = {*DEFAULT_CLASSES.values(), *(book.declared_factor(name).risk_class for name in book.factors)}
        if (name := entry.terms["risk_class"]) not in classes:
            remedy = suggestion(name, classes, f"Use {', '.join(sorted(classes))}, or declare it in a factors file.")
            raise entry.error(f'no factor is of the risk class "{name}". {remedy}')


PROXIES = definitions("proxies", _FORM, _read, _check)
