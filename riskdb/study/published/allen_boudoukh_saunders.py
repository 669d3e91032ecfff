"""Allen, Boudoukh and Saunders: the hybrid method beside five others, and forecasts of a bill rate's volatility."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from riskdb.study.published.paper import Data, Figure, Paper, changes_of, in_dollars, mean_of, models_of, printed
from riskdb.study.trials import Trial, score_trial

SERIES = {"DEM": ("fx_1980_1998.csv", "USDDEM"), "BRENT": ("oil.csv", "BRENT"), "SP500": ("indices.csv", "SP500")}
DECAYS = (0.97, 0.99)
MODELS: dict[str, dict[str, Any]] = {
    "normal_250": {"method": "parametric"},
    "historical_250": {"method": "historical", "quantile": "midpoint"},
    **{f"ewma_{decay}": {"method": "parametric", "volatility": {"model": "ewma", "decay": decay}} for decay in DECAYS},
    **{f"age_weighted_{decay}": {"method": "age_weighted", "decay": decay, "quantile": "midpoint"} for decay in DECAYS},
}
SP500_LIMITS = {"tail_percent": 0.35, "mae_100": 0.25}
OTHER_LIMITS = {"tail_percent": 0.8, "mae_100": 1.1}
# Table 2.2: each volatility model's settings, slope and R squared.
BILL: dict[str, tuple[dict[str, Any], float, float]] = {
    "equal": ({}, 0.577, 0.100),
    "ewma": ({}, 0.666, 0.223),
    "kernel": ({"state": ["DTB3"]}, 0.786, 0.214),
    "garch": ({"refit": 1}, 0.559, 0.172),
}


def _trials(data: Data) -> list[Trial]:
    models, trials = models_of(MODELS, window=250, confidence=[0.99, 0.95]), []
    for name, (file, column) in SERIES.items():
        series = changes_of(in_dollars(data.prices(file, [column], "1991-01-01", "1997-05-12")), "log")
        trials.append(Trial(series, [name], np.ones((1, 1)), models))
    return trials


def _bill_rate(data: Data) -> Iterator[Figure]:
    """The book does not date its ten years. These are the ten that end with its other tables."""
    series = changes_of(data.prices("tbill.csv", ["DTB3"], "1987-05-12", "1997-05-12"), "absolute")
    tables = {name: {"volatility": {"model": name, **own}} for name, (own, _, _) in BILL.items()}
    models = models_of(tables, method="parametric", window=150)
    means = mean_of(score_trial(Trial(series, ["DTB3"], np.ones((1, 1)), models)))
    for place, measure in enumerate(("volatility_slope", "volatility_r2")):
        for name, (_, *published) in BILL.items():
            yield Figure(measure, "DTB3", None, name, published[place], means[0.99, name][measure])


def _compare(scores: pd.DataFrame, data: Data) -> tuple[list[Figure], list[str]]:
    means, figures = {name: mean_of(own) for name, own in scores.groupby("portfolio")}, []
    for measure, level, series, row in printed(__file__):
        limit = (SP500_LIMITS if series == "SP500" else OTHER_LIMITS)[measure]
        for model, published in zip(MODELS, row, strict=True):
            figures.append(
                Figure(measure, series, level, model, published, means[series][level, model][measure], limit)
            )
    return [*figures, *_bill_rate(data)], []


PAPER = Paper("Allen, L., Boudoukh, J. and Saunders, A. (2004), chapter 2, tables 2.2, 2.5 and 2.6", _trials, _compare)
