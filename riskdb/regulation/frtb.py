"""FRTB's liquidity horizons, its expected shortfall and capital, and the P&L attribution test."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from riskdb.arrays import Flags, Floats, Ints
from riskdb.market.factors import Factor

CONFIDENCE = 0.975
CURRENT_DAYS = 250
HORIZONS = (10, 20, 40, 60, 120)
# The weight of the whole portfolio's figure, beside the sum over its classes.
WHOLE_WEIGHT = 0.5
SURCHARGE = 0.5
DEFAULT_WEEKS = 12
PLA_ZONES = ("green", "amber", "red")
PLA_DAYS = 250
# Green is above the first Spearman correlation and below the first KS, in hundredths. Red is beyond either second.
SPEARMAN, KS = (0.80, 0.70), (9, 12)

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
    """For each factor: its class, its liquidity horizon, and whether it is in the reduced set."""

    classes: NDArray[np.str_]
    horizons: Ints
    reduced: Flags


def risk_class(factor: Factor, underlying: Factor | None = None) -> str:
    """A volatility is in the class of what its options are on, unless it names one."""
    named = next((own for word, own in _BY_WORD.items() if factor.risk_class.lower().startswith(word)), None)
    return named or (risk_class(underlying) if underlying else _BY_KIND[factor.kind])


def horizon(factor: Factor, own_class: str, domestic: str) -> int:
    is_liquid = factor.kind == "rate" and factor.currency in {*_LIQUID_RATES, domestic} and own_class == "interest_rate"
    if is_liquid or (factor.kind == "fx" and set(factor.pair) <= _LIQUID_PAIRS):
        return HORIZONS[0]
    return _HORIZONS[own_class][factor.kind == "vol"]


def cascade(shortfalls: Floats) -> Floats:
    """shortfalls: (horizons, ...), each the ten-day ES of the factors with at least that horizon."""
    weights = np.diff(HORIZONS, prepend=0) / HORIZONS[0]
    adjusted: Floats = np.sqrt(sum(w * np.maximum(own, 0) ** 2 for w, own in zip(weights, shortfalls, strict=True)))
    return adjusted


def calibrated(stressed: Floats, full: Floats, reduced: Floats) -> Floats:
    """NaN where there is risk and the reduced set has none of it."""
    ratios = np.divide(full, reduced, np.where(full > 0, np.nan, 1.0), where=reduced > 0)
    return stressed * np.maximum(ratios, 1)


def imcc(whole: Floats, classes: Floats) -> Floats:
    return WHOLE_WEIGHT * whole + (1 - WHOLE_WEIGHT) * classes


def total(latest: Floats, average: Floats, multiplier: Floats, loaded: Mapping[str, Floats]) -> Floats:
    """`loaded` has the charges, NaN where there is none, and the means of the first two."""

    def given(name: str) -> Floats:
        return np.nan_to_num(loaded[name])

    modelled = np.maximum(latest + given("non_modellable"), multiplier * average + given("non_modellable_mean"))
    modelled += np.maximum(given("default"), given("default_mean"))
    desks = given("standardised_desks")
    amber = np.divide(given("standardised_amber"), desks, np.zeros(len(desks)), where=desks > 0)
    gap = np.nan_to_num(loaded["standardised_modelled"] - modelled)
    capped = modelled + SURCHARGE * amber * np.maximum(gap, 0) + given("standardised_other")
    # The cap is sound only beside the term that adds back what the models find above the standardised approach.
    cap = np.nan_to_num(loaded["standardised"] + 0 * loaded["standardised_modelled"], nan=np.inf)
    charge: Floats = np.minimum(capped, cap) + np.where(np.isinf(cap), 0, np.maximum(-gap, 0))
    return charge


def attribution_test(hypothetical: Floats, theoretical: Floats, first: int = 0) -> tuple[Ints, Floats, Floats, Ints]:
    """The observations, Spearman's correlation, KS and the zone on each day from `first`. Ties share a mean rank."""
    from scipy.stats import rankdata

    padded = (np.concatenate([np.full(PLA_DAYS - 1, np.nan), own]) for own in (hypothetical, theoretical))
    one, other = (sliding_window_view(own, PLA_DAYS)[first:] for own in padded)
    counts = np.count_nonzero(~np.isnan(one), axis=1)
    a, b = (np.nan_to_num(rankdata(own, axis=1, nan_policy="omit") - (counts[:, None] + 1) / 2) for own in (one, other))
    with np.errstate(invalid="ignore"):
        spearman = (a * b).sum(axis=1) / np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1))
    both = np.concatenate([one, other], axis=1)
    order = np.argsort(both, axis=1)
    ordered, gaps = np.take_along_axis(both, order, axis=1), np.cumsum(np.where(order < PLA_DAYS, 1, -1), axis=1)
    # Whole steps, since floats can put 30 of 250 above 0.12.
    steps = (np.abs(gaps[:, :-1]) * (ordered[:, 1:] > ordered[:, :-1])).max(axis=1)
    is_red = (spearman < SPEARMAN[1]) | (100 * steps > KS[1] * counts)
    is_green = (spearman > SPEARMAN[0]) & (100 * steps < KS[0] * counts)
    return counts, spearman, steps / counts, np.where(is_red, 2, 1 - is_green)
