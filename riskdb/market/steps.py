"""The step of each factor that a sensitivity is measured over, and the sensitivities that can be limited."""

from collections.abc import Mapping
from typing import Any

from riskdb.market.factors import VOLATILITY_CLASS, Factor
from riskdb.market.stresses import TARGETS

# Rates, spreads and volatilities are in percent.
BASIS_POINT = 0.01
# A credit spread is about its hazard rate times this, at the usual recovery of 40%.
LOSS_GIVEN_DEFAULT = 0.6
# Each measure of a limit, with the kind of factor that it is confined to. `delta` and `gamma` take any.
LIMITED_SENSITIVITIES = {"delta": None, "gamma": None, "dv01": "rate", "cs01": "spread", "vega": "vol"}


def step_of(factor: Factor, level: float, is_rate_volatility: bool) -> float:
    """One step in the factor's own units: 1% of a price or an exchange rate, a basis point of a rate or a spread, and
    a point of a volatility. The normal volatility of a rate is quoted in basis points, so its point is one of those."""
    if factor.kind == "vol":
        return BASIS_POINT if is_rate_volatility else 1.0
    if factor.kind in ("rate", "spread"):
        return BASIS_POINT / LOSS_GIVEN_DEFAULT if factor.quote == "hazard" else BASIS_POINT
    return abs(level) / 100


def target_of(limit: Mapping[str, Any]) -> tuple[str, str] | None:
    """What a limit's terms confine it to, as `counts_towards` takes it."""
    return next(((key, limit[key]) for key in TARGETS if limit.get(key)), None)


def counts_towards(factor: Factor, measure: str, target: tuple[str, str] | None) -> bool:
    """Whether a factor's sensitivity is part of a limited one. reporting.limit_use applies the same rule.

    target: "factor", "curve" or "risk_class", with its name. As in a stress test, a class of prices leaves out their
    volatilities, unless the measure is `vega`. A class never counts exchange rates, since the two legs of a cross
    would cancel or double.
    """
    kind = LIMITED_SENSITIVITIES[measure]
    if target is None or kind not in (None, factor.kind):
        return kind == factor.kind
    if target[0] == "risk_class":
        is_left_out = factor.kind == "fx" or (factor.kind == "vol" and not kind and target[1] != VOLATILITY_CLASS)
        return factor.risk_class == target[1] and not is_left_out
    return target[1] == (factor.name if target[0] == "factor" else factor.curve)
