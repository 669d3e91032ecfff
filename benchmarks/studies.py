"""Rolling forecasts beside pandas and Polars."""

import subprocess
import sys
from statistics import median

import numpy as np
import pandas as pd
import polars as pl

from benchmarks.harness import DATA, Bench, Database, has_data, paired, seconds
from riskdb.measures.methods.registry import parse_model
from riskdb.measures.rolling import roll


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
    """Both are timed as whole processes."""
    if not has_data("hendricks"):
        return
    out, riskdb = bench.scratch / "study", Database("", bench.scratch).riskdb
    script = [sys.executable, "-m", "benchmarks.hendricks_in_pandas", DATA / "fx_1980_1998.csv", out / "pandas.csv"]
    times = [
        (
            seconds(riskdb, "study", "hendricks_1996", "--data", DATA, "--out", out),
            seconds(subprocess.check_call, script),
        )
        for _ in range(bench.repeats)
    ]
    ours = pd.read_csv(out / "published.csv").set_index(["measure", "confidence", "model"]).ours
    theirs = pd.read_csv(out / "pandas.csv", index_col=[0, 1, 2]).squeeze()
    # The pandas version counts the day on the edge of the tail in full.
    np.testing.assert_allclose(ours, theirs[ours.index], rtol=0.01, atol=1e-5)
    bench.report("Hendricks' study of 1,000 portfolios", *paired(times), "pandas", 1 / 5)
