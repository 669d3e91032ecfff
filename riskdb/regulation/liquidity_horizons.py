"""FRTB's risk classes and liquidity horizons, and its reduced set of factors."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskdb.arrays import Flags, Ints
from riskdb.market.factors import Factor
from riskdb.regulation.stress_period import FactorFacts

HORIZONS = (10, 20, 40, 60, 120)

# For each class, the horizons of a level and of a volatility: those of its most liquid category.
_HORIZONS = {
    "interest_rate": (20, 60),
    "credit_spread": (20, 120),
    "equity": (10, 20),
    "fx": (20, 40),
    "commodity": (20, 60),
}
_LIQUID_RATES = {"EUR", "USD", "GBP", "AUD", "JPY", "SEK", "CAD"}
_LIQUID_PAIRS = _LIQUID_RATES | {
    "CHF",
    "MXN",
    "CNY",
    "NZD",
    "RUB",
    "HKD",
    "SGD",
    "TRY",
    "KRW",
    "ZAR",
    "INR",
    "NOK",
    "BRL",
}
_BY_KIND = {"price": "equity", "fx": "fx", "rate": "interest_rate", "spread": "credit_spread", "vol": "equity"}
_BY_WORD = {"equit": "equity", "commod": "commodity", "credit": "credit_spread", "spread": "credit_spread"}
_BY_WORD |= {"interest": "interest_rate", "rate": "interest_rate", "fx": "fx"}


class Treatment(NamedTuple):
    """For each factor: its class, its liquidity horizon, whether it is modellable, and whether it is that and in the
    reduced set."""

    classes: NDArray[np.str_]
    horizons: Ints
    modellable: Flags
    reduced: Flags


def risk_class(factor: Factor, underlying: Factor | None = None) -> str:
    """The factor's FRTB class. A volatility is in the class of what its options are on, unless it names one."""
    named = next((own for word, own in _BY_WORD.items() if factor.risk_class.lower().startswith(word)), None)
    return named or (risk_class(underlying) if underlying else _BY_KIND[factor.kind])


def horizon(factor: Factor, own_class: str, domestic: str) -> int:
    """The liquidity horizon, in days, of a factor that declares none."""
    is_liquid = factor.kind == "rate" and factor.currency in {*_LIQUID_RATES, domestic} and own_class == "interest_rate"
    if is_liquid or (factor.kind == "fx" and set(factor.pair) <= _LIQUID_PAIRS):
        return HORIZONS[0]
    return _HORIZONS[own_class][factor.kind == "vol"]


@lru_cache(maxsize=16)
def treatment(facts: FactorFacts) -> Treatment:
    """How FRTB treats each factor. Once any is marked for the reduced set, those that are not marked are outside it."""
    has_list = any(terms.get("reduced_set") for terms in facts.declared.values())
    underlyings, classes, horizons, reduced = facts.underlyings, [], [], []
    for factor in facts.factors:
        terms = facts.declared.get(factor.name, {})
        classes.append(risk_class(factor, underlyings.get(factor.name)))
        horizons.append(terms.get("liquidity_horizon") or horizon(factor, classes[-1], facts.base_currency))
        reduced.append(terms.get("reduced_set", not has_list))
    modellable = np.array(
        [facts.declared.get(factor.name, {}).get("modellable", True) for factor in facts.factors], bool
    )
    return Treatment(np.array(classes), np.array(horizons), modellable, modellable & np.array(reduced, bool))
