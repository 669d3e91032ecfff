"""Factors: what each series of prices is."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from riskdb.book.book import Book
from riskdb.errors import suggestion
from riskdb.ingest.conventions import parse_calendar, parse_day_count, parse_lag
from riskdb.ingest.forms import (
    Entry,
    Form,
    one_of,
    parse_flag,
    parse_frequency,
    quoting_currency,
)
from riskdb.ingest.kind import definitions, without_idle_terms
from riskdb.ingest.kinds.curve_points import NEEDING_TENOR, check_point, faults_of_curve
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.cells import parse_name
from riskdb.ingest.reading.numbers import parse_number, parse_percent
from riskdb.market.conventions import parse_tenor
from riskdb.market.factors import DEFAULT_SHOCKS, QUOTES, SHOCKS, describe_factor, pair_of
from riskdb.regulation.liquidity_horizons import HORIZONS, risk_class
from riskdb.regulation.non_modellable import IDIOSYNCRATIC_CLASSES

DECLARE = "Load its prices first, or declare it in a factors file."


def _hour(text: str) -> float:
    clock = re.fullmatch(r"(\d\d?):([0-5]\d)(:00)?", text)
    hour = int(clock[1]) + int(clock[2]) / 60 if clock else float(text) if re.fullmatch(r"\d\d?(\.\d+)?", text) else 24
    if hour >= 24:
        raise ValueError("is not a time of day. Write 21:30, or hours such as 21.5, below 24.")
    return hour


def _tenor(text: str) -> str:
    text = "1D" if text.upper() in ("ON", "O/N", "OVERNIGHT") else text
    parse_tenor(text)
    return text.upper()


def _delta(text: str) -> float:
    if not 1 <= abs(delta := parse_percent(text)) <= 99:
        raise ValueError("is not a delta. Give it in percent: 25 for a call, -25 for a put, and 50 at the money.")
    return delta


def _horizon(text: str) -> int:
    if parse_number(text) not in HORIZONS:
        raise ValueError(f"is no liquidity horizon. Use {', '.join(map(str, HORIZONS))}.")
    return int(float(text))


_FORM = Form(
    "factor",
    ["factor"],
    {"kind": one_of(DEFAULT_SHOCKS), "currency": quoting_currency, "shock": one_of(SHOCKS)}
    | dict.fromkeys(["proxy", "risk_class", "curve", "surface", "discount_curve"], parse_name)
    | {"tenor": _tenor, "swap_tenor": _tenor, "quote": one_of(QUOTES)}
    | dict.fromkeys(["reduced_set", "modellable", "idiosyncratic"], parse_flag)
    | {"calendar": parse_calendar, "day_count": parse_day_count},
    {
        "liquidity_horizon": _horizon,
        "close_utc": _hour,
        "frequency": parse_frequency,
        "float_frequency": parse_frequency,
    }
    | {"settlement_days": parse_lag, "payment_lag": parse_lag}
    | {"strike": parse_percent, "moneyness": parse_percent, "delta": _delta},
)


def _check_terms(entry: Entry) -> None:
    check_point(entry)
    name, factor = entry.name, describe_factor(entry.name, entry.terms, "")
    if factor.kind == "fx" and not pair_of(name):
        raise entry.error(f'the fx factor "{name}" must be named for its pair, as EURUSD is dollars per euro.')
    if factor.kind == "fx" and entry.terms.get("currency", factor.currency) != factor.currency:
        raise entry.error(
            f'"{name}" is a price in {factor.currency}. Leave its currency empty, or reverse the pair in its name.'
        )
    if entry.terms.get("modellable") is False and entry.terms.get("reduced_set"):
        raise entry.error(f'"{name}" is not modellable, so it cannot be in the reduced set. Correct one of the two.')
    if entry.terms.get("idiosyncratic") and risk_class(factor) not in IDIOSYNCRATIC_CLASSES:
        raise entry.error(
            f'"{name}" is not a credit spread or a share, so it cannot be idiosyncratic. Leave that empty.'
        )
    if factor.unit != 1 and factor.kind != "price":
        raise entry.error(f'"{name}" is not a price, so it cannot be in hundredths. Give {factor.currency}.')


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    """A changed factor can also spoil a stored one whose proxy it is."""
    for entry in entries:
        _check_terms(entry)
    book, declared = loading.book, {entry.name: entry for entry in entries}
    for name in [name for name, own in declared.items() if "modellable" in own.terms and name not in book.priced][:1]:
        close = suggestion(name, book.priced, "Check its name, or load them.")
        loading.notes.append(f'Warning: "{name}" is declared modellable or not, and has no prices. {close}')
    for entry in declared.values():
        for fault in _faults(entry.name, book, loading.factors):
            raise entry.error(fault)
    curves = {book.factor(name).curve: entry for name, entry in reversed(declared.items())}
    for curve in book.curves if curves.keys() - {None} else ():
        for name, fault in faults_of_curve(curve, book):
            raise (declared.get(name) or curves.get(curve) or entries[0]).error(fault)
    for name in book.factors if declared else ():
        if proxy := declared.get(book.declared_factor(name).proxy or ""):
            for fault in _faults(name, book, loading.factors):
                raise proxy.error(fault)


def _faults(name: str, book: Book, factors: Collection[str]) -> Iterator[str]:
    factor, chain = book.declared_factor(name), [name]
    if factor.proxy is not None:
        if factor.proxy not in factors:
            yield f'there is no factor "{factor.proxy}" to be the proxy. {suggestion(factor.proxy, factors, DECLARE)}'
        if (factor.shock == "absolute") != (book.declared_factor(factor.proxy).shock == "absolute"):
            yield f'only one of "{name}" and its proxy "{factor.proxy}" has absolute shocks. Give both the same shock.'
    while (proxy := book.declared_factor(chain[-1]).proxy) is not None:
        if proxy in chain:
            yield f"a factor would be its own proxy: {' > '.join([*chain, proxy])}. Change one."
            return
        chain.append(proxy)


def _enter(entries: Sequence[Entry], loading: Loading) -> None:
    for entry in without_idle_terms(entries, loading, lambda terms: () if "tenor" in terms else NEEDING_TENOR):
        loading.enter(entry)


FACTORS = replace(definitions("factors", _FORM, _FORM.partial_entries, _check), enter=_enter)
