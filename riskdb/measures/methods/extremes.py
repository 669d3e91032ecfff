"""Danielsson and de Vries's tails: Hill's estimator, the double bootstrap, and the method evt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from riskdb.arrays import Floats, Ints, kernel
from riskdb.measures import tails
from riskdb.measures.forecast import Distribution, Method, Source, as_of_refit
from riskdb.measures.keys import Keys, SettingError
from riskdb.measures.methods.historical import Empirical, with_rescaling, with_two_day_changes
from riskdb.measures.model import Model, ScenarioSet, Tail
from riskdb.measures.notes import Note
from riskdb.measures.volatility.registry import LONGEST_REFIT

LEAST_WINDOW = 100
LEAST_TAIL = 10
RESAMPLES = 200


@dataclass(frozen=True)
class Hill:
    """Hill's fit of each row's tail.

    For each row: how many losses are in the tail, the next loss, and 1/alpha, which is NaN where there is no fit.
    """

    sizes: Ints
    thresholds: Floats
    gammas: Floats


def hill(pnl: Floats, sizes: Ints) -> Hill:
    """Fit each row's tail by Hill's estimator. A tail needs a threshold above zero, and a finite mean."""
    return Hill(sizes, *_hill(tails.worst(pnl, int(sizes.max()) + 1), sizes))


@kernel
def _hill(worst: Floats, sizes: Ints) -> tuple[Floats, Floats]:
    thresholds, gammas = np.empty(len(worst)), np.full(len(worst), np.nan)
    for row in range(len(worst)):
        thresholds[row] = -worst[row, sizes[row]]
        if thresholds[row] > 0:
            total = 0.0
            for rank in range(sizes[row]):
                total += math.log(-worst[row, rank] / thresholds[row])
            gammas[row] = total / sizes[row] if total < sizes[row] else np.nan
    return thresholds, gammas


def tail_sizes(pnl: Floats) -> Ints:
    """Each row's tail size by the double bootstrap of Danielsson, de Haan, Peng and de Vries."""
    count = pnl.shape[1]
    larger = round(count**0.9)
    resamples = [_resampled_ranks(count, size) for size in (larger, round(larger * larger / count))]
    losses = -tails.worst(pnl, max(int(ranks.max()) for ranks in resamples) + 1)
    k1, k2 = (_best_sizes(losses, ranks) for ranks in resamples)
    return np.array([_combined(*pair, larger, count) for pair in zip(k1.tolist(), k2.tolist(), strict=True)], np.int64)


