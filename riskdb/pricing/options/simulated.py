"""Danielsson and de Vries's option prices, from sums of daily changes drawn from history with fitted tails."""

from collections.abc import Collection
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from riskdb.arrays import Floats
from riskdb.measures.methods import extremes

LOOKBACK = 1500
LEAST_CHANGES = extremes.LEAST_WINDOW
PATHS = 20_000
# The daily distribution is cut into so many equally likely values.
_VALUES = 2**14


class Outcomes:
    """Prices at expiry over the forward. They average one, so put-call parity holds."""

    def __init__(self, log_changes: Floats) -> None:
        growth = np.exp(np.sort(log_changes) - log_changes.max())
        self._growth = growth / growth.mean()
        self._below = np.concatenate([[0.0], self._growth.cumsum()]) / PATHS

    def mean_payoff(self, forwards: Floats, strike: float, sign: float) -> Floats:
        """An option's mean payoff for each forward price. `sign` is 1 for a call and -1 for a put."""
        counts = np.searchsorted(
            self._growth, np.divide(strike, forwards, np.full_like(forwards, np.inf), where=forwards > 0)
        )
        puts = strike * counts / PATHS - forwards * self._below[counts]
        payoffs: Floats = np.maximum(puts + (sign > 0) * (forwards - strike), 0.0) + 0 * self._below[-1]
        return payoffs


@lru_cache(maxsize=1024)
def _picks(step: int) -> NDArray[np.uint16]:
    """The same on every day and for every factor, so that no P&L comes from new draws."""
    return np.random.RandomState(step).randint(_VALUES, size=PATHS, dtype=np.uint16)


def _daily_values(changes: Floats) -> Floats:
    depths = (np.arange(_VALUES) + 0.5) / _VALUES * len(changes)
    values, tails = np.sort(changes)[depths.astype(np.int64)], np.array([changes, -changes])
    fit = extremes.hill(tails, extremes.tail_sizes(tails))
    for side, (end, sign) in enumerate([(values, -1), (values[::-1], 1)]):
        if not np.isnan(fit.gammas[side]):
            deep = depths[depths < fit.sizes[side]]
            end[: len(deep)] = sign * fit.thresholds[side] * (fit.sizes[side] / deep) ** fit.gammas[side]
    centred: Floats = values - values.mean()
    return centred


def simulate(changes: Floats, steps: Collection[int]) -> dict[int, Outcomes]:
    """Simulate a factor's price at each expiry.

    changes: the factor's latest daily log changes. Returns the outcomes after each number of days, which give NaN if
    there are too few changes.
    """
    if len(changes) < LEAST_CHANGES:
        return dict.fromkeys(steps, Outcomes(np.full(PATHS, np.nan)))
    values, sums, found = _daily_values(changes[-LOOKBACK:]), np.zeros(PATHS), {}
    for step in range(1, max(steps) + 1):
        sums += values.take(_picks(step))
        if step in steps:
            found[step] = Outcomes(sums)
    return found
