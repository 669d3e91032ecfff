"""Tests of whether exceptions come together, or can be foreseen."""

import math
from functools import partial

import numpy as np
from scipy import special

from riskdb.arrays import Flags, Floats, Ints, offsets, usual_kernel
from riskdb.backtest_statistics.coverage import chi_squared, likelihood_ratio
from riskdb.backtest_statistics.observations import Record, Result, Test, centred

QUANTILE_LAGS = 4


def _pairs(record: Record, lag: int) -> tuple[Ints, Ints, Ints]:
    """Among the pairs of days `lag` apart, those with an exception on both, on the first, and on the second."""
    hits, count = record.hits, record.exceptions
    series, days = record.places
    followed = series[days < record.days - lag], days[days < record.days - lag] + lag
    both = np.bincount(followed[0][hits[followed]], minlength=len(hits))
    return both, count - hits[:, -lag:].sum(axis=1), count - hits[:, :lag].sum(axis=1)


def _independence(record: Record) -> Result:
    both, first, second = _pairs(record, 1)
    pairs = np.float64(record.days - 1)
    cells = np.array([both, first - both, second - both, pairs - first - second + both])
    margins = np.array([first, first, pairs - first, pairs - first]) * np.array([second, pairs - second] * 2)
    return chi_squared(np.maximum(2 * sum(special.rel_entr(cells, margins / pairs), np.zeros(len(both))), 0.0), 1)


def _conditional_coverage(record: Record) -> Result:
    return chi_squared(_independence(record)[0] + likelihood_ratio(record.exceptions, record.days, record.p), 2)


def _autocorrelation(record: Record, lag: int) -> Floats:
    (both, first, second), rate = _pairs(record, lag), record.exceptions / record.days
    covariance = both - rate * (first + second) + (record.days - lag) * rate * rate
    return covariance / (record.exceptions * (1 - rate))


def _ljung_box(lags: int, record: Record) -> Result:
    if (n := record.days) <= lags:
        return record.undefined()
    terms = (_autocorrelation(record, lag) ** 2 / (n - lag) for lag in range(1, lags + 1))
    return chi_squared(n * (n + 2) * sum(terms, np.zeros(len(record.pnl))), lags)


def _time_between_failures(record: Record) -> Result:
    series, days = record.places
    gaps = np.where(np.diff(series, prepend=-1) > 0, days + 1, np.diff(days, prepend=0))
    ratios = record.total(likelihood_ratio(1, gaps, record.p)) + likelihood_ratio(
        record.exceptions, record.days, record.p
    )
    return chi_squared(np.where(record.exceptions > 0, ratios, np.nan), record.exceptions + 1)


def _duration(record: Record) -> Result:
    return chi_squared(_weibull_ratios(offsets(record.exceptions), record.places[1], record.days), 1)


@usual_kernel("ints ints int")
def _weibull_ratios(bounds: Ints, days: Ints, count: int) -> Floats:
    """Twice the log-likelihood of the best shape, at most 10, less that of shape 1. The outer spells are censored."""
    ratios = np.full(len(bounds) - 1, np.nan)
    logs = np.empty(count + 1)
    for series in range(len(ratios)):
        own = days[bounds[series] : bounds[series + 1]]
        whole = size = len(own) - 1
        if whole < 1:
            continue
        mean = 0.0
        for i in range(whole):
            logs[i] = math.log(own[i + 1] - own[i])
            mean += logs[i] / whole
        for spell in (own[0] + 1 if own[0] else 0, count - 1 - own[-1]):
            if spell:
                logs[size] = math.log(spell)
                size += 1
        shape, low, high, at_one = 1.0, 0.0, 10.0, 0.0
        for iteration in range(60):
            total = first = second = 0.0
            for log in logs[:size]:
                power = math.exp(shape * log)
                total, first, second = total + power, first + power * log, second + power * log * log
            likelihood = math.log(shape / total) + (shape - 1) * mean
            at_one = at_one if iteration else likelihood
            ratios[series] = max(2 * whole * (likelihood - at_one), 0.0)
            slope = 1 / shape - first / total + mean
            low, high = (shape, high) if slope > 0 else (low, shape)
            if abs(slope) < 1e-9 or high - low < 1e-10:
                break
            shape += slope / (1 / (shape * shape) + second / total - (first / total) ** 2)
            shape = shape if low < shape < high else (low + high) / 2
    return ratios


def _dynamic_quantile(record: Record) -> Result:
    """A regressor that is constant, or that the others determine, takes a degree of freedom with it."""
    if record.days <= 3 * QUANTILE_LAGS:
        return record.undefined()
    explained, ranks = _explained(record.hits, centred(record.var), record.p)
    return chi_squared(explained / (record.p * (1 - record.p)), ranks)


@usual_kernel("b1[:,::1] table float")
def _explained(hits: Flags, var: Floats, p: float) -> tuple[Floats, Ints]:
    """The sum of squares of hits - p that a constant, VaR and the last hits explain, and the rank of those."""
    size = QUANTILE_LAGS + 3
    explained, ranks = np.zeros(len(hits)), np.zeros(len(hits), np.int64)
    x, scales = np.ones(size), np.empty(size)
    for series in range(len(hits)):
        products = np.zeros((size, size))
        since = quiet = 0
        total = squares = 0.0
        for day in range(hits.shape[1]):
            since = 0 if hits[series, day] else since + 1
            if day >= QUANTILE_LAGS and since > QUANTILE_LAGS:
                quiet, total, squares = quiet + 1, total + var[series, day], squares + var[series, day] ** 2
            elif day >= QUANTILE_LAGS:
                x[1], x[-1] = var[series, day], hits[series, day] - p
                for lag in range(QUANTILE_LAGS):
                    x[2 + lag] = hits[series, day - 1 - lag]
                for j in range(size):
                    for k in range(j, size):
                        products[j, k] += x[j] * x[k]
        for j, k, more in (
            (0, 0, 1.0 * quiet),
            (0, 1, total),
            (1, 1, squares),
            (0, -1, -p * quiet),
            (1, -1, -p * total),
        ):
            products[j, k] += more
        for j in range(size):
            scales[j] = products[j, j]
        for j in range(size - 1):
            if products[j, j] > 1e-10 * scales[j]:
                ranks[series] += 1
                explained[series] += products[j, -1] ** 2 / products[j, j]
                for i in range(j + 1, size):
                    for k in range(i, size):
                        products[i, k] -= products[j, i] * products[j, k] / products[j, j]
    return explained, ranks


_VARIED = "an exception, and a day without one"
TESTS: dict[str, Test[Record]] = {
    "independence": Test(_independence, "2 observations", has_p_value=True),
    "conditional_coverage": Test(_conditional_coverage, "2 observations", has_p_value=True),
    "autocorrelation_1": Test(lambda record: (_autocorrelation(record, 1), None), _VARIED),
    **{
        f"ljung_box_{n}": Test(partial(_ljung_box, n), f"{n + 1} observations, {_VARIED}", has_p_value=True)
        for n in (5, 15)
    },
    "time_between_failures": Test(_time_between_failures, "an exception", has_p_value=True),
    "duration": Test(_duration, "2 exceptions", has_p_value=True),
    "dynamic_quantile": Test(_dynamic_quantile, f"{3 * QUANTILE_LAGS + 1} observations", has_p_value=True),
}
