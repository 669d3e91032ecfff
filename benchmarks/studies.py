"""Rolling forecasts beside pandas and Polars."""

from statistics import median

import numpy as np
import pandas as pd
import polars as pl
from scipy.stats import norm

from benchmarks.harness import DATA, Bench, Database, has_data, seconds
from riskdb.measures.methods import parse_model
from riskdb.measures.rolling import roll

PAIRS = ["USDGBP", "USDCAD", "USDNLG", "USDFRF", "USDDEM", "USDJPY", "USDCHF"]


def quantile(bench: Bench) -> None:
    """riskdb's time includes ES."""
    pnl = np.random.default_rng(0).standard_t(4, (200, 10_000))
    model, in_pandas, in_polars = (
        parse_model({"method": "historical", "quantile": "linear"}),
        pd.DataFrame(pnl.T),
        pl.DataFrame(pnl.T),
    )
    rivals = (
        lambda: -roll(model, pnl)[0][0].T,
        lambda: in_pandas.rolling(500).quantile(0.01),
        lambda: in_polars.select(pl.all().rolling_quantile(0.01, "linear", 500)),
    )
    for rival in rivals[1:]:
        np.testing.assert_allclose(rivals[0](), rival().to_numpy()[499:])
    times = [[seconds(each) for each in (lambda: roll(model, pnl), *rivals[1:])] for _ in range(bench.repeats)]
    ours, by_pandas, by_polars = map(median, zip(*times, strict=True))
    bench.report("a rolling 99% quantile of 2 million", ours, by_pandas, "pandas", 1 / 20)
    bench.report("a rolling 99% quantile of 2 million", ours, by_polars, "Polars, on every core", 1 / 4)


def hendricks(bench: Bench) -> None:
    if not has_data("hendricks"):
        return
    out, found = bench.scratch / "study", []
    command = "study", "hendricks_1996", "--data", DATA, "--out", out
    times = [
        (seconds(Database("", bench.scratch).riskdb, *command), seconds(lambda: found.append(_in_pandas())))
        for _ in range(min(bench.repeats, 3))
    ]
    ours = pd.read_csv(out / "published.csv").set_index(["measure", "confidence", "model"]).ours
    # The pandas version counts the day on the edge of the tail in full.
    np.testing.assert_allclose(ours, found[0][ours.index], rtol=0.01, atol=1e-5)
    bench.report("Hendricks' study of 1,000 portfolios", *map(median, zip(*times, strict=True)), "pandas", 1 / 5)


def _in_pandas() -> pd.Series:
    """The same study on whole frames of days by portfolios, with no loop over either, and no files or charts."""
    returns = (1 / pd.read_csv(DATA / "fx_1980_1998.csv", index_col=0)[PAIRS].dropna()[:"1995-01-18"]).pct_change()[1:]
    pnl = returns @ (1e8 * (2 * np.random.RandomState(0).rand(1000, 2, 7)[:, 0] - 1)).T
    squares, loss, means = pnl**2, -pnl[1250:], {}
    sigmas = {f"normal_{n}": (squares.rolling(n).sum() / (n - 1)) ** 0.5 for n in (50, 125, 250, 500, 1250)}
    sigmas |= {f"ewma_{decay}": squares.ewm(alpha=1 - decay).mean() ** 0.5 for decay in (0.94, 0.97, 0.99)}
    for level, p in ((0.99, 0.01), (0.95, 0.05)):
        var = {name: norm.ppf(level) * sigma for name, sigma in sigmas.items()}
        var |= {
            f"historical_{n}": -pnl.rolling(n).quantile(int(n * p) / (n - 1), "nearest") for n in (125, 250, 500, 1250)
        }
        var = {name: frame.shift()[1250:] for name, frame in var.items()}
        multiples = {name: (loss / frame).quantile(level) for name, frame in var.items()}
        mean, scaled = sum(var.values()) / 12, sum(var[name] * multiples[name] for name in var) / 12
        for name, frame in var.items():
            ratio, relative = loss / frame, frame / mean - 1
            criteria = {
                "mean_relative_bias": relative.mean(),
                "rms_relative_bias": (relative**2).mean() ** 0.5,
                "annualised_volatility": 250**0.5 * frame.pct_change().std(),
                "fraction_covered": (ratio <= 1).mean(),
                "multiple_needed": multiples[name],
                "mean_tail_multiple": ratio.where(ratio > multiples[name]).mean(),
                "max_tail_multiple": ratio.max(),
                "correlation_with_outcome": frame.corrwith(loss.abs()),
                "scaled_mean_relative_bias": (frame * multiples[name] / scaled - 1).mean(),
            }
            means |= {(criterion, level, name): values.mean() for criterion, values in criteria.items()}
    return pd.Series(means)
