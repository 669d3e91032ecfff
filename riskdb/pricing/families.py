"""The table of instrument families."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from riskdb.arrays import Floats
from riskdb.market.factors import MINOR_UNITS, Factor
from riskdb.pricing.bond import BOND
from riskdb.pricing.cash import CASH
from riskdb.pricing.future import FUTURE
from riskdb.pricing.fx_forward import FX_FORWARD
from riskdb.pricing.instrument import Instrument, Pricer, Quotes, Today
from riskdb.pricing.linear import LINEAR
from riskdb.pricing.option import OPTION
from riskdb.pricing.swap import SWAP

FAMILIES = {
    "linear": LINEAR,
    "cash": CASH,
    "future": FUTURE,
    "fx_forward": FX_FORWARD,
    "bond": BOND,
    "swap": SWAP,
    "option": OPTION,
}


def describe_instrument(
    name: str, terms: Mapping[str, Any] | None, factor: Callable[[str], Factor], tenors: Callable[[str], list[Factor]]
) -> Instrument:
    """The instrument with its declared terms. One that has none is a unit of the factor of that name."""
    if not terms:
        own = factor(name)
        return Instrument(name, "linear", own.currency, factor=name, multiplier=own.unit)
    currency = (
        terms.get("currency") or (factor(terms["factor"]) if "factor" in terms else tenors(terms["curve"])[0]).currency
    )
    is_pair = "factor" in terms and factor(terms["factor"]).kind == "fx"
    pair = factor(terms["factor"]).pair if is_pair else None
    dates = {key: date.fromisoformat(terms[key]) for key in ("start", "maturity") if key in terms}
    unit = 0.01 if currency in MINOR_UNITS else factor(terms["factor"]).unit if "factor" in terms else 1.0
    whole = {"currency": MINOR_UNITS.get(currency, currency), "multiplier": terms.get("multiplier", 1.0) * unit}
    return Instrument(name, **{**terms, **dates, **whole}, pair=pair)


def pricer(instruments: Sequence[Instrument], today: Today) -> Pricer:
    """Prices instruments of any families, in the order given."""
    places: dict[str, list[int]] = {}
    for place, instrument in enumerate(instruments):
        places.setdefault(instrument.type, []).append(place)
    parts = [(own, FAMILIES[name].prepare([instruments[i] for i in own], today)) for name, own in places.items()]

    def price(quotes: Quotes) -> Floats:
        values = np.empty((len(instruments), quotes.levels.shape[1]))
        for own, price_family in parts:
            values[own] = price_family(quotes)
        return values

    return parts[0][1] if len(parts) == 1 else price
