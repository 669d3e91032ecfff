"""Danielsson and de Vries: fitted tails beside history and EWMA, far into the tail, on random portfolios of shares."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from riskdb.measures.methods.extremes import FittedTail, hill, tail_sizes
from riskdb.study.published.paper import Data, Figure, Paper, changes_of, mean_of, models_of, printed
from riskdb.study.trials import Trial, numbered, random_amounts

SHARES = ("JPM", "MMM", "MCD", "INTC", "IBM", "XRX", "XOM")
LEVELS = [0.95, 0.975, 0.99, 0.995, 0.9975, 0.999, 0.9995, 0.99975, 0.9999, 0.99995]
MODELS: dict[str, dict[str, Any]] = {
    "historical": {"method": "historical"},
    "ewma_0.94": {"method": "parametric", "volatility": {"model": "ewma", "decay": 0.94}},
    "evt": {"method": "evt"},
    "evt_presampled": {"method": "evt_presampled"},
}
TEST_DAYS = 1000
# Table 2: for a loss once in so many days, the mean and the standard deviation of its estimates.
STUDENT = {2000: (8.90, 1.64), 4000: (10.92, 2.43), 6000: (12.32, 3.02)}


def _trials(data: Data) -> list[Trial]:
    prices, count = data.prices("stocks_1986_1997.csv", SHARES, last="1996-12-30"), data.count or 500
    amounts, models = random_amounts(count, len(SHARES), data.seed), models_of(MODELS, window=1500, confidence=LEVELS)
    tests = "tail_percent", "pinball", "kupiec_pof", "independence"
    return [Trial(changes_of(prices, "relative"), numbered(count), amounts, models, len(prices) - TEST_DAYS, tests)]


def _simulated(seed: int) -> Iterator[Figure]:
    samples, levels = np.random.RandomState(seed).standard_t(4, (1000, 2000)), [1 - 1 / days for days in STUDENT]
    var, _ = FittedTail(samples, np.zeros(len(samples), np.int64), hill(samples, tail_sizes(samples))).tail(levels)
    for level, own, (mean, deviation) in zip(levels, var.T, STUDENT.values(), strict=True):
        yield Figure("mean_estimate", "Student-t(4)", round(level, 5), "evt", mean, own.mean(), 0.06 * mean)
        yield Figure(
            "sd_of_estimate", "Student-t(4)", round(level, 5), "evt", deviation, own.std(ddof=1), deviation / 2
        )


def _compare(scores: pd.DataFrame, data: Data) -> tuple[list[Figure], list[str]]:
    means = mean_of(scores)
    figures = [
        Figure("exceptions_in_1000", "mean", level, model, published, 10 * means[level, model]["tail_percent"], limit)
        for _, level, model, (published, limit) in printed(__file__)
    ]
    returns = changes_of(data.prices("indices.csv", ["SP500"], "1987-01-01", "1996-12-31"), "log").changes[:, 1:]
    alpha = Figure("tail_index", "SP500", None, "tail_size 51", 2.5, 1 / hill(returns, np.array([51])).gammas[0], 0.05)
    return [*figures, *_simulated(data.seed), alpha], []


PAPER = Paper(
    "Danielsson, J. and de Vries, C. G. (2000), Value-at-risk and extreme returns, tables 2, 11 and 12",
    _trials,
    _compare,
)
