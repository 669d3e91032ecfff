"""Reading the files of factors, instruments, portfolios and splits."""

import re
from collections.abc import Iterator

from riskdb.ingest.entries import Entry, Form, one_of
from riskdb.ingest.reading.cells import parse_name
from riskdb.ingest.reading.numbers import PLAIN, parse_number, parse_percent
from riskdb.ingest.reading.table import Table
from riskdb.market.dates import parse_tenor
from riskdb.market.factors import DEFAULT_SHOCKS, MINOR_UNITS, SHOCKS, describe_factor
from riskdb.pricing.families import FAMILIES
from riskdb.pricing.option import PRICERS
from riskdb.regulation.frtb import HORIZONS
from riskdb.regulation.regimes import REGIMES


def quoting_currency(text: str) -> str:
    """GBp is pence, and gbp is pounds."""
    if not re.fullmatch("[A-Za-z]{3}", text):
        raise ValueError("is not a currency. Write its three-letter code, such as EUR.")
    return text if text in MINOR_UNITS else text.upper()


def _currency(text: str) -> str:
    if (code := quoting_currency(text)) in MINOR_UNITS:
        raise ValueError(f"is a hundredth of a currency, and figures are kept in whole ones. Give {MINOR_UNITS[code]}.")
    return code


def _multiplier(text: str) -> float:
    if not parse_number(text):
        raise ValueError("would hide all of the instrument's risk. Leave it empty for 1.")
    return float(text)


def _hour(text: str) -> float:
    clock = re.fullmatch(r"(\d\d?):([0-5]\d)(:00)?", text)
    hour = int(clock[1]) + int(clock[2]) / 60 if clock else float(text) if re.fullmatch(r"\d\d?(\.\d+)?", text) else 24
    if hour >= 24:
        raise ValueError("is not a time of day. Write 21:30, or hours such as 21.5, below 24.")
    return hour


def _tenor(text: str) -> str:
    parse_tenor(text)
    return text.upper()


def _frequency(text: str) -> int:
    if (count := parse_number(text)) not in (0, 1, 2, 3, 4, 6, 12):
        raise ValueError("is not a number of payments a year. Use 1, 2, 3, 4, 6 or 12.")
    return int(count)


def _percent_or_factor(text: str) -> float | str:
    try:
        return parse_percent(text)
    except ValueError:
        return parse_name(text)


def _flag(text: str) -> bool:
    return one_of(["true", "yes", "y", "1", "false", "no", "n", "0"])(text) in ("true", "yes", "y", "1")


def _horizon(text: str) -> int:
    if parse_number(text) not in HORIZONS:
        raise ValueError(f"is no liquidity horizon. Use {', '.join(map(str, HORIZONS))}.")
    return int(float(text))


def _ratio(text: str) -> float:
    parts = re.split(r" ?(?::|/|-?for-?) ?", text.lower())
    if len(parts) > 2 or not all(re.fullmatch(PLAIN, part) and 1e-9 < float(part) < 1e9 for part in parts):
        raise ValueError("is not a split. Give the new shares for each old one: 4 or 4:1, and 0.1 or 1:10.")
    return float(parts[0]) / float([*parts, "1"][1])


FACTORS = Form(
    "factor",
    ["factor"],
    {"kind": one_of(DEFAULT_SHOCKS), "currency": quoting_currency, "shock": one_of(SHOCKS)}
    | dict.fromkeys(["proxy", "risk_class", "curve"], parse_name)
    | {"tenor": _tenor, "quote": one_of(["zero", "par"]), "reduced_set": _flag},
    {"liquidity_horizon": _horizon, "close_utc": _hour, "frequency": _frequency},
)
INSTRUMENTS = Form(
    "instrument",
    ["instrument", "type"],
    {
        "type": one_of(FAMILIES),
        "currency": quoting_currency,
        "right": one_of(["call", "put"]),
        "pricer": one_of(PRICERS),
    }
    | dict.fromkeys(["factor", "curve", "foreign_curve", "vol"], parse_name),
    {"multiplier": _multiplier, "frequency": _frequency, "coupon": parse_percent, "strike": parse_number}
    | dict.fromkeys(["spread", "dividend_yield"], _percent_or_factor),
    ["start", "maturity"],
    ahead=True,
)
PORTFOLIOS = Form(
    "portfolio",
    ["portfolio"],
    {"currency": _currency, "regime": one_of(REGIMES)} | dict.fromkeys(["parent", "calendar", "model"], parse_name),
    days=["effective_from", "stress_from", "stress_to"],
)
SPLITS = Form("split", ["factor", "date", "ratio"], numbers={"ratio": _ratio}, days=["date"])


def read_factors(table: Table, notes: list[str]) -> Iterator[Entry]:
    for entry in FACTORS.entries(table, notes):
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
        if factor.unit != 1 and factor.kind != "price":
            raise entry.error(f'"{name}" is no price, so it cannot be in hundredths. Give {factor.currency}.')
        yield entry


def read_instruments(table: Table, notes: list[str]) -> Iterator[Entry]:
    for entry in INSTRUMENTS.entries(table, notes):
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
    for entry in PORTFOLIOS.entries(table, notes):
        first, last = entry.terms.get("stress_from"), entry.terms.get("stress_to")
        if (first or last) and not (first and last and first < last):
            raise entry.error("a stress period needs both stress_from and a later stress_to. Correct them.")
        yield entry
