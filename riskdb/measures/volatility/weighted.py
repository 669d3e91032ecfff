"""Volatility forecasts that are weighted means of squared or absolute changes, with zero mean."""

import math

import numpy as np

from riskdb.arrays import Floats, part, usual_kernel
from riskdb.measures.model import SEED_CHANGES, Volatility
from riskdb.measures.tails import age_weights


def forecasts(changes: Floats, volatility: Volatility, first: int = 0) -> Floats:
    """The volatility forecast for each change.

    changes: (series, days), oldest first, NaN in a gap. Returns (series, days + 1).

    Column s is the forecast for change s from those before it. A series starts afresh after a gap, and has no forecast
    (NaN) until it has SEED_CHANGES. Columns before `first` are not computed.
    """
    weights = age_weights(max(volatility.lookback, SEED_CHANGES), volatility.decay)[::-1].copy()
    if volatility.model == "absolute":
        return math.sqrt(2) * weighted_forecasts(np.sqrt(np.abs(changes)), weights, volatility.lookback, first) ** 2
    return weighted_forecasts(changes, weights, volatility.lookback, first)


def latest(pnl: Floats, volatility: Volatility, ddof: int = 0) -> Floats:
    """Each portfolio's volatility forecast for the next day. pnl: (portfolios, scenarios), oldest first."""
    weights = age_weights(min(volatility.lookback, pnl.shape[1]), volatility.decay)
    if volatility.model == "absolute":
        return math.sqrt(2) * weighted_squares(np.sqrt(np.abs(pnl)), weights) / float(weights.sum())
    return np.sqrt(weighted_squares(pnl, weights) / float(weights.sum() - ddof))


@usual_kernel("table weights")
def weighted_squares(pnl: Floats, weights: Floats) -> Floats:
    """Each row's weighted sum of squares. The weights are for its last entries."""
    sums = np.empty(len(pnl))
    for row in range(len(pnl)):
        recent = pnl[row, pnl.shape[1] - len(weights) :]
        total = 0.0
        for scenario in range(len(weights)):
            total += weights[scenario] * recent[scenario] * recent[scenario]
        sums[row] = total
    return sums


def weighted_forecasts(changes: Floats, weights: Floats, lookback: int, first: int) -> Floats:
    """A weighted mean of the past for each change.

    weights: newest first. Each forecast is summed in full: a recursion's rounding would depend on its start.
    """
    sigma = np.full((len(changes), changes.shape[1] + 1), np.nan)
    _fill_forecasts(sigma, changes, weights, np.cumsum(weights), lookback, first)
    return sigma


@usual_kernel("table table floats floats int int")
def _fill_forecasts(sigma: Floats, changes: Floats, weights: Floats, totals: Floats, lookback: int, first: int) -> None:
    series, days = changes.shape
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
                _add_weighted_past(sigma[row, low : end + 1], squares[start:end], weights[:lookback], low - start)
                for day in range(low, end + 1):
                    sigma[row, day] = np.sqrt(sigma[row, day] / totals[min(lookback, day - start) - 1])
            start = end + 1


@part
def _add_weighted_past(sums: Floats, squares: Floats, weights: Floats, earlier: int) -> None:
    """Add to each sum the weighted squares before it, newest first. The first sum has `earlier` squares before it."""
    age = 0
    # Four ages to a pass save three trips through `sums`, and are still added in their order.
    while age + 4 <= min(len(weights), len(squares)):
        short = max(age + 4 - earlier, 0)
        for day in range(max(age + 1 - earlier, 0), short):
            for own in range(age, earlier + day):
                sums[day] += weights[own] * squares[earlier + day - 1 - own]
        out, oldest = sums[short:], earlier + short - 4 - age
        a, b, c, d = squares[oldest + 3 :], squares[oldest + 2 :], squares[oldest + 1 :], squares[oldest:]
        p, q, r, s = weights[age], weights[age + 1], weights[age + 2], weights[age + 3]
        for day in range(len(out)):
            out[day] = out[day] + p * a[day] + q * b[day] + r * c[day] + s * d[day]
        age += 4
    for own in range(age, min(len(weights), len(squares))):
        for day in range(max(own + 1 - earlier, 0), len(sums)):
            sums[day] += weights[own] * squares[earlier + day - 1 - own]
