"""Hull and White: three kinds of historical simulation, on a long position in each currency and index."""

import numpy as np
import pandas as pd

from riskdb.study.published.paper import Data, Figure, Paper, changes_of, in_dollars, mean_of, models_of, printed
from riskdb.study.trials import Trial

PAIRS = (
    "AUDUSD",
    "GBPUSD",
    *(f"USD{code}" for code in ["BEF", "CHF", "DEM", "DKK", "ESP", "FRF", "ITL", "JPY", "NLG", "SEK"]),
)
INDICES = {"SP500": "indices.csv", "NIKKEI225": "indices.csv", "FTSE100": "indices.csv", "TSX": "indices.csv"}
INDICES["CAC40"] = "cac40_1987_1997.csv"
METHODS = ("historical", "age_weighted", "volatility_weighted")
MODELS = {
    f"{method}{' demeaned' * demean}": {"method": method, "demean": demean}
    for method in METHODS
    for demean in (False, True)
}
SP500_LIMITS = {"tail_percent": 0.07, "mae_100": 0.05, "ljung_box_15": 2.5}
CURRENCY_LIMITS = {
    ("tail_percent", 0.99): 0.15,
    ("tail_percent", 0.95): 0.35,
    ("mae_100", 0.99): 0.1,
    ("mae_100", 0.95): 0.35,
}
# The mean capital of the second and third methods, in percent above that of the first.
CAPITAL = {"currencies": (-11.0, -7.8), "indices": (0.2, 6.7)}


def _trials(data: Data) -> list[Trial]:
    tables = [in_dollars(data.prices("fx_1988_1997.csv", PAIRS, "1988-01-04", "1997-08-15"))]
    tables += [data.prices(file, [name], "1988-07-11", "1998-02-10") for name, file in INDICES.items()]
    models = models_of(MODELS, confidence=[0.99, 0.95])
    return [
        Trial(changes_of(table, "relative"), list(table.columns), np.eye(table.shape[1]), models) for table in tables
    ]


def _compare(scores: pd.DataFrame, data: Data) -> tuple[list[Figure], list[str]]:
    is_index = scores["portfolio"].isin(list(INDICES))
    groups = {"currencies": scores[~is_index], "indices": scores[is_index]}
    means = {name: mean_of(own) for name, own in [*groups.items(), *scores.groupby("portfolio")]}
    figures = []
    for measure, level, series, row in printed(__file__):
        for model, published in zip(MODELS, row, strict=True):
            limit = SP500_LIMITS.get(measure) if series == "SP500" else None
            if series == "currencies" and model in METHODS:
                limit = CURRENCY_LIMITS.get((measure, level))
            ours = means[series][level, model][measure] * (100 if measure.startswith("capital") else 1)
            figures.append(Figure(measure, series, level, model, published, ours, limit))
    for series, group in groups.items():
        capital = group[group["confidence"] == 0.99].pivot_table("mean_var", "portfolio", "model")
        for model, published in zip(METHODS[1:], CAPITAL[series], strict=True):
            ours = 100 * (capital[model].mean() / capital["historical"].mean() - 1)
            figures.append(Figure("capital_over_historical", series, 0.99, model, published, ours))
    highest = {
        max(METHODS, key=lambda model: means["currencies"][level, model]["ljung_box_15"]) for level in (0.99, 0.95)
    }
    return figures, [
        f"The currencies' Ljung-Box is highest for {' and '.join(sorted(highest))}; in the paper, for historical."
    ]


PAPER = Paper(
    "Hull, J. and White, A. (1998), Incorporating volatility updating into the historical simulation method for value "
    "at risk, Journal of Risk, tables 1 to 8",
    _trials,
    _compare,
)
