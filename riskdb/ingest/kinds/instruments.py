"""Instruments: the terms of what can be held."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date

from riskdb.book.definitions import Book
from riskdb.errors import suggestion
from riskdb.ingest.forms import (
    Entry,
    Form,
    one_of,
    parse_frequency,
    quoting_currency,
)
from riskdb.ingest.kind import Loading, definitions
from riskdb.ingest.kinds.factors import DECLARE
from riskdb.ingest.reading.cells import parse_name
from riskdb.ingest.reading.numbers import parse_number, parse_percent
from riskdb.ingest.reading.table import Table
from riskdb.market.factors import MINOR_UNITS, pair_of
from riskdb.market.fx import Crosses
from riskdb.pricing.families import FAMILIES
from riskdb.pricing.option import PRICERS

# The kinds of factor that a term may name.
_KINDS = {"vol": ("vol",), "spread": ("spread", "rate"), "dividend_yield": ("spread", "rate")}


def _multiplier(text: str) -> float:
    if not parse_number(text):
        raise ValueError("would hide all of the instrument's risk. Leave it empty for 1.")
    return float(text)


def _percent_or_factor(text: str) -> float | str:
    try:
        return parse_percent(text)
    except ValueError:
        return parse_name(text)


_FORM = Form(
    "instrument",
    ["instrument", "type"],
    {
        "type": one_of(FAMILIES),
        "currency": quoting_currency,
        "right": one_of(["call", "put"]),
        "pricer": one_of(PRICERS),
    }
    | dict.fromkeys(["factor", "curve", "foreign_curve", "vol"], parse_name),
    {"multiplier": _multiplier, "frequency": parse_frequency, "coupon": parse_percent, "strike": parse_number}
    | dict.fromkeys(["spread", "dividend_yield"], _percent_or_factor),
    ["start", "maturity"],
    ahead=True,
)


def _read(table: Table, notes: list[str]) -> Iterator[Entry]:
    for entry in _FORM.entries(table, notes):
        family = FAMILIES[entry.terms["type"]]
        what = f'the {entry.terms["type"]} instrument "{entry.name}"'
        for key in family.required:
            if key not in entry.terms:
                raise entry.error(f"{what} has no {key}. Give one.")
        for key in sorted(entry.terms.keys() - {"type", *family.required, *family.optional}):
            raise entry.error(f"{what} takes no {key}. Leave it empty, or change the type.")
        for fault in family.faults(entry.terms):
            raise entry.error(f"{what} {fault}")
        yield entry


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    """A changed factor can also spoil a stored instrument."""
    book, instruments = loading.book, {entry.name: entry for entry in entries}
    declared = {entry.name: entry for entry in loading.entries("factor")}
    for name in book.of("instrument") if declared else instruments:
        for fault in _faults(name, book, loading.factors):
            terms = book.terms("instrument", name)
            named = [declared[value] for value in terms.values() if value in declared]
            entry = instruments.get(name) or (named or list(declared.values()))[0]
            raise entry.error(f'the {terms["type"]} instrument "{name}" {fault}')


def _is_cross(name: str, book: Book, factors: Collection[str]) -> bool:
    if book.factor(name).kind != "fx":
        return False
    return Crosses([book.factor(one) for one in factors if pair_of(one)]).route(*book.factor(name).pair) is not None


def _faults(name: str, book: Book, factors: Collection[str]) -> Iterator[str]:
    terms = book.terms("instrument", name)
    for term in ("factor", *_KINDS):
        if isinstance(factor := terms.get(term), str):
            if factor not in factors and not (term == "factor" and _is_cross(factor, book, factors)):
                remedy = suggestion(factor, factors, DECLARE)
                yield f'has the {term} "{factor}", but there is no factor "{factor}". {remedy}'
            if (
                term in _KINDS
                and book.factor(factor).kind not in _KINDS[term]
                and "kind" in book.terms("factor", factor)
            ):
                yield f'has the {term} "{factor}", whose kind is {book.factor(factor).kind}. Name a {_KINDS[term][0]}.'
    for term in ("curve", "foreign_curve"):
        if term in terms and terms[term] not in book.curves:
            remedy = suggestion(terms[term], book.curves, "Give its rates a curve and a tenor in a factors file.")
            yield f'has the {term} "{terms[term]}", but there is no such curve. {remedy}'
    instrument = book.instrument(name)
    underlying = book.factor(terms["factor"]) if "factor" in terms else None
    is_pair = underlying is not None and underlying.kind == "fx"
    if instrument.type == "fx_forward" and not is_pair:
        yield f'has the factor "{instrument.factor}", which is no currency pair. Name one, such as EURUSD.'
    # An instrument in another currency than its factor's could be a conversion or a quanto, so it is neither.
    is_stated = underlying and (is_pair or "currency" in book.terms("factor", underlying.name))
    if underlying and is_stated and underlying.currency != instrument.currency:
        yield (
            f'is in {instrument.currency}, but its factor "{underlying.name}" is in {underlying.currency}. '
            "Make them agree: riskdb converts into each portfolio's currency itself."
        )
    if underlying and is_stated and terms.get("currency") in MINOR_UNITS and underlying.unit == 1:
        yield f'is in {terms["currency"]}, but its factor "{underlying.name}" is in whole units. Make them agree.'
    for term, currency in {
        "curve": instrument.currency,
        "foreign_curve": instrument.pair and instrument.pair[0],
    }.items():
        tenor = book.curves[terms[term]][0] if term in terms else None
        if tenor and currency and "currency" in book.terms("factor", tenor.name) and tenor.currency != currency:
            yield f'needs a {term} in {currency}, but "{terms[term]}" is in {tenor.currency}. Name another curve.'


def _affects(name: str, since: date, loading: Loading) -> date:
    """Nobody can have held an instrument whose name is new."""
    return since if name in loading.earlier_symbols else date.max


INSTRUMENTS = definitions("instruments", _FORM, _read, _check, _affects)
