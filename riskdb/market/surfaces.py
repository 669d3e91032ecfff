"""Volatility surfaces under many scenarios.

A volatility is linear along the smile and between swap tenors, and its total variance is linear between expiries. It
is flat beyond the ends of each.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product

import numpy as np

from riskdb.arrays import Floats, Ints, kernel
from riskdb.market.conventions import add_months, years
from riskdb.market.curves import neighbours
from riskdb.market.factors import Factor, Point

# A delta depends on the volatility that it selects. Each step brings the two closer, commonly tenfold.
DELTA_STEPS = 24


def holes(points: Sequence[Factor]) -> Iterator[str]:
    """The points that a surface lacks for a whole grid, in words."""
    present = {(one.tenor, *one.point[1:]) for one in points if one.point}
    axis = next(one.point.axis for one in points if one.point)
    for place in product(*(sorted(set(values)) for values in zip(*present, strict=True))):
        if place not in present:
            (months, days), coordinate, swap_months = place
            parts = [f"the tenor {_written(months) if months else f'{days}D'}"]
            parts += (
                [f"the {axis} {coordinate - 100 if axis == 'delta' and coordinate > 50 else coordinate:g}"]
                if axis
                else []
            )
            yield " and ".join([*parts, f"the swap_tenor {_written(swap_months)}"] if swap_months else parts)


def _written(months: int) -> str:
    return f"{months}M" if months % 12 else f"{months // 12}Y"


class Surface:
    """A surface's grid as of one day. `points` are its factors, each with its row in the levels."""

    def __init__(self, points: Sequence[tuple[int, Factor]], day: np.datetime64) -> None:
        points = sorted(points, key=lambda point: (point[1].tenor, point[1].name))
        months, days = np.array([factor.tenor for _, factor in points], np.int64).T
        axes, coordinates, swap_months = zip(*(factor.point or Point() for _, factor in points), strict=True)
        self._axis = axes[0]
        along = years(day, add_months(np.full(len(points), day), months) + days), np.array(swap_months), coordinates
        (self._times, self._swap_months, self._coordinates), places = zip(
            *(np.unique(values, return_inverse=True) for values in along), strict=True
        )
        self._rows = np.full((len(self._times), len(self._swap_months), len(self._coordinates)), -1)
        self._rows[places] = [row for row, _ in points]

    def grid(self, levels: Floats) -> Floats:
        """The volatilities: (expiries, swap tenors, smile, scenarios). A smile that has a hole is all NaN."""
        grid = np.where(self._rows[..., None] < 0, np.nan, levels[self._rows])
        return np.where(np.isnan(grid).any(axis=2, keepdims=True), np.nan, np.maximum(grid, 0.0))

    def vols(
        self,
        grid: Floats,
        times: Floats,
        strikes: Floats,
        moneyness: Callable[[], Floats],
        deltas: Callable[[Floats], Floats],
        swap_months: Floats | None = None,
    ) -> Floats:
        """Each option's volatility in each scenario. It is NaN where a smile that the option reads has a hole.

        `moneyness` gives each option's in each scenario, and `deltas` its call delta in percent at some volatilities.
        """
        before, after, weights = neighbours(self._times, times)
        inside = np.minimum(np.maximum(times, self._times[0]), self._times[-1])
        expiries = before, after, (1 - weights) * self._times[before] / inside, weights * self._times[after] / inside
        tenors = neighbours(self._swap_months, np.zeros(len(times)) if swap_months is None else swap_months)

        def at(coordinates: Floats) -> Floats:
            return _interpolate(grid, expiries, tenors, self._coordinates, coordinates)

        if self._axis == "moneyness":
            return at(moneyness())
        vols = at(np.repeat(np.where(self._axis == "delta", 50.0, strikes)[:, None], grid.shape[3], axis=1))
        for _ in range(DELTA_STEPS if self._axis == "delta" else 0):
            vols = at(deltas(vols))
        return vols


@kernel
def _interpolate(
    grid: Floats,
    expiries: tuple[Ints, Ints, Floats, Floats],
    tenors: tuple[Ints, Ints, Floats],
    axis: Floats,
    coordinates: Floats,
) -> Floats:
    vols = np.empty(coordinates.shape)
    for i in range(len(coordinates)):
        shorter, longer, share, low = tenors[0][i], tenors[1][i], tenors[2][i], 0
        for s in range(coordinates.shape[1]):
            x = min(max(coordinates[i, s], axis[0]), axis[-1])
            while low and x < axis[low]:
                low -= 1
            while low + 2 < len(axis) and x > axis[low + 1]:
                low += 1
            high = min(low + 1, len(axis) - 1)
            weight, variance = (x - axis[low]) / (axis[high] - axis[low]) if high > low else 0.0, 0.0
            for expiry, part in ((expiries[0][i], expiries[2][i]), (expiries[1][i], expiries[3][i])):
                vol = (1 - weight) * grid[expiry, shorter, low, s] + weight * grid[expiry, shorter, high, s]
                if share:
                    other = (1 - weight) * grid[expiry, longer, low, s] + weight * grid[expiry, longer, high, s]
                    vol += share * (other - vol)
                variance += part * vol * vol
            vols[i, s] = math.sqrt(variance)
    return vols
