"""Where a model or a stress period breaks a regime's standards."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from riskdb.measures.model import Model
from riskdb.measures.tails import age_weights
from riskdb.regulation.regime import Regime

REGIME_FINDINGS = ("stress_period", "desk_model")
# Twelve months have this many trading days at the least and at the most.
LEAST_DAYS, MOST_DAYS = 250, 262
# The calendar days of twelve months, less a week for the holidays at their ends.
YEAR = 358
# The calendar days that LEAST_DAYS weekdays span.
SHORTEST_YEAR = 348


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


def findings(
    model: Model, regime: Regime, period: tuple[date, date] | None, trading_days: int
) -> Iterator[tuple[str, str]]:
    """The standing findings on a portfolio's official model and stress period, each by its name.

    A message continues a sentence that has named the portfolio.
    """
    if period and (days := (period[1] - period[0]).days + 1) < (SHORTEST_YEAR if trading_days >= LEAST_DAYS else YEAR):
        yield (
            "stress_period",
            f"has a stress period of {days} calendar days, and {regime.name} asks for twelve months. "
            "Its capital may be far too low. Lengthen the period in the portfolios file.",
        )
    if regime.wants_equal_year and (fault := _other_than_equal_year(model)):
        yield (
            "desk_model",
            f"has an official model that {fault}, and {regime.name} asks for the latest twelve months, equally "
            f'weighted. Make a model official that has the method "historical" and a window of {LEAST_DAYS}.',
        )


def _other_than_equal_year(model: Model) -> str:
    (count, decay), volatility = history_of(model), model.volatility or model.factor_volatility
    if not LEAST_DAYS <= count * model.scenarios.step <= MOST_DAYS:
        return f"has a history of {count * model.scenarios.step} days"
    if model.scenarios.rescaling or (volatility and volatility.model != "equal"):
        return "weighs its scenarios by volatility"
    return "weighs its scenarios by age" if decay < 1 else ""
