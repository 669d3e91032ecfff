"""The registry of instrument families."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from riskdb.arrays import Floats
from riskdb.market.factors import MINOR_UNITS, Factor
from riskdb.pricing import bond, cash, future, fx_forward, linear, option, swap
from riskdb.pricing.instrument import Instrument
from riskdb.pricing.quotes import Pricer, Quotes, Today
from riskdb.pricing.terms import terms_of

_FAMILIES: list[type[Instrument]] = [
    linear.Linear,
    cash.Cash,
    future.Future,
    fx_forward.FxForward,
    bond.Bond,
    swap.Swap,
    option.Option,
]
FAMILIES = {family.type: family for family in _FAMILIES}
# The columns of an instruments file. Families that share a term write it in the same way.
TERMS = {name: term for family in _FAMILIES for name, term in terms_of(family).items()}


def describe_instrument(
    name: str, terms: Mapping[str, Any] | None, factor: Callable[[str], Factor], tenors: Callable[[str], list[Factor]]
) -> Instrument:
    """The instrument that stored terms describe. A name that has no terms is a unit of the factor of that name."""
    if not terms:
        own = factor(name)
        return linear.Linear(name=name, currency=own.currency, factor=name, multiplier=own.unit)
    underlying = factor(terms["factor"]) if "factor" in terms else None
    currency = terms.get("currency") or (underlying or tenors(terms["curve"])[0]).currency
    unit = 0.01 if currency in MINOR_UNITS else underlying.unit if underlying else 1.0
    given = {key: value for key, value in terms.items() if key != "type"}
    given |= {key: date.fromisoformat(value) for key, value in given.items() if TERMS[key].form == "day"}
    given |= {"currency": MINOR_UNITS.get(currency, currency), "multiplier": terms.get("multiplier", 1.0) * unit}
    pair = underlying.pair if underlying and underlying.kind == "fx" else None
    return FAMILIES[terms["type"]](name=name, pair=pair, **given)


def pricer(instruments: Sequence[Instrument], today: Today) -> Pricer:
    """One pricer for instruments of any families. Its rows are in the order given."""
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
