"""The blended model beside the published methods, on the years that its design never saw."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from riskdb.backtest_statistics.coverage import SIGNIFICANCE
from riskdb.engine.cluster import OnProgress, open_cluster
from riskdb.market.factors import Factor
from riskdb.settings import Settings
from riskdb.study.prices import series_of
from riskdb.study.published.paper import Data, in_dollars, models_of
from riskdb.study.report import Findings
from riskdb.study.trials import Trial, random_amounts, run_trials

FIRST_DAY = "2013-01-01"
# Before the first day, as many as the longest model reads.
PAST_DAYS = 2000
HELD = 5
_EWMA = {"model": "ewma", "decay": 0.94}
_GJR = {"model": "garch", "asymmetric": True, "innovations": "t", "lookback": 1000}
MODELS = models_of(
    {
        "blended": {"method": "blended"},
        "historical_250": {"method": "historical", "window": 250},
        "historical_500": {"method": "historical"},
        "age_weighted": {"method": "age_weighted"},
        "normal_ewma": {"method": "parametric", "volatility": _EWMA},
        "t_ewma": {"method": "parametric", "volatility": _EWMA, "distribution": "t", "df": 6},
        "volatility_weighted": {"method": "volatility_weighted"},
        "volatility_weighted_1000": {"method": "volatility_weighted", "window": 1000},
        "filtered_gjr": {"method": "volatility_weighted", "window": 1000, "volatility": _GJR},
        "evt_ewma": {"method": "evt", "window": 1000, "tail_size": 50, "volatility": _EWMA},
    },
    confidence=[0.99, 0.975],
)
TESTS = (
    "tail_percent",
    "pinball",
    "fz0",
    "kupiec_pof",
    "independence",
    "conditional_coverage",
    "diebold_mariano_pinball",
)
SHARES = "AAPL AMZN BAC C CAT CSCO CVX DIS DUK F GE GOOGL GS IBM INTC JNJ JPM KO MCD MRK MS MSFT NVDA T WMT XOM"
TENORS = {"DGS2": 2, "DGS3": 3, "DGS5": 5, "DGS7": 7, "DGS10": 10, "DGS30": 30}


def markets(data: Data) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Each with the kind of its factors, and its prices."""
    yield "shares", "price", data.prices("stocks.csv", SHARES.split())
    yield "indices", "price", data.prices("indices.csv", ["SP500", "NIKKEI225", "FTSE100", "CAC40"])
    pairs = ["GBPUSD", "EURUSD", "AUDUSD", "USDCAD", "USDJPY", "USDCHF", "USDSEK"]
    yield "currencies", "fx", in_dollars(data.prices("fx.csv", pairs))
    # Each day, a bond that was at par the day before is valued at the new yield.
    yields = data.prices("treasury_yields.csv", list(TENORS)) / 100
    annuities = (1 - (1 + yields / 2) ** (-2 * pd.Series(TENORS))) / yields
    yield "bonds", "rate", (1 - (yields.diff() * annuities).fillna(0)).cumprod()
    oil = data.prices("oil.csv", ["WTI", "BRENT"])
    yield "oil", "price", oil[(oil > 0).all(axis=1)]


def trial_of(market: str, kind: str, prices: pd.DataFrame, data: Data) -> Trial:
    start = int(prices.index.searchsorted(FIRST_DAY))
    prices, count = prices.iloc[max(start - PAST_DAYS, 0) :], data.count or 50
    series = series_of(prices, [Factor(name, kind, "USD", "relative") for name in prices.columns], 0)
    sides = {"long": True, "long-short": False}
    amounts = [random_amounts(count, prices.shape[1], data.seed ^ side, HELD, side) for side in sides.values()]
    names = [f"{market} {side} {number + 1}" for side in sides for number in range(count)]
    return Trial(series, names, np.vstack(amounts), MODELS, min(start, PAST_DAYS), TESTS, with_capital=True)


def study_blended(settings: Settings, folder: Path, count: int | None, seed: int, on_progress: OnProgress) -> Findings:
    """`count` is the number of long portfolios in each market, and of long-short ones."""
    data = Data(folder, count, seed)
    trials = [trial_of(*market, data) for market in markets(data)]
    with open_cluster(settings) as cluster:
        scores = run_trials(cluster, trials, settings.batch_memory, on_progress)
    title = f"The blended model on {scores['portfolio'].nunique():,} random portfolios, from {FIRST_DAY}"
    return Findings(title, scores, tables=summaries(scores))


def summaries(scores: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A ratio is to historical_250, for each portfolio, and then averaged."""
    at_99, at_975 = (scores[scores["confidence"] == level].set_index(["model", "portfolio"]) for level in (0.99, 0.975))
    base, differs = at_99.loc["historical_250"], at_99["diebold_mariano_pinball_p"] < SIGNIFICANCE
    own = pd.DataFrame(
        {
            "pinball": at_99["pinball"].div(base["pinball"], level="portfolio"),
            "exceptions": at_99["tail_percent"] * at_99["observations"] / at_99.loc["blended"]["observations"].mean(),
            "passes": at_99["conditional_coverage_p"] >= SIGNIFICANCE,
            "capital": at_99["mean_capital"].div(base["mean_capital"], level="portfolio"),
            "fz0": at_975["fz0"].sub(at_975.loc["historical_250"]["fz0"], level="portfolio"),
            "worse": differs & (at_99["diebold_mariano_pinball"] > 0),
            "better": differs & (at_99["diebold_mariano_pinball"] < 0),
        }
    ).reset_index()
    own["market"] = own["portfolio"].str.rsplit(n=1).str[0]
    overall = own.groupby("model").mean(numeric_only=True).sort_values("pinball")
    by_market = own.pivot_table("pinball", "market", "model", sort=False)
    rivals = by_market.drop(columns="blended")
    by_market = by_market[["blended"]].assign(best_rival=rivals.idxmin(axis=1), its_pinball=rivals.min(axis=1))
    of_blended = own[own["model"] == "blended"].groupby("market")[["passes", "capital"]].mean()
    return {"summary": overall.reset_index(), "markets": by_market.join(of_blended).reset_index()}
