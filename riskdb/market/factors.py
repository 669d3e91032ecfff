"""What a factor is, and what is assumed of one that nobody declared."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from riskdb.market.conventions import parse_tenor

SHOCKS = ("relative", "log", "absolute")
DEFAULT_SHOCKS = {"price": "relative", "fx": "log", "rate": "absolute", "spread": "absolute", "vol": "log"}
VOLATILITY_CLASS = "volatility"
DEFAULT_CLASSES = {
    "price": "equity",
    "fx": "fx",
    "rate": "interest_rate",
    "spread": "credit_spread",
    "vol": VOLATILITY_CLASS,
}

# ISO 4217, with the withdrawn codes that market histories use, the metals, and offshore renminbi.
_CODES = """
    AED AFN ALL AMD ANG AOA ARS ATS AUD AWG AZN BAM BBD BDT BEF BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BYR BZD CAD
    CDF CHF CLF CLP CNH CNY COP CRC CUP CVE CYP CZK DEM DJF DKK DOP DZD EEK EGP ERN ESP ETB EUR FIM FJD FKP FRF GBP GEL
    GHS GIP GMD GNF GRD GTQ GYD HKD HNL HRK HTG HUF IDR IEP ILS INR IQD IRR ISK ITL JMD JOD JPY KES KGS KHR KMF KPW KRW
    KWD KYD KZT LAK LBP LKR LRD LSL LTL LUF LVL LYD MAD MDL MGA MKD MMK MNT MOP MRU MTL MUR MVR MWK MXN MYR MZN NAD NGN
    NIO NLG NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PTE PYG QAR ROL RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SIT SKK
    SLE SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRL TRY TTD TWD TZS UAH UGX USD UYU UZS VEB VEF VES VND VUV WST
    XAF XAG XAU XCD XCG XDR XEU XOF XPD XPF XPT YER ZAR ZMW ZWG ZWL
"""
CURRENCIES = frozenset(_CODES.split())
# The most traded. Unlike AMD, ALL or COP, none of these codes is likely to be a share's ticker or a word.
_MAJOR_CODES = (
    "AUD BRL CAD CHF CNH CNY CZK DKK EUR GBP HKD HUF IDR ILS INR JPY KRW MXN NOK NZD PLN SEK SGD THB TWD USD ZAR"
)
MAJOR_CURRENCIES = frozenset(_MAJOR_CODES.split())
# Tokens that prices are quoted in, and that a portfolio may be measured in.
STABLECOINS = ("USDT", "USDC")
CURRENCY_CODE = f"{'|'.join(STABLECOINS)}|[A-Z]{{3}}"
# What follows a currency's code in a name that means cash and nothing else.
CASH_SUFFIX = " cash"
# The codes of minor units such as pence, each with its currency. Letter case matters.
MINOR_UNITS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ZAX": "ZAR", "ILA": "ILS", "ILs": "ILS"}
MINOR_UNITS |= {"USc": "USD", "USd": "USD", "USX": "USD", "EUc": "EUR", "EUX": "EUR", "KWF": "KWD"}


def unit_of(code: str | None) -> float:
    """What one of a code is in its whole currency. A Kuwaiti fils is a thousandth, and the others are hundredths."""
    return 0.001 if code == "KWF" else 0.01 if code in MINOR_UNITS else 1.0


# How a point of a curve is quoted. The last two are for curves of credit spreads.
QUOTES = ("zero", "par", "ois", "swap", "cds", "hazard")
# What may place a point of a surface along its smile.
SMILE_AXES = ("strike", "moneyness", "delta")


class Conventions(NamedTuple):
    """What a factors file says of an index, or of the swap that a rate is the quote of. None is the usual one."""

    calendar: str | None = None
    day_count: str | None = None
    settlement_days: int | None = None
    payment_lag: int | None = None
    frequency: int | None = None
    float_frequency: int | None = None
    discount_curve: str | None = None


_NO_CONVENTIONS = Conventions()


class Point(NamedTuple):
    """Where a volatility is on its surface, apart from its expiry. A delta is a call's, so a put's -25 is 75."""

    axis: str = ""
    coordinate: float = 0.0
    swap_months: int = 0


@dataclass(frozen=True)
class Factor:
    """An fx factor is named for its pair, and its currency is the second: EURUSD is dollars per euro.

    `close` is the hour, in UTC, at which its daily value is taken. A price of 1 is one `unit` of its currency.

    `curve` names the curve or the surface that the factor is a point of, and `tenor` is its place there in months and
    days. A point of a curve has one of the QUOTES, and one of a surface has a `point`.
    """

    name: str
    kind: str
    currency: str
    shock: str
    close: float | None = None
    proxy: str | None = None
    risk_class: str = ""
    curve: str | None = None
    tenor: tuple[int, ...] = ()
    quote: str = "zero"
    unit: float = 1.0
    conventions: Conventions = _NO_CONVENTIONS
    point: Point | None = None
    has_default_proxy: bool = False

    @property
    def pair(self) -> tuple[str, str]:
        """The currencies of an fx factor."""
        return self.name.removesuffix(self.currency), self.currency


def pair_of(name: str) -> tuple[str, str] | None:
    """The two currencies that a name such as EURUSD or USDTUSD would stand for, if it were an exchange rate's."""
    found = re.fullmatch(f"({CURRENCY_CODE})({CURRENCY_CODE})", name)
    return (found[1], found[2]) if found and found[1] != found[2] else None


def describe_factor(name: str, terms: Mapping[str, Any], base_currency: str) -> Factor:
    """The factor with its declared terms, which may be none, and the defaults for the rest."""
    is_pair = name[:3] in CURRENCIES and name[3:] in CURRENCIES and name[:3] != name[3:]
    kind = terms.get("kind") or _usual_kind(terms, is_pair)
    currency = (pair_of(name) or ("", name[3:]))[1] if kind == "fx" else terms.get("currency", base_currency)
    return Factor(
        name,
        kind,
        MINOR_UNITS.get(currency, currency),
        terms.get("shock", DEFAULT_SHOCKS[kind]),
        terms.get("close_utc"),
        terms.get("proxy"),
        terms.get("risk_class", DEFAULT_CLASSES[kind]),
        terms.get("curve") or terms.get("surface"),
        parse_tenor(terms["tenor"]) if "tenor" in terms else (),
        terms.get("quote", "cds" if kind == "spread" else "zero"),
        unit_of(currency),
        Conventions(*map(terms.get, Conventions._fields)) if "tenor" in terms else _NO_CONVENTIONS,
        _point(terms) if "surface" in terms else None,
    )


def _usual_kind(terms: Mapping[str, Any], is_pair: bool) -> str:
    if "surface" in terms:
        return "vol"
    if terms.get("quote") in ("cds", "hazard"):
        return "spread"
    if "tenor" in terms:
        return "rate"
    return "fx" if is_pair else "price"


def _point(terms: Mapping[str, Any]) -> Point:
    axis = next((axis for axis in SMILE_AXES if axis in terms), "")
    coordinate = terms.get(axis, 0.0)
    swap_months = parse_tenor(terms["swap_tenor"])[0] if "swap_tenor" in terms else 0
    return Point(axis, coordinate % 100 if axis == "delta" else coordinate, swap_months)
