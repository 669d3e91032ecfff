"""Instruments: the terms of what can be held."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from riskdb.book.definitions import ALWAYS
from riskdb.errors import suggestion
from riskdb.ingest.conventions import parse_calendar, parse_dated, parse_day_count, parse_lag
from riskdb.ingest.forms import (
    Entry,
    Form,
    Parser,
    one_of,
    parse_flag,
    parse_frequency,
    quoting_currency,
)
from riskdb.ingest.kind import definitions, enter_definitions, without_idle_terms
from riskdb.ingest.kinds.instrument_markets import MarketCheck
from riskdb.ingest.kinds.tags import tags_in
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.cells import parse_name
from riskdb.ingest.reading.meanings import OF_INSTRUMENTS
from riskdb.ingest.reading.numbers import parse_number, parse_percent
from riskdb.ingest.reading.table import Table
from riskdb.ingest.reading.tags import is_tag
from riskdb.pricing.families import FAMILIES, TERMS
from riskdb.pricing.terms import terms_of


def _multiplier(text: str) -> float:
    if not parse_number(text):
        raise ValueError("would hide all of the instrument's risk. Leave it empty for 1.")
    return float(text)


def _percent_or_factor(text: str) -> float | str:
    try:
        return parse_percent(text)
    except ValueError:
        return parse_name(text)


_TEXTS: dict[str, Parser] = {
    **dict.fromkeys(["factor", "index", "quote", "curve"], parse_name),
    "currency": quoting_currency,
    "flag": parse_flag,
    "day_count": parse_day_count,
    "calendar": parse_calendar,
    "dated": parse_dated,
}
_NUMBERS: dict[str, Parser] = {
    "multiplier": _multiplier,
    "frequency": parse_frequency,
    "count": parse_lag,
    "number": parse_number,
    "percent": parse_percent,
    "rate": _percent_or_factor,
}
_FORM = Form(
    "instrument",
    ["instrument"],
    {"type": one_of(FAMILIES)}
    | {name: one_of(term.choices) for name, term in TERMS.items() if term.choices}
    | {name: _TEXTS[term.form] for name, term in TERMS.items() if term.form in _TEXTS},
    {name: _NUMBERS[term.form] for name, term in TERMS.items() if term.form in _NUMBERS},
    [name for name, term in TERMS.items() if term.form == "day"],
    ahead=True,
)

# A list of securities often has these columns for all its rows. They change nothing in the value of these types.
_DESCRIPTIVE = {"calendar", "day_count", "settlement_days", "price", "index", "issuer_type", "margin", "roll"}
_IDLE = dict.fromkeys(["linear", "cash", "future", "fx_forward", "option"], _DESCRIPTIVE)
_HINTS = {
    "spread": "What is added to its index is its margin.",
    "right": "Leave it empty, and hold a negative quantity to pay what it receives.",
}


def _read(table: Table, notes: list[str]) -> Iterator[Entry]:
    """Spare columns of words are tags, unless their titles look like misspelt terms."""
    found = table.find(_FORM.shape)
    spare = [at for at in range(len(table.header)) if at not in found.values()]
    table.refuse_meanings(spare, OF_INSTRUMENTS)
    table.refuse_meanings(spare)
    absent = {"instrument", *_FORM.shape.optional} - found.keys()
    spare = [at for at in spare if not suggestion(table.header[at], absent, closeness=0.8)]
    tags = [at for at in spare if is_tag(table.header[at], table.columns[at])] if "instrument" in found else []
    kept = [at for at in range(len(table.header)) if at not in tags]
    terms = replace(table, header=[table.header[at] for at in kept], columns=[table.columns[at] for at in kept])
    yield from _FORM.partial_entries(terms, notes)
    yield from tags_in(table, found["instrument"], tags)


def _enter(entries: Sequence[Entry], loading: Loading) -> None:
    """An instrument that changes its type keeps none of its stored terms. A share may be listed for its tags alone."""
    tags = [entry for entry in entries if entry.kind != _FORM.kind]
    enter_definitions(tags, loading)
    untyped = loading.factors - loading.book.instruments.keys() if tags else set()
    declared = [entry for entry in entries if entry.kind == _FORM.kind and (entry.terms or entry.name not in untyped)]
    for entry in without_idle_terms(declared, loading, lambda terms: _IDLE.get(terms.get("type", ""), ())):
        stored = loading.book.instruments.terms(entry.name).get("type")
        loading.enter(replace(entry, columns=None) if entry.terms.get("type", stored) != stored else entry)


def _check_terms(entry: Entry) -> None:
    if "type" not in entry.terms:
        raise entry.error(
            f'the instrument "{entry.name}" has no type. Give one in a column "type": {", ".join(FAMILIES)}.'
        )
    family = FAMILIES[entry.terms["type"]]
    what = f'the {family.type} instrument "{entry.name}"'
    for key, term in terms_of(family).items():
        if term.is_required and key not in entry.terms:
            raise entry.error(f"{what} has no {key}. Give one.")
    for key in sorted(entry.terms.keys() - {"type", *terms_of(family)}):
        takers = [name for name, other in FAMILIES.items() if key in terms_of(other)]
        remedy = f"Leave it empty, or change the type{' to ' + ' or '.join(takers) if len(takers) <= 3 else ''}."
        remedy = _HINTS.get(key, remedy) if family.type.endswith("swap") else remedy
        raise entry.error(
            f"{what} takes no {key}. {suggestion(key, terms_of(family).keys() - entry.terms.keys(), remedy)}"
        )
    for key, value in entry.terms.items():
        if key != "type" and (choices := terms_of(family)[key].choices) and value not in choices:
            raise entry.error(f"{what} cannot have the {key} {value}. Use {' or '.join(choices)}.")
    for contradiction in family.contradictions(entry.terms):
        raise entry.error(f"{what} {contradiction}")


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    """A changed factor can also spoil a stored instrument."""
    for entry in entries:
        _check_terms(entry)
    book, instruments = loading.book, {entry.name: entry for entry in entries}
    declared, check = {entry.name: entry for entry in loading.entries("factor")}, MarketCheck(book, loading.factors)
    for name in book.instruments if declared else instruments:
        for fault in check.faults(name):
            terms = book.instruments.terms(name)
            named = [declared[value] for value in terms.values() if value in declared]
            entry = instruments.get(name) or (named or list(declared.values()))[0]
            raise entry.error(f'the {terms["type"]} instrument "{name}" {fault}')
    loading.notes += check.assumptions.values() if entries else ()
    for calendar in check.calendars:
        loading.define(book.business_calendars, calendar, ALWAYS, {"is_used": True})


INSTRUMENTS = replace(definitions("instruments", _FORM, _read, _check), enter=_enter)
