"""The registry of methods: from a table of settings to a model, and from scenario P&L to its figures."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from riskdb.measures.forecast import Distribution, Estimate, Source
from riskdb.measures.keys import Keys, is_share
from riskdb.measures.methods import blended, extremes, historical, horizons, parametric, simulation
from riskdb.measures.model import Model, ScenarioSet
from riskdb.measures.notes import Note
from riskdb.measures.tails import tail_probability

METHODS = {
    "historical": historical.HISTORICAL,
    "age_weighted": historical.AGE_WEIGHTED,
    "volatility_weighted": historical.VOLATILITY_WEIGHTED,
    "parametric": parametric.PARAMETRIC,
    "monte_carlo": simulation.MONTE_CARLO,
    "evt": extremes.EVT,
    "evt_presampled": simulation.EVT_PRESAMPLED,
    "blended": blended.BLENDED,
}


def parse_model(table: Mapping[str, Any]) -> Model:
    """The model that a table of settings describes. Raises SettingError, naming the key and the rule."""
    keys = Keys(table)
    name = keys.choice("method", None, METHODS)
    window = keys.whole("window", 500, METHODS[name].least_window, historical.LONGEST_WINDOW)
    levels = keys.take(
        "confidence",
        [0.99],
        "a list of levels above 0 and below 1, such as [0.99, 0.975]",
        lambda value: is_share(value) or (isinstance(value, list) and bool(value) and all(map(is_share, value))),
    )
    confidences = tuple(dict.fromkeys(levels if isinstance(levels, list) else [levels]))
    scenarios = ScenarioSet(window, demean=1.0 if keys.flag("demean") else None)
    model = horizons.with_scaling(METHODS[name].configure(Model(name, scenarios, confidences), keys), keys)
    keys.finish(f'method "{name}"')
    return model


def warnings_for(model: Model) -> list[str]:
    """What a user should know of a model that is valid but cannot do what it seems to."""
    count = model.scenarios.count
    what = f"{count} simulations are too few" if model.scenarios.simulation else f"a window of {count} is too short"
    return [
        f"{what} for {100 * level:g}%: less than one scenario lies in the tail. "
        f"Use at least {math.ceil(1 / tail_probability(level))}."
        for level in model.confidences
        if model.method not in ("parametric", "evt") and count * tail_probability(level) < 1
    ] + [
        f"confidence {level:g} gives a gain, and not a loss. Did you mean {1 - level:g}?"
        for level in model.confidences
        if level < 0.5
    ]


def forecast(model: Model, source: Source) -> Distribution:
    return METHODS[model.method].read(model, source)


def estimate(model: Model, source: Source, one_day: Distribution) -> Estimate:
    """A model's VaR, ES and ten-day VaR.

    `one_day` is the model's `forecast`. Ten-day VaR is NaN where the method refuses either horizon.
    """
    var, es = one_day.tail(model.confidences)
    if model.scaling == "sqrt":
        return Estimate(var, es, var * math.sqrt(model.horizon), one_day.notes)
    if model.scaling in horizons.FITTED:
        multiples = horizons.FITTED[model.scaling](model, source)
        notes = one_day.notes | np.isnan(multiples) * Note.SQUARE_ROOT.value
        return Estimate(var, es, var * np.nan_to_num(multiples, nan=math.sqrt(model.horizon))[:, None], notes)
    ten_days = forecast(replace(model, scenarios=model.ten_day_scenarios), source)
    var_10d = np.where(np.isnan(var), np.nan, ten_days.tail(model.confidences)[0])
    return Estimate(var, es, var_10d, one_day.notes | ten_days.notes)
