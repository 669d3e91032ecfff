"""Lin and Chang Chien: rescaling only the older scenarios, under five volatility models, on Taiwan's index."""

from typing import Any

import numpy as np
import pandas as pd

from riskdb.study.published.paper import Data, Figure, Paper, changes_of, mean_of, models_of, printed
from riskdb.study.trials import Trial

TEST_DAYS = 7108
LEVELS = [0.99, 0.95, 0.9]
FAMILIES = ("equal", "ewma_0.94", "ewma_0.97", "ewma_0.99", "garch")


def _settings(family: str, lookback: int, oldest: int) -> dict[str, Any]:
    model, _, decay = family.partition("_")
    own = {"decay": float(decay)} if decay else {"refit": lookback} if model == "garch" else {}
    volatility = {"model": model, "lookback": lookback, **own}
    return {"method": "volatility_weighted", "rescale_oldest": oldest, "volatility": volatility}


MODELS = {"historical": {"method": "historical"}} | {
    f"{family} lookback={lookback} oldest={oldest}": _settings(family, lookback, oldest)
    for family in FAMILIES
    for lookback in (100, 250, 500)
    for oldest in (500, 750, 900)
}


def _trials(data: Data) -> list[Trial]:
    series = changes_of(data.prices("taiex_1987_2000.csv", ["TAIEX"]), "log")
    return [Trial(series, ["TAIEX"], np.ones((1, 1)), models_of(MODELS, window=1000, confidence=LEVELS))]


def _compare(scores: pd.DataFrame, data: Data) -> tuple[list[Figure], list[str]]:
    means = mean_of(scores)
    figures = [
        Figure(
            "tail_percent", "TAIEX", level, name, round(100 * count / TEST_DAYS, 2), means[level, name]["tail_percent"]
        )
        for _, level, family, counts in printed(__file__)
        for name, count in zip([name for name in MODELS if name.split()[0] == family], counts, strict=True)
    ]
    remarks = ["The paper's test days begin in 1976, so its rates cannot be compared with these one by one."]
    for level in LEVELS:
        gaps = pd.Series({name: abs(means[level, name]["tail_percent"] - 100 * (1 - level)) for name in MODELS})
        by_family = gaps.groupby(lambda name: name.split()[0], sort=False).mean()
        distances = ", ".join(f"{family} {gap:.2f}" for family, gap in by_family.items())
        remarks.append(
            f"At {100 * level:g}%, {(gaps < gaps['historical']).sum()} of the 45 rescaled models are nearer the right "
            f"rate than historical. Mean distance, in points: {distances}."
        )
    return figures, remarks


PAPER = Paper(
    "Lin, C.-H. and Chang Chien, C.-C. (2002), Improving the accuracy of estimating the value-at-risk using historical "
    "simulation",
    _trials,
    _compare,
)