def _combined(k1: int, k2: int, larger: int, count: int) -> int:
    log_k, log_n = math.log(k1), math.log(larger)
    size: float = k1 * k1 / k2 * (log_k / (2 * log_n - log_k)) ** (2 * (log_n - log_k) / log_n)
    return min(max(round(size), LEAST_TAIL), count // 10)


@cache
def _resampled_ranks(count: int, size: int) -> Ints:
    """(size / 5 + 1, RESAMPLES): the ranks of each resample's worst losses. Every series is resampled alike."""
    # RandomState's streams are frozen, and Generator's may change with NumPy's version.
    drawn = np.random.RandomState([count, size]).randint(count, size=(RESAMPLES, size), dtype=np.int64)
    return np.ascontiguousarray(np.sort(drawn)[:, : size // 5 + 1].T)


@kernel
def _best_sizes(losses: Floats, ranks: Ints) -> Ints:
    """The k that minimises the mean of (M2 - 2 gamma^2)^2, among those whose thresholds are all above zero."""
    best = np.full(len(losses), 2)
    logs, sums, squares = np.empty(losses.shape[1]), np.empty(RESAMPLES), np.empty(RESAMPLES)
    for row in range(len(losses)):
        for rank in range(len(logs)):
            logs[rank] = math.log(losses[row, rank] / losses[row, 0]) if losses[row, rank] > 0 else np.nan
        sums[:] = squares[:] = 0.0
        least = np.inf
        for k in range(1, len(ranks)):
            total, share = 0.0, 1 / k
            for i in range(RESAMPLES):
                latest, threshold = logs[ranks[k - 1, i]], logs[ranks[k, i]]
                sums[i] += latest
                squares[i] += latest * latest
                mean = sums[i] * share
                # M2 - 2 gamma^2 is the variance of the logs less gamma^2.
                total += (squares[i] * share - mean * mean - (mean - threshold) ** 2) ** 2
            if k >= 2 and total < least:
                least, best[row] = total, k
    return best


def fit_tail(tail: Tail, source: Source, scenario_set: ScenarioSet) -> Hill:
    pnl = source(scenario_set).pnl
    if tail.size is not None:
        return hill(pnl, np.full(len(pnl), tail.size))
    return hill(pnl, tail_sizes(as_of_refit(source, scenario_set, tail.refit)))


class FittedTail:
    def __init__(self, pnl: Floats, notes: Ints, fit: Hill) -> None:
        self._failed = np.isnan(fit.gammas)
        self.notes = notes | self._failed * Note.NO_TAIL.value
        self._pnl = pnl
        self._fit = fit

    def tail(self, confidences: Sequence[float]) -> tuple[Floats, Floats]:
        count, fit = self._pnl.shape[1], self._fit
        var_at, es_over = tails.ranks(count, tuple(confidences), "order")
        worst = tails.worst(self._pnl, int(var_at.max()))
        var, es = _tail(worst, fit.sizes, fit.thresholds, fit.gammas, var_at, es_over)
        if self._failed.any():
            var[self._failed], es[self._failed] = tails.equal_tail(self._pnl[self._failed], confidences, "interpolated")
        return var, es

    def below(self, pnl: Floats) -> Floats:
        fit, shares = self._fit, Empirical(self._pnl, self.notes, "order").below(pnl)
        for row in np.flatnonzero(~self._failed & (-pnl > fit.thresholds)).tolist():
            beyond = math.pow(fit.thresholds[row] / -pnl[row], 1 / fit.gammas[row]) if fit.gammas[row] else 0.0
            shares[row] = fit.sizes[row] / self._pnl.shape[1] * beyond
        return shares

    def emphasis(self, row: int, confidence: float) -> Floats:
        """Within the fitted tail, all its scenarios count alike."""
        pnl, size, rule = self._pnl[row], self._fit.sizes[row], "interpolated" if self._failed[row] else "order"
        if not self._failed[row] and len(pnl) * tails.tail_probability(confidence) < size:
            return np.array([pnl <= -self._fit.thresholds[row]] * 2, np.float64)
        return tails.tail_weights(pnl, np.ones(len(pnl)), confidence, rule)


@kernel
def _tail(
    worst: Floats, sizes: Ints, thresholds: Floats, gammas: Floats, var_at: Floats, es_over: Floats
) -> tuple[Floats, Floats]:
    var, es = np.empty((len(worst), len(var_at))), np.empty((len(worst), len(var_at)))
    for row in range(len(worst)):
        size, gamma = sizes[row], gammas[row]
        for level, over in enumerate(es_over):
            if over < size:
                var[row, level] = thresholds[row] * (size / over) ** gamma
                es[row, level] = var[row, level] / (1 - gamma)
            else:
                total = size * thresholds[row] / (1 - gamma)
                for rank in range(size, int(var_at[level])):
                    total -= min(over - rank, 1.0) * worst[row, rank]
                var[row, level] = 0.0 - worst[row, int(var_at[level]) - 1]
                es[row, level] = max(total / over, var[row, level])
    return var, es


def read_tail_keys(keys: Keys, window: int) -> Tail:
    if window < LEAST_WINDOW:
        raise SettingError("window", f"window must be at least {LEAST_WINDOW} to fit a tail, not {window}.")
    size = keys.whole("tail_size", 0, 1, window // 2) if keys.given("tail_size") else None
    refit = keys.whole("refit", 20, 1, LONGEST_REFIT)
    return Tail(size, 1 if size else refit)


def _configure(model: Model, keys: Keys) -> Model:
    model = with_two_day_changes(replace(model, tail=read_tail_keys(keys, model.scenarios.window)), keys)
    return with_rescaling(model, keys) if keys.given("volatility") else model


def _read(model: Model, source: Source) -> Distribution:
    assert model.tail is not None
    pnl, notes, _ = source(model.scenarios)
    return FittedTail(pnl, notes, fit_tail(model.tail, source, model.scenarios))


EVT = Method(_configure, _read, LEAST_WINDOW)
