"""The table of instrument families."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from riskdb.arrays import Floats
from riskdb.market.factors import Factor
from riskdb.pricing.cash import CASH
from riskdb.pricing.instrument import Instrument, Pricer
from riskdb.pricing.linear import LINEAR

FAMILIES = {"linear": LINEAR, "cash": CASH}


def describe_instrument(name: str, terms: Mapping[str, Any] | None, factor: Callable[[str], Factor]) -> Instrument:
    """The instrument with its declared terms. One that has none is a unit of the factor of that name."""
    terms = terms or {"type": "linear", "factor": name}
    currency = terms.get("currency") or factor(terms["factor"]).currency
    return Instrument(name, terms["type"], currency, terms.get("multiplier", 1.0), terms.get("factor"))


def pricer(instruments: Sequence[Instrument], rows: Mapping[str, int]) -> Pricer:
    """Prices instruments of any families, in the order given. `rows` has each factor's row in the levels."""
    parts = []
    for name, family in FAMILIES.items():
        if places := [i for i, instrument in enumerate(instruments) if instrument.type == name]:
            parts.append((np.array(places), family.prepare([instruments[i] for i in places], rows)))

    def price(levels: Floats) -> Floats:
        values = np.empty((len(instruments), levels.shape[1]))
        for places, price_family in parts:
            values[places] = price_family(levels)
        return values

    return parts[0][1] if len(parts) == 1 else price
