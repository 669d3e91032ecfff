"""Models on portfolios of constant amounts, spread over Dask."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from riskdb.arrays import Floats
from riskdb.backtest_statistics.statistics import TESTS
from riskdb.engine.cluster import Cluster, OnProgress
from riskdb.errors import RiskdbError
from riskdb.evaluation.rolling import LinearBook
from riskdb.evaluation.scores import score, together
from riskdb.market.series import Series
from riskdb.measures.model import Model
from riskdb.measures.rolling import can_roll

BYTES_PER_FIGURE = 64
# Where no scenarios are shared, so few figures are scored at once that they stay in the processor's cache.
FIGURES_AT_ONCE = 2**20


@dataclass(frozen=True, repr=False)
class Trial:
    """amounts: (portfolios, factors). The P&L from column `start` of the series is tested; by default from the first
    that every model has a window for."""

    series: Series
    portfolios: Sequence[str]
    amounts: Floats
    models: Mapping[str, Model]
    start: int = 0
    tests: Collection[str] = tuple(TESTS)
    with_capital: bool = False

    @property
    def tested(self) -> range:
        # The first column has a level and no change.
        return range(max(self.start, 1 + max(m.needs for m in self.models.values())), self.series.changes.shape[1])

    @property
    def figures(self) -> int:
        """Those of one portfolio."""
        return len(self.tested) * sum(len(model.confidences) for model in self.models.values())

    def pieces(self, size: int) -> Iterator["Trial"]:
        for low in range(0, len(self.amounts), size):
            yield replace(self, portfolios=self.portfolios[low : low + size], amounts=self.amounts[low : low + size])


def random_amounts(count: int, factors: int, seed: int, size: int | None = None, long_only: bool = False) -> Floats:
    """Uniform up to one either way, in `size` of the factors. More portfolios leave the first ones as they were."""
    draws = np.random.RandomState(seed).rand(count, 2, factors)
    held = draws[:, 1].argsort(axis=1).argsort(axis=1) < (size or factors)
    return np.where(held, draws[:, 0] if long_only else 2 * draws[:, 0] - 1, 0.0)


def numbered(count: int) -> list[str]:
    return [f"random {number:0{len(str(count))}}" for number in range(1, count + 1)]


def run_trials(cluster: Cluster, trials: Sequence[Trial], memory: int, on_progress: OnProgress) -> pd.DataFrame:
    jobs: list[Trial] = []
    for trial in trials:
        if not trial.tested:
            raise RiskdbError(
                f"No day is left to test: the models need {max(m.needs for m in trial.models.values()) + 2} days of "
                f"prices, and there are {trial.tested.stop}. Give a longer history or period, or shorter windows."
            )
        even = math.ceil(len(trial.amounts) / math.ceil(2 * cluster.workers / len(trials)))
        jobs += trial.pieces(max(min(even, memory // (BYTES_PER_FIGURE * trial.figures)), 1))
    found = {}
    on_progress("Study", 0, len(jobs))
    for job, scores in cluster.map(score_trial, jobs, "study"):
        found[id(job)] = scores
        on_progress("Study", len(found), len(jobs))
    return together([found[id(job)] for job in jobs])


def score_trial(trial: Trial) -> pd.DataFrame:
    days, models, parts = trial.tested, trial.models, []
    size = max(FIGURES_AT_ONCE // trial.figures, 1) if all(map(can_roll, models.values())) else len(trial.amounts)
    for piece in trial.pieces(size):
        book = LinearBook(trial.series, piece.amounts)
        rolled = [book.roll(model, days.start - 1, days.stop - 1, ten_days=False) for model in models.values()]
        parts.append(
            score(piece.portfolios, book.pnl[:, days.start :].copy(), models, rolled, trial.tests, trial.with_capital)
        )
    return pd.concat(parts, ignore_index=True)
