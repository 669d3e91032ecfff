"""Where a model breaks a regime's standards."""

from collections.abc import Iterator

import numpy as np

from riskdb.measures.model import Model
from riskdb.measures.tails import age_weights
from riskdb.regulation.regime import Regime


def mean_lag(count: int, decay: float) -> float:
    """The weighted mean age of `count` changes, in days, the newest change having a lag of 1."""
    return float(np.average(np.arange(count, 0, -1), weights=age_weights(count, decay)))


def history_of(model: Model) -> tuple[int, float]:
    """How many past changes a model rests on, and the decay of their weights."""
    volatility = model.volatility or (model.scenarios.covariance and model.scenarios.covariance.volatility)
    if volatility:
        return min(model.scenarios.window, volatility.lookback), volatility.decay
    return model.scenarios.window, model.decay


def breaches(model: Model, regime: Regime) -> Iterator[str]:
    """Each standard that the model breaks, in words. A method that rescales scenarios still weighs them equally."""
    count, decay = history_of(model)
    if count < regime.least_history:
        yield f"has a history of {count} days, and {regime.name} asks for {regime.least_history_in_words}"
    elif (lag := mean_lag(count, decay)) < regime.least_mean_lag:
        waiver = regime.mean_lag_waiver
        yield f"has weights with a mean lag of {lag:.0f} days, and {regime.name} asks for six months{waiver}"
