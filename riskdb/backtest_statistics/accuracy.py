"""How closely one model's forecasts follow the P&L: mean losses, Hendricks' criteria, and its volatility."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from riskdb.arrays import Floats, usual_kernel
from riskdb.backtest_statistics.observations import Record, Result, Test, dot
from riskdb.measures.methods.parametric import unit_tail
from riskdb.measures.tails import equal_tail

REALISED_DAYS = 5
POSITIVE = "VaR above zero on every day"


def pinball(record: Record) -> Floats:
    """Each day's quantile loss."""
    return (record.p - record.hits) * (record.pnl + record.var)


def fz0(record: Record) -> Floats:
    """Each day's joint loss of VaR and ES, of Fissler and Ziegel's family: the one that Patton, Ziegel and Chen use."""
    beyond = np.maximum(-record.pnl - record.var, 0.0)
    return (beyond / record.p + record.var) / record.es + np.log(record.es) - 1


def _multiples(record: Record) -> Floats:
    multiples: Floats = record.pnl / record.var
    return multiples


def tail_multiples(record: Record) -> tuple[Floats, Floats]:
    """The quantile of loss over VaR, and the mean beyond it."""
    quantile, mean = equal_tail(record.once(_multiples), [record.confidence], "linear")
    return quantile[:, 0], mean[:, 0]


def _annualised_volatility(record: Record) -> Floats:
    if record.days < 3:
        return record.undefined()[0]
    growth = record.var[:, 1:] / record.var[:, :-1]
    squares: Floats = _spreads(growth, growth)[0]
    return np.sqrt(250 * squares / (record.days - 2))


@usual_kernel("table table")
def _spreads(x: Floats, y: Floats) -> Floats:
    """Each row's sums of xx, xy and yy about the means. Sums about the first day are zero for a constant series."""
    sums, days = np.empty((3, len(x))), x.shape[1]
    for row in range(len(x)):
        a = b = aa = ab = bb = 0.0
        for day in range(days):
            u, v = x[row, day] - x[row, 0], y[row, day] - y[row, 0]
            a, b, aa, ab, bb = a + u, b + v, aa + u * u, ab + u * v, bb + v * v
        sums[0, row], sums[1, row], sums[2, row] = aa - a * a / days, ab - a * b / days, bb - b * b / days
    return sums


def _regression(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The slope of y on x, and their correlation."""
    xx, xy, yy = _spreads(np.ascontiguousarray(x), y)
    return xy / xx, xy / np.sqrt(xx * yy)


def _sigma(record: Record) -> Floats:
    """The volatility that VaR implies under a normal distribution."""
    z = unit_tail((record.confidence,), None)[0][0]
    sigma: Floats = record.var / (z if z > 0 else np.nan)
    return sigma


def _volatility(record: Record) -> tuple[Floats, Floats, Floats]:
    """Against the root mean square of the next days' P&L: the mean squared error, the slope and the correlation."""
    count = record.days - REALISED_DAYS + 1
    if count < 3:
        return (record.undefined()[0],) * 3
    squares = record.pnl * record.pnl
    realised = np.sqrt(sum(squares[:, day : day + count] for day in range(REALISED_DAYS)) / REALISED_DAYS)
    sigma = _sigma(record)[:, :count]
    return ((sigma - realised) ** 2).mean(axis=1), *_regression(sigma, realised)


def _standardised(record: Record) -> tuple[Floats, Floats, Floats]:
    squares = (record.pnl / _sigma(record)) ** 2
    kurtosis = record.days * dot(squares, squares) / squares.sum(axis=1) ** 2
    two, three = (np.count_nonzero(squares > size**2, axis=1) / record.days + 0 * squares[:, 0] for size in (2, 3))
    return kurtosis, two, three


def _positive(compute: Callable[[Record], Floats], more: str = "") -> Test[Record]:
    return Test(lambda record: (np.where(record.is_positive, compute(record), math.nan), None), more + POSITIVE)


def _part(compute: Callable[[Record], tuple[Floats, ...]], place: int, record: Record) -> Floats:
    return record.once(compute)[place]


def _mean(loss: Callable[[Record], Floats], record: Record) -> Result:
    return record.once(loss).mean(axis=1), None


_WEEK = f"{REALISED_DAYS + 2} observations, a VaR that varies, and "
TESTS: dict[str, Test[Record]] = {
    "pinball": Test(partial(_mean, pinball)),
    "fz0": Test(partial(_mean, fz0), "ES above zero on every day"),
    "annualised_volatility": _positive(_annualised_volatility, "3 observations, and "),
    "fraction_covered": Test(lambda record: (1 - record.exceptions / record.days, None)),
    "multiple_needed": _positive(partial(_part, tail_multiples, 0)),
    "mean_tail_multiple": _positive(partial(_part, tail_multiples, 1)),
    "max_tail_multiple": _positive(lambda record: -record.once(_multiples).min(axis=1)),
    "correlation_with_outcome": Test(
        lambda record: (_regression(record.var, np.abs(record.pnl))[1], None), "a VaR and a P&L that vary"
    ),
    "volatility_mse": _positive(partial(_part, _volatility, 0), f"{REALISED_DAYS + 2} observations, and "),
    "volatility_slope": _positive(partial(_part, _volatility, 1), _WEEK),
    "volatility_r2": _positive(lambda record: record.once(_volatility)[2] ** 2, _WEEK),
    "standardised_kurtosis": _positive(partial(_part, _standardised, 0), "a P&L that is not always zero, and "),
    "beyond_2_sigma": _positive(partial(_part, _standardised, 1)),
    "beyond_3_sigma": _positive(partial(_part, _standardised, 2)),
}
