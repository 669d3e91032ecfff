"""Danielsson and de Vries's option prices, from sums of daily changes drawn from history with fitted tails."""

from collections.abc import Callable, Collection, Iterator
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


def simulate(changes: Floats, steps: Collection[int]) -> Iterator[tuple[int, Outcomes]]:
    """Simulate a factor's price at each expiry.

    changes: the factor's latest daily log changes. Gives the outcomes after each number of days, which give NaN if
    there are too few changes.
    """
    if len(changes) < LEAST_CHANGES:
        yield from dict.fromkeys(steps, Outcomes(np.full(PATHS, np.nan))).items()
        return
    values, sums = _daily_values(changes[-LOOKBACK:]), np.zeros(PATHS)
    for step in range(1, max(steps) + 1):
        sums += values.take(_picks(step))
        if step in steps:
            yield step, Outcomes(sums)


class Simulations:
    """The outcomes of the latest days, shared by all portfolios. Those beyond `memory` are simulated when asked for."""

    def __init__(self, memory: int) -> None:
        self._most = memory // (16 * PATHS)
        self._kept: dict[tuple[np.datetime64, str, int], Outcomes] = {}
        self._days: list[np.datetime64] = []

    def outcomes(
        self, day: np.datetime64, factor: str, steps: Collection[int], changes: Callable[[], Floats]
    ) -> Iterator[tuple[int, Outcomes]]:
        """As `simulate`, for a factor as of a day."""
        if day not in self._days:
            self._days = [*self._days[-1:], day]
            self._kept = {key: own for key, own in self._kept.items() if key[0] in self._days}
        lacking = {step for step in steps if (day, factor, step) not in self._kept}
        yield from ((step, self._kept[day, factor, step]) for step in steps if step not in lacking)
        for step, own in simulate(changes(), lacking) if lacking else ():
            if len(self._kept) < self._most:
                self._kept[day, factor, step] = own
            yield step, own
