"""The GARCH(1,1) fit beside arch's, on every series of the reference data."""

from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np
import pandas as pd
from arch import arch_model

from benchmarks.harness import DATA, Bench, has_data, seconds
from riskdb.measures.model import Garch
from riskdb.measures.volatility.garch import MOST_PERSISTENCE, fit


def _series() -> Iterator[np.ndarray]:
    """Changes at a root mean square of one, since arch's fit depends on the units."""
    for path in sorted(DATA.glob("*.csv")):
        table = pd.read_csv(path, index_col=0)
        for name in table.columns[:1] if "returns" in path.name else table.columns:
            levels = table[name].dropna().to_numpy()
            is_rate = path.stem in ("tbill", "treasury_yields") or levels.min() <= 0
            changes = levels if "returns" in path.name else np.diff(levels if is_rate else np.log(levels))
            yield changes / np.sqrt(np.mean(changes**2))


def garch(bench: Bench) -> None:
    if not has_data("garch"):
        return
    times, shortfalls = [], []
    for changes in _series():
        # Both start the recursion from the mean square.
        model = arch_model(changes, mean="Zero", rescale=False)
        fits = partial(fit, changes, Garch()), partial(model.fit, disp="off", backcast=1.0, show_warning=False)
        by_arch = fits[1]()
        shortfall = by_arch.loglikelihood - fits[0]().log_likelihood
        # On some processors, arch's solver gives up at a point outside the allowed parameters, which is no rival.
        if by_arch.convergence_flag and (persistence := by_arch.params.iloc[1:].sum()) > MOST_PERSISTENCE:
            print(f"not compared: arch gave up at alpha + beta = {persistence:.6f} (log-likelihood {shortfall:+.3f})")
        else:
            shortfalls.append(shortfall)
        times.append([median(seconds(each) for _ in range(bench.repeats)) for each in fits])
    ours, theirs = np.array(times).T
    bench.report(f"GARCH fits of {len(ours)} series", ours.sum(), theirs.sum(), "arch", 1 / 20)
    worst = np.argmax(ours / theirs)
    bench.report("the series with the least gain", 1000 * ours[worst], 1000 * theirs[worst], "arch", unit="ms")
    bench.report("log-likelihood below arch's, at most", max(shortfalls), 0.01, "the allowance", 1, "")
