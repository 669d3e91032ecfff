"""The methods: how each reads its settings, and how it reads VaR and ES off scenario P&L."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from riskdb.arrays import Floats
from riskdb.measures import tails
from riskdb.measures.keys import Keys, is_share
from riskdb.measures.model import Model, Rescaling, ScenarioSet
from riskdb.measures.volatility import SEED_CHANGES, Volatility, latest

LONGEST_WINDOW = 100_000


@dataclass(frozen=True)
class Method:
    configure: Callable[[Model, Keys], Model]
    read: Callable[[Model, Floats], tuple[Floats, Floats]]
    least_window: int = 2


def _volatility(keys: Keys, default: str, lookback: int, longest: int) -> Volatility:
    table = keys.table("volatility", '{ model = "ewma", decay = 0.94 }')
    model = table.choice("model", default, ["equal", "ewma"])
    decay = table.share("decay", 0.94) if model == "ewma" else 1.0
    volatility = Volatility(model, decay, table.whole("lookback", lookback, 2, longest))
    table.finish(f'volatility model "{model}"')
    return volatility


def _historical(model: Model, keys: Keys) -> Model:
    return replace(model, quantile=keys.choice("quantile", "interpolated", tails.RANKS))


def _age_weighted(model: Model, keys: Keys) -> Model:
    quantile = keys.choice("quantile", "interpolated", tails.WEIGHTED_RULES)
    return replace(model, quantile=quantile, decay=keys.share("decay", 0.98))


def _volatility_weighted(model: Model, keys: Keys) -> Model:
    rescaling = Rescaling(_volatility(keys, "ewma", 500, LONGEST_WINDOW), keys.at_least("max_scale", 10.0, 1))
    return replace(_historical(model, keys), scenarios=replace(model.scenarios, rescaling=rescaling))


def _parametric(model: Model, keys: Keys) -> Model:
    keys.choice("distribution", "normal", ["normal"])
    volatility = _volatility(keys, "equal", model.scenarios.window, model.scenarios.window)
    ddof = keys.whole("ddof", 0, 0, volatility.lookback - 1 if volatility.model == "equal" else 0)
    return replace(model, volatility=volatility, ddof=ddof)


def _read_equal(model: Model, pnl: Floats) -> tuple[Floats, Floats]:
    return tails.equal_tail(pnl, model.confidences, model.quantile)


def _read_age_weighted(model: Model, pnl: Floats) -> tuple[Floats, Floats]:
    return tails.weighted_tail(pnl, tails.age_weights(pnl.shape[1], model.decay), model.confidences, model.quantile)


def _read_normal(model: Model, pnl: Floats) -> tuple[Floats, Floats]:
    assert model.volatility is not None
    sigma = latest(pnl, model.volatility, model.ddof)[:, None]
    normal = NormalDist()
    probabilities = [float(tails.tail_probability(level)) for level in model.confidences]
    z = [-normal.inv_cdf(p) for p in probabilities]
    shortfall = [normal.pdf(point) / p for point, p in zip(z, probabilities, strict=True)]
    return sigma * np.array(z), sigma * np.array(shortfall)


METHODS = {
    "historical": Method(_historical, _read_equal),
    "age_weighted": Method(_age_weighted, _read_age_weighted),
    # A shorter window could end inside the changes that seed the volatility, which would then look ahead.
    "volatility_weighted": Method(_volatility_weighted, _read_equal, least_window=SEED_CHANGES),
    "parametric": Method(_parametric, _read_normal),
}


def parse_model(table: Mapping[str, Any]) -> Model:
    """The model that a table of settings describes. Raises SettingError, naming the key and the rule."""
    keys = Keys(table)
    name = keys.choice("method", None, METHODS)
    window = keys.whole("window", 500, METHODS[name].least_window, LONGEST_WINDOW)
    levels = keys.take(
        "confidence",
        [0.99],
        "a list of levels above 0 and below 1, such as [0.99, 0.975]",
        lambda value: is_share(value) or (isinstance(value, list) and bool(value) and all(map(is_share, value))),
    )
    keys.choice("scaling", "sqrt", ["sqrt"])
    confidences = tuple(dict.fromkeys(levels if isinstance(levels, list) else [levels]))
    model = METHODS[name].configure(Model(name, ScenarioSet(window), confidences), keys)
    keys.finish(f'method "{name}"')
    return model


def warnings_for(model: Model) -> list[str]:
    """What a user should know of a model that is valid but cannot do what it seems to."""
    window = model.scenarios.window
    return [
        f"a window of {window} is too short for {level:.4%}".replace(".0000%", "%")
        + f": less than one scenario lies in the tail. Use at least {math.ceil(1 / tails.tail_probability(level))}."
        for level in model.confidences
        if model.method != "parametric" and window * tails.tail_probability(level) < 1
    ]


def estimate(model: Model, pnl: Floats) -> tuple[Floats, Floats, Floats]:
    """pnl: (portfolios, scenarios), oldest first, finite.

    Returns one-day VaR, one-day ES and ten-day VaR, each (portfolios, confidences).
    """
    var, es = METHODS[model.method].read(model, pnl)
    return var, es, var * math.sqrt(10)
