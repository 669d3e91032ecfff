"""VaR over ten days, or over another horizon."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from riskdb.arrays import Floats
from riskdb.measures.forecast import Source, as_of_refit
from riskdb.measures.keys import Keys, SettingError
from riskdb.measures.methods import extremes
from riskdb.measures.model import Model
from riskdb.measures.volatility import garch


def _by_tail_index(model: Model, source: Source) -> Floats:
    assert model.tail is not None
    gammas = extremes.fit_tail(model.tail, source, model.scenarios.observed).gammas
    return np.array([math.pow(model.horizon, gamma) for gamma in gammas.tolist()])


def _by_garch(model: Model, source: Source) -> Floats:
    history = replace(model.scenarios.observed, rescaling=None)
    recent = slice(-model.volatility.lookback if model.volatility and model.volatility.garch else 0, None)
    fitted_on = as_of_refit(source, history, model.garch.refit)
    variances = garch.variances_ahead(fitted_on[:, recent], source(history).pnl[:, recent], model.garch, model.horizon)
    ratios: Floats = np.sqrt(variances.sum(axis=1) / variances[:, 0])
    return ratios


# The scalings that fit a multiple of one-day VaR to each portfolio, which is NaN where the fit fails.
FITTED: dict[str, Callable[[Model, Source], Floats]] = {"tail_index": _by_tail_index, "garch": _by_garch}
# The rest, but for sqrt, apply the method to Model.ten_day_scenarios.
SCALINGS = ("sqrt", "tail_index", "overlapping", "non_overlapping", "mean_reverting", "garch")


def with_scaling(model: Model, keys: Keys) -> Model:
    scaling, window = keys.choice("scaling", "sqrt", SCALINGS), model.scenarios.window
    if scaling == "garch" and window < garch.LEAST_CHANGES:
        raise SettingError("window", f"window must be at least {garch.LEAST_CHANGES} to fit garch, not {window}.")
    tail = extremes.read_tail_keys(keys, window) if scaling == "tail_index" else model.tail
    return replace(model, scaling=scaling, tail=tail)


def reversion_multiples(levels: Floats, days: int) -> Floats:
    """Each factor's volatility for some days over its one-day one, from an AR(1) fit. levels: (factors, days)."""
    before, after = (part - part.mean(axis=1, keepdims=True) for part in (levels[:, :-1], levels[:, 1:]))
    moves = np.ptp(levels[:, :-1], axis=1) > 0
    slopes = np.divide((before * after).sum(axis=1), (before * before).sum(axis=1), np.ones(len(levels)), where=moves)
    total = np.ones(len(levels))
    for _ in range(days - 1):
        total = 1 + np.minimum(slopes * slopes, 1.0) * total
    return np.sqrt(total)
