"""Checking that factors, curves and instruments agree with one another."""

from collections.abc import Collection, Iterator, Mapping

from riskdb.book import Book
from riskdb.errors import suggestion
from riskdb.ingest.entries import Entry
from riskdb.market.factors import MINOR_UNITS
from riskdb.market.fx import Crosses

_DECLARE = "Load its prices first, or declare it in a factors file."
# The kinds of factor that a term may name.
_KINDS = {"vol": ("vol",), "spread": ("spread", "rate"), "dividend_yield": ("spread", "rate")}


def check_market(
    instruments: Mapping[str, Entry], declared: Mapping[str, Entry], book: Book, factors: Collection[str]
) -> None:
    """`instruments` and `declared` are the load's entries. A changed factor can also spoil a stored instrument."""
    for entry in declared.values():
        for fault in _factor_faults(entry.name, book, factors):
            raise entry.error(fault)
    for name in book.of("factor") if declared else ():
        if proxy := declared.get(book.factor(name).proxy or ""):
            for fault in _factor_faults(name, book, factors):
                raise proxy.error(fault)
    for name in book.of("instrument") if declared else instruments:
        for fault in _instrument_faults(name, book, factors):
            terms = book.terms("instrument", name)
            named = [declared[value] for value in terms.values() if value in declared]
            entry = instruments.get(name) or (named or list(declared.values()))[0]
            raise entry.error(f'the {terms["type"]} instrument "{name}" {fault}')


def _factor_faults(name: str, book: Book, factors: Collection[str]) -> Iterator[str]:
    factor, chain = book.factor(name), [name]
    if factor.proxy is not None:
        if factor.proxy not in factors:
            yield f'there is no factor "{factor.proxy}" to be the proxy. {suggestion(factor.proxy, factors, _DECLARE)}'
        if (factor.shock == "absolute") != (book.factor(factor.proxy).shock == "absolute"):
            yield f'only one of "{name}" and its proxy "{factor.proxy}" has absolute shocks. Choose a like proxy.'
    while (proxy := book.factor(chain[-1]).proxy) is not None:
        if proxy in chain:
            yield f"a factor would be its own proxy: {' > '.join([*chain, proxy])}. Change one."
            return
        chain.append(proxy)
    for other in book.curves.get(factor.curve or "", ()):
        if other.name != name and other.tenor == factor.tenor:
            yield f'"{name}" and "{other.name}" are the same tenor of the curve "{factor.curve}". Keep one.'
        if other.currency != factor.currency:
            yield f'the curve "{factor.curve}" is in {factor.currency} and in {other.currency}. Give it one currency.'


def _is_cross(name: str, book: Book, factors: Collection[str]) -> bool:
    if book.factor(name).kind != "fx":
        return False
    return Crosses([book.factor(one) for one in factors if len(one) == 6]).route(name[:3], name[3:]) is not None


def _instrument_faults(name: str, book: Book, factors: Collection[str]) -> Iterator[str]:
    terms = book.terms("instrument", name)
    for term in ("factor", *_KINDS):
        if isinstance(factor := terms.get(term), str):
            if factor not in factors and not (term == "factor" and _is_cross(factor, book, factors)):
                remedy = suggestion(factor, factors, _DECLARE)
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
        "foreign_curve": is_pair and str(instrument.factor)[:3],
    }.items():
        tenor = book.curves[terms[term]][0] if term in terms else None
        if tenor and currency and "currency" in book.terms("factor", tenor.name) and tenor.currency != currency:
            yield f'needs a {term} in {currency}, but "{terms[term]}" is in {tenor.currency}. Name another curve.'
