"""Volatility forecasts: weighted root mean squares, with zero mean."""

from dataclasses import dataclass

import numpy as np

from riskdb.arrays import Floats, kernel
from riskdb.measures.tails import age_weights

# A series' first changes have too little past, and share the forecast made from all of them.
SEED_CHANGES = 20


@dataclass(frozen=True)
class Volatility:
    """Weights decay ** age on up to `lookback` squared changes, normalised. Equal weights have decay 1."""

    model: str
    decay: float
    lookback: int


def forecasts(changes: Floats, volatility: Volatility, first: int = 0) -> Floats:
    """changes: (series, days), oldest first, NaN in a gap. Returns (series, days + 1).

    Column s is the forecast for change s from those before it. A series starts afresh after a gap, and has no
    forecast (NaN) until it has SEED_CHANGES. Columns before `first` are not computed.
    """
    weights = age_weights(max(volatility.lookback, SEED_CHANGES), volatility.decay)[::-1].copy()
    return _forecasts(changes, weights, volatility.lookback, first)


def latest(pnl: Floats, volatility: Volatility, ddof: int = 0) -> Floats:
    """pnl: (portfolios, scenarios), oldest first. Returns each row's forecast for the next day."""
    weights = age_weights(min(volatility.lookback, pnl.shape[1]), volatility.decay)
    return np.sqrt(_weighted_squares(pnl, weights) / float(weights.sum() - ddof))


@kernel
def _weighted_squares(pnl: Floats, weights: Floats) -> Floats:
    sums = np.empty(len(pnl))
    for row in range(len(pnl)):
        recent = pnl[row, pnl.shape[1] - len(weights) :]
        total = 0.0
        for scenario in range(len(weights)):
            total += weights[scenario] * recent[scenario] * recent[scenario]
        sums[row] = total
    return sums


@kernel
def _forecasts(changes: Floats, weights: Floats, lookback: int, first: int) -> Floats:
    """weights: newest first. Each forecast is summed in full: a recursion's rounding would depend on its start."""
    series, days = changes.shape
    sigma = np.full((series, days + 1), np.nan)
    totals = np.cumsum(weights)
    squares = np.empty(days)
    for row in range(series):
        for day in range(days):
            squares[day] = changes[row, day] * changes[row, day]
        start = 0
        while start < days:
            end = start
            while end < days and not np.isnan(squares[end]):
                end += 1
            if end - start >= SEED_CHANGES and end >= first:
                seeded = start + SEED_CHANGES
                seed = 0.0
                for age in range(SEED_CHANGES):
                    seed += weights[age] * squares[seeded - 1 - age]
                sigma[row, max(start, first) : seeded] = np.sqrt(seed / totals[SEED_CHANGES - 1])
                low = max(seeded, first)
                sigma[row, low : end + 1] = 0.0
                for age in range(min(lookback, end - start)):
                    since = max(low, start + age + 1)
                    sums = sigma[row, since : end + 1]
                    past = squares[since - 1 - age : end - age]
                    weight = weights[age]
                    for day in range(len(sums)):
                        sums[day] += weight * past[day]
                for day in range(low, end + 1):
                    sigma[row, day] = np.sqrt(sigma[row, day] / totals[min(lookback, day - start) - 1])
            start = end + 1
    return sigma
