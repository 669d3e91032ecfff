"""Volatility by multivariate density estimation: past changes weigh more where their day's state was like today's."""

import numpy as np

from riskdb.arrays import Floats, kernel, part
from riskdb.measures.model import SEED_CHANGES, Volatility


def forecasts(changes: Floats, states: Floats, volatility: Volatility, first: int) -> Floats:
    """The kernel's volatility forecast for each change.

    It has the shape of `weighted.forecasts`, and is NaN where there is no state, and for the first SEED_CHANGES of a
    series.

    states: (variables, days + 1), the state on the day before each change, and last on the day of the last change.
    """
    return _forecasts(changes, states, volatility.lookback, volatility.bandwidth or 0.0, first)


def weights(states: Floats, volatility: Volatility) -> Floats:
    """The weight of each change, normalised; NaN where there is no state."""
    found = _weights_of(np.ascontiguousarray(states), volatility.bandwidth or 0.0)
    return found / found.sum() if found.any() else np.full(len(found), np.nan)


@kernel
def _weights_of(states: Floats, bandwidth: float) -> Floats:
    return _weights(states, 0, states.shape[1] - 1, bandwidth)


@part
def _weights(states: Floats, start: int, today: int, bandwidth: float) -> Floats:
    """The nearest state weighs one. A bandwidth is in standard deviations of its variable; zero means Scott's."""
    distances = np.zeros(today - start)
    for state in states:
        for i in range(start, today):
            distances[i - start] += 0 * (state[i] - state[today])
    count = 0
    for distance in distances:
        count += distance == 0
    bandwidth = bandwidth or max(count, 1) ** (-1 / (len(states) + 4))
    for state in states:
        total = squares = 0.0
        for i in range(start, today):
            total += 0.0 if np.isnan(distances[i - start]) else state[i] - state[today]
        for i in range(start, today):
            squares += 0.0 if np.isnan(distances[i - start]) else (state[i] - state[today] - total / count) ** 2
        if squares > 0:
            scale = (count - 1) / (2 * squares * bandwidth * bandwidth)
            for i in range(start, today):
                distances[i - start] += scale * (state[i] - state[today]) ** 2
    nearest = np.inf
    for distance in distances:
        nearest = distance if distance < nearest else nearest
    for i in range(len(distances)):
        distances[i] = 0.0 if np.isnan(distances[i]) else np.exp(nearest - distances[i])
    return distances


@kernel
def _forecasts(changes: Floats, states: Floats, lookback: int, bandwidth: float, first: int) -> Floats:
    series, days = changes.shape
    sigma = np.full((series, days + 1), np.nan)
    for day in range(max(first, SEED_CHANGES), days + 1):
        start = max(day - lookback, 0)
        weights = _weights(states, start, day, bandwidth)
        for row in range(series):
            total = squares = 0.0
            past = day - 1
            while past >= start and not np.isnan(changes[row, past]):
                total += weights[past - start]
                squares += weights[past - start] * changes[row, past] * changes[row, past]
                past -= 1
            if day - 1 - past >= min(SEED_CHANGES, lookback):
                sigma[row, day] = np.sqrt(squares / total)
    return sigma
