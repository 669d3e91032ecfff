"""Instruments: the terms of what can be held."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from riskdb.book.book import Book
from riskdb.errors import suggestion
from riskdb.ingest.forms import (
    Entry,
    Form,
    Parser,
    one_of,
    parse_frequency,
    quoting_currency,
)
from riskdb.ingest.kind import definitions
from riskdb.ingest.kinds.factors import DECLARE
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.cells import parse_name
from riskdb.ingest.reading.numbers import parse_number, parse_percent
from riskdb.market.factors import MINOR_UNITS, pair_of
from riskdb.market.fx import Crosses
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


_TEXTS: dict[str, Parser] = {"factor": parse_name, "curve": parse_name, "currency": quoting_currency}
_NUMBERS: dict[str, Parser] = {
    "multiplier": _multiplier,
    "frequency": parse_frequency,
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


def _enter(entries: Sequence[Entry], loading: Loading) -> None:
    """An instrument that changes its type keeps none of its stored terms."""
    for entry in entries:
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
        raise entry.error(f"{what} takes no {key}. Leave it empty, or change the type.")
    for contradiction in family.contradictions(entry.terms):
        raise entry.error(f"{what} {contradiction}")


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    """A changed factor can also spoil a stored instrument."""
    for entry in entries:
        _check_terms(entry)
    book, instruments = loading.book, {entry.name: entry for entry in entries}
    declared = {entry.name: entry for entry in loading.entries("factor")}
    for name in book.instruments if declared else instruments:
        for fault in _faults(name, book, loading.factors):
            terms = book.instruments.terms(name)
            named = [declared[value] for value in terms.values() if value in declared]
            entry = instruments.get(name) or (named or list(declared.values()))[0]
            raise entry.error(f'the {terms["type"]} instrument "{name}" {fault}')


def _is_cross(name: str, book: Book, factors: Collection[str]) -> bool:
    if book.factor(name).kind != "fx":
        return False
    return Crosses([book.factor(one) for one in factors if pair_of(one)]).route(*book.factor(name).pair) is not None


def _faults(name: str, book: Book, factors: Collection[str]) -> Iterator[str]:
    """Where an instrument's terms disagree with the factors and curves. Each continues a sentence about it."""
    terms = book.instruments.terms(name)
    given = {key: term for key, term in terms_of(FAMILIES[terms["type"]]).items() if isinstance(terms.get(key), str)}
    curves = {key: term for key, term in given.items() if term.form == "curve"}
    for key, term in given.items():
        if term.names_factor:
            factor, kinds = terms[key], term.factor_kinds
            if factor not in factors and not (key == "factor" and _is_cross(factor, book, factors)):
                remedy = suggestion(factor, factors, DECLARE)
                yield f'has the {key} "{factor}", but there is no factor "{factor}". {remedy}'
            if kinds and book.factor(factor).kind not in kinds and "kind" in book.factors.terms(factor):
                yield f'has the {key} "{factor}", whose kind is {book.factor(factor).kind}. Name a {kinds[0]}.'
    for key in curves:
        if terms[key] not in book.curves:
            remedy = suggestion(terms[key], book.curves, "Give its rates a curve and a tenor in a factors file.")
            yield f'has the {key} "{terms[key]}", but there is no such curve. {remedy}'
    instrument = book.instrument(name)
    underlying = book.factor(terms["factor"]) if "factor" in terms else None
    is_pair = underlying is not None and underlying.kind == "fx"
    if underlying and given["factor"].is_pair and not is_pair:
        yield f'has the factor "{instrument.factor}", which is no currency pair. Name one, such as EURUSD.'
    # An instrument in another currency than its factor's could be a conversion or a quanto, so it is neither.
    is_stated = underlying and (is_pair or "currency" in book.factors.terms(underlying.name))
    if underlying and is_stated and underlying.currency != instrument.currency:
        yield (
            f'is in {instrument.currency}, but its factor "{underlying.name}" is in {underlying.currency}. '
            "Make them agree: riskdb converts into each portfolio's currency itself."
        )
    if underlying and is_stated and terms.get("currency") in MINOR_UNITS and underlying.unit == 1:
        yield f'is in {terms["currency"]}, but its factor "{underlying.name}" is in whole units. Make them agree.'
    for key, term in curves.items():
        tenor = book.curves[terms[key]][0]
        currency = (instrument.pair and instrument.pair[0]) if term.is_foreign else instrument.currency
        if currency and "currency" in book.factors.terms(tenor.name) and tenor.currency != currency:
            yield f'needs a {key} in {currency}, but "{terms[key]}" is in {tenor.currency}. Name another curve.'


INSTRUMENTS = replace(definitions("instruments", _FORM, _FORM.partial_entries, _check), enter=_enter)
