"""Stress scenarios: the factors' levels after a past period's changes, or after shocks that the user defines."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from riskdb.arrays import Floats
from riskdb.market.factors import VOLATILITY_CLASS, Factor

# What a shock may name, the widest first. The narrowest that fits a factor applies.
TARGETS = ("risk_class", "curve", "factor")


def fits(shock: Mapping[str, Any], factor: Factor) -> bool:
    """Whether a shock applies to a factor.

    A fall in a class's prices is no fall in its volatilities, so a class leaves those alone.
    """
    if "risk_class" in shock:
        return factor.risk_class == shock["risk_class"] and (
            factor.kind != "vol" or factor.risk_class == VOLATILITY_CLASS
        )
    return bool(factor.curve == shock["curve"] if "curve" in shock else factor.name == shock["factor"])


def defined(shocks: Sequence[Mapping[str, Any]], factors: Sequence[Factor]) -> tuple[Floats, Floats]:
    """How some shocks move each factor: what its level is multiplied by, and what is then added."""
    scales, shifts = np.ones(len(factors)), np.zeros(len(factors))
    for shock in sorted(shocks, key=lambda shock: [target in shock for target in TARGETS].index(True)):
        chosen = np.array([fits(shock, factor) for factor in factors], bool)
        scales[chosen], shifts[chosen] = 1 + shock.get("percent", 0.0) / 100, shock.get("points", 0.0)
    return scales, shifts


def replayed(before: Floats, after: Floats, factors: Sequence[Factor]) -> tuple[Floats, Floats]:
    """How a past period moves each factor.

    As `defined`, from the levels at the ends of a period. A factor that lacks one takes its proxy's change, and failing
    that is NaN.
    """
    is_absolute = np.array([factor.shock == "absolute" for factor in factors], bool)
    ratios = np.divide(after, before, np.full(len(factors), np.nan), where=(before > 0) & (after > 0))
    scales, shifts = np.where(is_absolute, 1.0, ratios), np.where(is_absolute, after - before, 0.0)
    rows, lacking = {factor.name: row for row, factor in enumerate(factors)}, np.isnan(before + after)
    for row in np.flatnonzero(lacking).tolist():
        source = row
        while lacking[source] and (proxy := factors[source].proxy) in rows:
            source = rows[proxy]
        scales[row], shifts[row] = scales[source], shifts[source]
    return scales, shifts
