"""Tests of expected shortfall. Each is one-sided: a small p-value says that ES is too low.

Acerbi and Szekely simulate their p-values from each day's whole forecast. Only VaR and ES are given here, so a loss
beyond VaR is taken to exceed it by an exponential amount, with ES as its mean, and a sum of such to be gamma.
"""

import math
from functools import cache

import numpy as np
from scipy import special

from riskdb.arrays import Floats, Ints, offsets, usual_kernel
from riskdb.backtest_statistics.observations import Record, Result, Test, dot

RESAMPLES = 999


def _above(total: Floats, mean: Floats, variance: Floats) -> Floats:
    """The upper tail of the gamma distribution with these moments."""
    return special.gammaincc(mean * mean / variance, total * mean / variance)


def _has_es(record: Record, statistic: Floats) -> Floats:
    return np.where(record.is_positive & (record.es.min(axis=1) > 0), statistic, np.nan)


def _z1(record: Record) -> Result:
    loss, var, es = -record.pnl[record.places], record.var[record.places], record.es[record.places]
    z = _has_es(record, 1 - record.total(loss / es) / record.exceptions)
    spread = 1 - var / es
    return z, _above(record.total((loss - var) / es), record.total(spread), record.total(spread * spread))


def _z2(record: Record) -> Result:
    """The p-value is over the count of exceptions, given which their sum is nearly normal."""
    p, days = record.p, record.days
    total = record.total(-record.pnl[record.places] / record.es[record.places])
    spread = 1 - record.var / record.es
    expected, reach = days * p, 6 * math.sqrt(days * p) + 6
    counts = np.arange(max(int(expected - reach), 0), min(int(expected + reach), days) + 1)
    chances = np.asarray(special.bdtrc(counts - 1, days, p) - special.bdtrc(counts, days, p), float)
    deviations = np.sqrt(dot(spread, spread)[:, None] / days * counts) + 1e-12
    beyond = dot(special.ndtr((counts - total[:, None]) / deviations), chances)
    return _has_es(record, 1 - total / expected), np.where(total > 0, np.minimum(beyond, 1.0), 1.0)


def _residual(record: Record) -> Result:
    """McNeil and Frey divide by the volatility, to which VaR is proportional."""
    places = record.places
    residuals = (-record.pnl[places] - record.es[places]) / record.var[places]
    t, p_values = _bootstrap(offsets(record.exceptions), residuals, _uniforms())
    return _has_es(record, t), p_values


@cache
def _uniforms() -> Floats:
    return np.random.RandomState(0).rand(2**16)


@usual_kernel("ints floats floats")
def _bootstrap(bounds: Ints, residuals: Floats, uniforms: Floats) -> tuple[Floats, Floats]:
    """Efron and Tibshirani's test of a zero mean: the t statistic, against those of the centred residuals."""
    statistics, p_values = np.full(len(bounds) - 1, np.nan), np.full(len(bounds) - 1, np.nan)
    for series in range(len(statistics)):
        own = residuals[bounds[series] : bounds[series + 1]]
        count = len(own)
        if count < 3:
            continue
        mean = own.sum() / count
        own = own - mean
        statistics[series] = t = mean / math.sqrt((own * own).sum() / count / (count - 1))
        higher = used = 0
        for resample in range(RESAMPLES):
            total = squares = 0.0
            for i in range(resample * count, (resample + 1) * count):
                # Each further round of the uniforms takes another stride.
                value = own[int(uniforms[(i * (2 * (i >> 16) + 1)) & 0xFFFF] * count)]
                total, squares = total + value, squares + value * value
            spread = squares * count - total * total
            if spread > 1e-12 * squares:
                used += 1
                higher += total * math.sqrt(count - 1) >= t * math.sqrt(spread)
        p_values[series] = (higher + 1) / (used + 1)
    return statistics, p_values


_POSITIVE = "VaR and ES above zero on every day"
TESTS: dict[str, Test[Record]] = {
    "es_z1": Test(_z1, f"an exception, and {_POSITIVE}", has_p_value=True),
    "es_z2": Test(_z2, _POSITIVE, has_p_value=True),
    "es_residual": Test(_residual, f"3 unequal exceptions, and {_POSITIVE}", has_p_value=True),
}
