"""Testing the count of exceptions of a ten-day VaR that is observed every day.

Two ten-day P&L that begin k days apart share 10 - k days, so one bad day makes a run of exceptions. The count then
varies about five times as much as a binomial one, and Kupiec's test would reject a third of right models.

Here the count is taken to be beta-binomial, with the mean and the variance that it has when daily P&L are independent
and normal.
"""

import math
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Floats
from riskdb.measures.model import HORIZON


class OverlappingTests(NamedTuple):
    """p_too_many: the chance of at least so many exceptions. p_coverage: that of a count that is no more likely.

    pinball: the mean quantile loss, of which less is better.
    """

    observations: int
    exceptions: int
    p_too_many: float
    p_coverage: float
    pinball: float


def overlapping_tests(pnl: Floats, var: Floats, confidence: float) -> OverlappingTests:
    """pnl, var: (days,), on consecutive as-of days."""
    is_exception, tail = -pnl > var, 1 - confidence
    count = int(is_exception.sum())
    chances = _chances(len(pnl), tail)
    p_values = chances[count:].sum(), chances[chances <= chances[count] * (1 + 1e-9)].sum()
    pinball = float(((tail - is_exception) * (pnl + var)).mean())
    return OverlappingTests(len(pnl), count, min(p_values[0], 1.0), min(p_values[1], 1.0), pinball)


@lru_cache(maxsize=64)
def _chances(days: int, tail: float) -> Floats:
    """The probability of each count from 0 to `days`."""
    if days == 1:
        return np.array([1 - tail, tail])
    from scipy.special import betaln, owens_t

    lags = np.arange(1, min(HORIZON, days))
    # The chance that two normal P&L with the correlation 1 - lag / 10 are both exceptions.
    both = tail - 2 * owens_t(NormalDist().inv_cdf(tail), np.sqrt(lags / (2 * HORIZON - lags)))
    correlation = 2 * ((days - lags) * (both - tail**2)).sum() / (days * (days - 1) * tail * (1 - tail))
    alpha, beta = (own * (1 / correlation - 1) for own in (tail, 1 - tail))
    counts = np.arange(days + 1)
    ways = -math.log(days + 1) - betaln(days - counts + 1, counts + 1)
    chances: Floats = np.exp(ways + betaln(counts + alpha, days - counts + beta) - betaln(alpha, beta))
    return chances
