"""Hendricks: twelve models under nine criteria, on random portfolios of currencies."""

from typing import Any

import pandas as pd

from riskdb.study.published.paper import Data, Figure, Paper, changes_of, in_dollars, mean_of, models_of, printed
from riskdb.study.trials import Trial, numbered, random_amounts

PAIRS = ("USDGBP", "USDCAD", "USDNLG", "USDFRF", "USDDEM", "USDJPY", "USDCHF")
MODELS: dict[str, dict[str, Any]] = {
    **{f"normal_{n}": {"method": "parametric", "window": n, "ddof": 1} for n in (50, 125, 250, 500, 1250)},
    **{f"historical_{n}": {"method": "historical", "window": n, "quantile": "order"} for n in (125, 250, 500, 1250)},
    **{
        f"ewma_{decay}": {"method": "parametric", "window": 1250, "volatility": {"model": "ewma", "decay": decay}}
        for decay in (0.94, 0.97, 0.99)
    },
}


def _trials(data: Data) -> list[Trial]:
    series = changes_of(in_dollars(data.prices("fx_1980_1998.csv", PAIRS, last="1995-01-18")), "relative")
    count, criteria = data.count or 1000, dict.fromkeys(measure for measure, *_ in printed(__file__))
    amounts, models = 1e8 * random_amounts(count, len(PAIRS), data.seed), models_of(MODELS, confidence=[0.99, 0.95])
    return [Trial(series, numbered(count), amounts, models, tests=("tail_percent", "pinball", *criteria))]


def _compare(scores: pd.DataFrame, data: Data) -> tuple[list[Figure], list[str]]:
    means, figures = mean_of(scores), []
    for measure, level, model, (published, deviation) in printed(__file__):
        limit = min(2 * max(deviation, 0.001), 0.005 if measure == "fraction_covered" else 10)
        figures.append(Figure(measure, "mean", level, model, published, means[level, model][measure], limit))
    return figures, []


PAPER = Paper(
    "Hendricks, D. (1996), Evaluation of value-at-risk models using historical data, Federal Reserve Bank of New York, "
    "tables A1 to A9",
    _trials,
    _compare,
)
