"""Scoring models side by side, and pooling the scores over portfolios."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from riskdb.arrays import Floats
from riskdb.backtest_statistics.coverage import SIGNIFICANCE
from riskdb.backtest_statistics.statistics import TESTS, statistics
from riskdb.evaluation.rolling import Rolled
from riskdb.measures.model import HORIZON, Model
from riskdb.regulation.basel import BASEL_1996
from riskdb.regulation.multiplied_charge import charge

KEYS = ["confidence", "model"]


def score(
    portfolios: Sequence[str],
    pnl: Floats,
    models: Mapping[str, Model],
    rolled: Sequence[Rolled],
    tests: Collection[str] = TESTS,
    with_capital: bool = False,
) -> pd.DataFrame:
    """A row for each level, model and portfolio, with a column for each test and, ending in _p, for each p-value.

    pnl: (portfolios, days), each for the day after that of the forecast in the same place. All the models are tested
    on the same days; `left_out` counts the days with a P&L that some model has no figure for, and `noted` those on
    which this one fell back. The first model is the reference for losses, and the first historical one for capital.
    """
    parts = []
    for level in dict.fromkeys(level for model in models.values() for level in model.confidences):
        compared = [
            (name, model, own, model.confidences.index(level))
            for (name, model), own in zip(models.items(), rolled, strict=True)
            if level in model.confidences
        ]
        var = np.array([own.var_1d[place] for _, _, own, place in compared])
        es = np.array([own.es_1d[place] for _, _, own, place in compared])
        shared = ~np.isnan(pnl + var.sum(axis=0))
        baseline = next((i for i, (_, model, _, _) in enumerate(compared) if model.method == "historical"), 0)
        found = statistics(np.where(shared, pnl, np.nan), var, es, level, 0, baseline, tests)
        days = np.count_nonzero(shared, axis=1)
        columns = {
            "confidence": np.full(var.shape[:2], level),
            "model": np.repeat([name for name, *_ in compared], len(pnl)).astype(object),
            "portfolio": np.tile(np.array(portfolios, object), len(compared)),
            "observations": np.tile(days, len(compared)),
            "left_out": np.tile(np.count_nonzero(~np.isnan(pnl), axis=1) - days, len(compared)),
            "noted": np.array([np.count_nonzero((own.notes != 0) & shared, axis=1) for _, _, own, _ in compared]),
            "mean_var": (var if shared.all() else np.where(shared, var, 0.0)).sum(axis=2)
            / np.where(days, days, np.nan),
        }
        if with_capital:
            columns["mean_capital"] = np.array([mean_capital(pnl, own) for own in var])
        for place, test in enumerate(tests):
            columns[test] = found.statistics[:, :, place]
            if TESTS[test].has_p_value:
                columns[f"{test}_p"] = found.p_values[:, :, place]
        parts.append({name: column.ravel() for name, column in columns.items()})
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def mean_capital(pnl: Floats, var: Floats) -> Floats:
    """Each portfolio's charge under Basel 1996, with ten-day VaR by the square root, averaged over the days."""
    light = BASEL_1996.traffic_light
    counts = pd.DataFrame((-pnl > var).T, dtype=float).shift().rolling(light.days, 0).sum()
    averages = pd.DataFrame(var.T).rolling(BASEL_1996.average_days, 1).mean().to_numpy()
    charges = charge(var.T, averages, light.multiplier(counts.to_numpy().astype(np.int64)))
    means: Floats = pd.DataFrame(charges).mean().to_numpy() * HORIZON**0.5
    return means


def together(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Scores of different portfolios, in the order that scoring them at once would give."""
    scores = pd.concat(parts, ignore_index=True)
    return scores.take(np.argsort(scores.groupby(KEYS, sort=False).ngroup(), kind="stable")).reset_index(drop=True)


def pool(scores: pd.DataFrame) -> pd.DataFrame:
    """For each level, model and test: the portfolios where it is defined, its mean and standard deviation over them,
    and the share in which it rejects the model."""
    groups = scores.groupby(KEYS, sort=False)
    parts = {
        test: groups[test]
        .agg(portfolios="count", mean="mean", sd="std")
        .assign(rejected=_rejected(scores, test) if TESTS[test].has_p_value else np.nan)
        for test in TESTS
        if test in scores
    }
    pooled: pd.DataFrame = pd.concat(parts, names=["test"]).reset_index()
    return pooled[[*KEYS, "test", "portfolios", "mean", "sd", "rejected"]]


def _rejected(scores: pd.DataFrame, test: str) -> "pd.Series[float]":
    p_values = scores[f"{test}_p"]
    rejects = (p_values < SIGNIFICANCE).astype(float).where(p_values.notna())
    return rejects.groupby([scores[key] for key in KEYS], sort=False).mean()


def rank(scores: pd.DataFrame) -> pd.DataFrame:
    """Each level's models, by their pinball loss over the first model's, averaged over the portfolios."""
    first = scores.groupby(["confidence", "portfolio"], sort=False)[["pinball", "mean_var"]].transform("first")
    ratios = scores[["pinball", "mean_var"]] / first.where(first > 0)
    groups = scores.assign(loss_ratio=ratios["pinball"], var_ratio=ratios["mean_var"]).groupby(KEYS, sort=False)
    table = groups[["loss_ratio", "var_ratio", "tail_percent"]].mean()
    for test in ("kupiec_pof", "independence", "es_z2"):
        if test in scores:
            table[f"{test}_rejected"] = _rejected(scores, test)
    table = table.reset_index().sort_values(["confidence", "loss_ratio"], ascending=[False, True], kind="stable")
    table.insert(1, "rank", table.groupby("confidence").cumcount() + 1)
    return table.reset_index(drop=True)
