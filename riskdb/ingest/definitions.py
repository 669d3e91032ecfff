"""Reading the files of factors, instruments and portfolios."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

from riskdb.book import ALWAYS, Terms
from riskdb.errors import RiskdbError, suggestion
from riskdb.ingest import cells
from riskdb.ingest.table import Table, filled
from riskdb.market.dates import parse_tenor
from riskdb.market.factors import DEFAULT_SHOCKS, SHOCKS, describe_factor
from riskdb.pricing.families import FAMILIES
from riskdb.pricing.option import PRICERS
from riskdb.regulation.regimes import REGIMES

Parser = Callable[[str], Any]


@dataclass(frozen=True)
class Entry:
    """One version of one definition. `place` says where it was written."""

    kind: str
    name: str
    effective_from: date
    terms: Terms
    place: Callable[[], str]

    def error(self, message: str) -> RiskdbError:
        return RiskdbError(f"{self.place()}: {message}")


def one_of(choices: Collection[str]) -> Parser:
    def parse(text: str) -> str:
        if text.lower() not in choices:
            raise ValueError(f"is not supported. {suggestion(text, choices, 'Use ' + ', '.join(choices) + '.')}")
        return text.lower()

    return parse


def _currency(text: str) -> str:
    if text in ("GBp", "GBX", "ZAc", "ZAC", "ILA", "USc", "USX"):
        raise ValueError("is a hundredth of a currency. Give the currency itself, and a multiplier of 0.01.")
    if not re.fullmatch("[A-Za-z]{3}", text):
        raise ValueError("is not a currency. Write its three-letter code, such as EUR.")
    return text.upper()


def _multiplier(text: str) -> float:
    if not cells.parse_number(text):
        raise ValueError("would hide all of the instrument's risk. Leave it empty for 1.")
    return float(text)


def _hour(text: str) -> float:
    clock = re.fullmatch(r"(\d\d?):([0-5]\d)(:00)?", text)
    hour = int(clock[1]) + int(clock[2]) / 60 if clock else float(text) if re.fullmatch(r"\d\d?(\.\d+)?", text) else 24
    if hour >= 24:
        raise ValueError("is not a time of day. Write 21:30, or hours such as 21.5, below 24.")
    return hour


def entries(
    table: Table, kind: str, required: list[str], parsers: dict[str, Parser], notes: list[str]
) -> Iterator[Entry]:
    columns = table.select([kind, *required], [key for key in parsers if key not in required], notes)
    used = filled(table)
    parsed = {
        key: cells.coded(table, columns[key], key, parse, used if key in (kind, *required) else None)
        for key, parse in {kind: cells.parse_name, **parsers}.items()
    }
    values = [[column.values[code] for code in column.codes.tolist()] for column in parsed.values()]
    for row, (name, *others) in enumerate(zip(*values, strict=True)):
        if used[row]:
            terms = {key: value for key, value in zip(parsers, others, strict=True) if value is not None}
            yield Entry(kind, name, terms.pop("effective_from", ALWAYS), terms, partial(table.place, row))


def iso_day(text: str) -> str:
    return cells.parse_day(text).isoformat()


def _tenor(text: str) -> str:
    parse_tenor(text)
    return text.upper()


def _frequency(text: str) -> int:
    if (count := cells.parse_number(text)) not in (0, 1, 2, 3, 4, 6, 12):
        raise ValueError("is not a number of payments a year. Use 1, 2, 3, 4, 6 or 12.")
    return int(count)


def _percent_or_factor(text: str) -> float | str:
    try:
        return cells.parse_number(text)
    except ValueError:
        return cells.parse_name(text)


def read_factors(table: Table, notes: list[str]) -> Iterator[Entry]:
    parsers = {"kind": one_of(DEFAULT_SHOCKS), "currency": _currency, "shock": one_of(SHOCKS), "close_utc": _hour}
    parsers |= dict.fromkeys(["proxy", "risk_class", "curve"], cells.parse_name)
    parsers |= {
        "tenor": _tenor,
        "quote": one_of(["zero", "par"]),
        "frequency": _frequency,
    }
    for entry in entries(table, "factor", [], parsers, notes):
        terms = entry.terms
        if terms.keys() & {"curve", "tenor", "quote", "frequency"}:
            for key in sorted({"curve", "tenor"} - terms.keys()):
                raise entry.error(f'the factor "{entry.name}" has terms of a curve, but no {key}. Give one.')
            if terms.get("kind", "rate") != "rate":
                raise entry.error(f'the factor "{entry.name}" is on a curve, so its kind must be rate.')
            if "frequency" in terms and (terms.get("quote") != "par" or not terms["frequency"]):
                raise entry.error("frequency is a par yield's coupons a year. Leave it empty for a zero rate.")
        name, factor = entry.name, describe_factor(entry.name, entry.terms, "")
        if factor.kind == "fx" and (not re.fullmatch("[A-Z]{6}", name) or name[:3] == name[3:]):
            raise entry.error(f'the fx factor "{name}" must be named for its pair, as EURUSD is dollars per euro.')
        if factor.kind == "fx" and entry.terms.get("currency", factor.currency) != factor.currency:
            raise entry.error(
                f'"{name}" is a price in {factor.currency}. Leave its currency empty, or turn its name round.'
            )
        yield entry


def read_instruments(table: Table, notes: list[str]) -> Iterator[Entry]:
    parsers = {"type": one_of(FAMILIES), "currency": _currency, "multiplier": _multiplier, "frequency": _frequency}
    parsers |= dict.fromkeys(["factor", "curve", "foreign_curve", "vol"], cells.parse_name)
    parsers |= dict.fromkeys(["coupon", "strike"], cells.parse_number) | dict.fromkeys(["start", "maturity"], iso_day)
    parsers |= dict.fromkeys(["spread", "dividend_yield"], _percent_or_factor)
    parsers |= {"right": one_of(["call", "put"]), "pricer": one_of(PRICERS)}
    for entry in entries(table, "instrument", ["type"], parsers, notes):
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


def read_portfolios(table: Table, notes: list[str]) -> Iterator[Entry]:
    parsers: dict[str, Parser] = dict.fromkeys(["parent", "calendar", "model"], cells.parse_name)
    parsers |= {"currency": _currency, "regime": one_of(REGIMES), "effective_from": cells.parse_day}
    return entries(table, "portfolio", [], parsers, notes)
