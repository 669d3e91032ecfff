"""Butler and Schachter's quantile: that of a Gaussian kernel density on the scenarios."""

import math
from collections.abc import Sequence

import numpy as np

from riskdb.arrays import Floats, Ints, kernel, part
from riskdb.measures.tails import tail_probabilities


class Smoothed:
    """A forecast that is a Gaussian kernel density on the scenarios.

    The bandwidth is Silverman's. It is zero where all the scenarios are equal.
    """

    def __init__(self, pnl: Floats, notes: Ints) -> None:
        self.notes = notes
        self._pnl = pnl
        low, high = np.quantile(pnl, [0.25, 0.75], axis=1)
        deviation = (pnl - pnl[:, :1]).std(axis=1, ddof=1)
        spread = np.where(high > low, np.minimum(deviation, (high - low) / 1.34), deviation)
        self._bandwidths = 0.9 * spread * pnl.shape[1] ** -0.2

    def tail(self, confidences: Sequence[float]) -> tuple[Floats, Floats]:
        return _tail(self._pnl, self._bandwidths, tail_probabilities(confidences))

    def below(self, pnl: Floats) -> Floats:
        return _below(self._pnl, self._bandwidths, pnl)

    def emphasis(self, row: int, confidence: float) -> Floats:
        pnl, bandwidth = self._pnl[row], self._bandwidths[row]
        var, _ = _tail(pnl[None], self._bandwidths[[row]], tail_probabilities([confidence]))
        z = (-var.item() - pnl) / (bandwidth or 1.0)
        return np.array([np.exp((np.min(z * z) - z * z) / 2), [math.erfc(-one / math.sqrt(2)) for one in z.tolist()]])


@part
def _at(scenarios: Floats, bandwidth: float, point: float) -> tuple[float, float, float]:
    """The probability below the point, the density at it, and the mean distance by which P&L falls short of it."""
    mass = density = shortfall = 0.0
    for scenario in scenarios:
        z = (point - scenario) / bandwidth
        if z > -10:
            below, height = math.erfc(-z / math.sqrt(2)) / 2, math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
            mass, density, shortfall = mass + below, density + height, shortfall + z * below + height
    return mass / len(scenarios), density / len(scenarios) / bandwidth, shortfall * bandwidth / len(scenarios)


@kernel
def _below(pnl: Floats, bandwidths: Floats, outcomes: Floats) -> Floats:
    shares = np.empty(len(pnl))
    for row in range(len(pnl)):
        is_spread = bandwidths[row] > 0
        shares[row] = _at(pnl[row], bandwidths[row], outcomes[row])[0] if is_spread else pnl[row, 0] <= outcomes[row]
    return shares


@kernel
def _tail(pnl: Floats, bandwidths: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
    """Newton's method, which halves its bracket when it would leave it."""
    var, es = np.empty((len(pnl), len(probabilities))), np.empty((len(pnl), len(probabilities)))
    for row in range(len(pnl)):
        bandwidth = bandwidths[row]
        for level, p in enumerate(probabilities):
            low, high = pnl[row].min() - 9 * bandwidth, pnl[row].max() + 9 * bandwidth
            point, shortfall = low + (high - low) / 4, 0.0
            for _ in range(200 if bandwidth > 0 else 0):
                mass, density, shortfall = _at(pnl[row], bandwidth, point)
                low, high = (point, high) if mass < p else (low, point)
                if abs(mass - p) < 1e-13 * p or high - low < 1e-13 * bandwidth:
                    break
                point += (p - mass) / density
                point = point if low < point < high else (low + high) / 2
            var[row, level], es[row, level] = 0.0 - point, shortfall / p - point
    return var, es
