"""The ways of scaling VaR to ten days, each tested against the P&L of the next ten days."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from riskdb.backtest_statistics.coverage import SIGNIFICANCE
from riskdb.backtest_statistics.overlapping import overlapping_tests
from riskdb.engine.cluster import OnProgress, open_cluster
from riskdb.evaluation.rolling import LinearBook
from riskdb.measures.methods.horizons import SCALINGS
from riskdb.measures.model import HORIZON
from riskdb.settings import Settings
from riskdb.study.blended import FIRST_DAY, PAST_DAYS, markets, trial_of
from riskdb.study.published.paper import Data, models_of
from riskdb.study.trials import Trial

CONFIDENCE = 0.99
METHODS = ("historical", "volatility_weighted")
PORTFOLIOS = 10
# Ten-day changes that do not overlap get as many scenarios as the days before the first allow.
_WINDOWS = {"non_overlapping": {"window": PAST_DAYS // HORIZON - 1}}
MODELS = models_of(
    {
        f"{method} {scaling}": {"method": method, "scaling": scaling, **_WINDOWS.get(scaling, {})}
        for method in METHODS
        for scaling in SCALINGS
    },
    confidence=[CONFIDENCE],
)


def study_scalings(
    settings: Settings, folder: Path, count: int | None, seed: int, on_progress: OnProgress
) -> tuple[str, dict[str, pd.DataFrame]]:
    """Returns a title, and the tables by name. The markets and `count` are those of the blended model's study."""
    data, found = Data(folder, count or PORTFOLIOS, seed), []
    trials = [trial_of(*market, data) for market in markets(data)]
    jobs = [replace(trial, models={name: model}) for trial in trials for name, model in MODELS.items()]
    with open_cluster(settings) as cluster:
        for _, own in cluster.map(score_ten_days, jobs, "study"):
            found.append(own)
            on_progress("Study", len(found), len(jobs))
    scores = pd.concat(found).sort_values(["method", "scaling", "portfolio"], ignore_index=True)
    title = f"Ten-day VaR at 99% on {scores['portfolio'].nunique():,} random portfolios, from {FIRST_DAY}"
    return title, {**summaries(scores), "scores": scores}


def score_ten_days(trial: Trial) -> pd.DataFrame:
    """The scores of the trial's one model. A day without its figure is left out."""
    ((name, model),), first, end = trial.models.items(), trial.start - 1, trial.series.changes.shape[1] - HORIZON
    var = LinearBook(trial.series, trial.amounts).roll(model, first, end).var_10d
    assert var is not None
    pnl = LinearBook(trial.series.over(HORIZON, 1, 0, False), trial.amounts).pnl[:, first + HORIZON :]
    rows = []
    for portfolio, own_var, own_pnl in zip(trial.portfolios, var[0], pnl, strict=True):
        if (kept := ~np.isnan(own_var + own_pnl)).any():
            tests = overlapping_tests(own_pnl[kept], own_var[kept], CONFIDENCE)._asdict()
            named = dict(zip(("method", "scaling"), name.split(), strict=True))
            rows.append({**named, "portfolio": portfolio, **tests, "mean_var": own_var[kept].mean()})
    return pd.DataFrame(rows)


def summaries(scores: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A ratio is to historical simulation with the square root of time, for each portfolio, and then averaged."""
    base = scores.query("method == 'historical' and scaling == 'sqrt'").set_index("portfolio").loc[scores["portfolio"]]
    own = scores[["method", "scaling"]].assign(
        pinball=scores["pinball"] / base["pinball"].to_numpy(),
        exceptions=100 * scores["exceptions"] / scores["observations"],
        passes=scores["p_too_many"] >= SIGNIFICANCE,
        var=scores["mean_var"] / base["mean_var"].to_numpy(),
    )
    summary = own.groupby(["method", "scaling"]).mean().sort_values(["method", "pinball"]).reset_index()
    by_market = own.assign(market=scores["portfolio"].str.split().str[0])
    return {
        "summary": summary,
        "markets": by_market.pivot_table("pinball", ["method", "scaling"], "market").reset_index(),
    }
