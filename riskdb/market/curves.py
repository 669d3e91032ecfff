"""Zero curves under many scenarios. Rates are continuously compounded, linear in time, and flat beyond the tenors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, kernel, offsets
from riskdb.market.conventions import add_months, coupons, years
from riskdb.market.factors import Factor


class Nodes(NamedTuple):
    """A curve's zero rates at its tenors.

    rates: (tenors, scenarios), as fractions. They are NaN if the curve has no usable tenor.
    """

    times: Floats
    rates: Floats

    def between(self, times: Floats) -> tuple[Ints, Ints, Floats]:
        """The node before each time, the one after, and the weight of the latter."""
        places = np.interp(times, self.times, np.arange(len(self.times)))
        before = places.astype(np.int64)
        return before, before + (places > before), places - before

    def exponents(self, times: Floats) -> Floats:
        """Minus the log of the discount factor at each time: (times, scenarios)."""
        before, after, weights = self.between(times)
        rates = self.rates[before] + weights[:, None] * (self.rates[after] - self.rates[before])
        return rates * times[:, None]


class Curve:
    """A curve's tenors as of one day. `tenors` are the factors, each with its row in the levels.

    A par yield is the coupon of a bond that is issued today and worth par. Its first coupon is cut to the part of its
    period that is still to run, so a yield of under one period is simple interest.
    """

    def __init__(self, tenors: Sequence[tuple[int, Factor]], day: np.datetime64) -> None:
        tenors = sorted(tenors, key=lambda tenor: tenor[1].name)
        months, days = np.array([factor.tenor for _, factor in tenors], np.int64).reshape(-1, 2).T
        today = np.full(len(tenors), day)
        maturities = add_months(today, months) + days
        order = np.argsort(maturities, kind="stable")
        self.rows = np.array([row for row, _ in tenors], np.int64)[order]
        self._times = years(day, maturities[order])
        frequencies = np.array([factor.par_frequency for _, factor in tenors], np.int64)[order]
        self._is_par = frequencies > 0
        owners, dates, shares = coupons(today, maturities[order], frequencies)
        accruals = shares / np.maximum(frequencies[owners], 1)
        self._coupons = offsets(np.bincount(owners, minlength=len(tenors))), years(day, dates), accruals

    def nodes(self, levels: Floats) -> Nodes:
        """The zero rates in each scenario, from the tenors that have a level in the first column."""
        usable = np.flatnonzero(~np.isnan(levels[self.rows, 0]))
        # Four weeks and a month end on one day in February.
        usable = usable[np.diff(self._times[usable], prepend=0) > 0]
        if not len(usable):
            return Nodes(np.ones(1), np.full((1, levels.shape[1]), np.nan))
        rates = levels[self.rows[usable]] / 100
        if self._is_par[usable].any():
            _bootstrap(rates, usable, self._times[usable], self._is_par, *self._coupons)
        return Nodes(self._times[usable], rates)


@kernel
def _bootstrap(
    rates: Floats, tenors: Ints, times: Floats, is_par: Flags, bounds: Ints, paid: Floats, accruals: Floats
) -> None:
    """Turns each par yield into a zero rate, shortest first, by Newton's method. NaN where there is no such rate."""
    for node, tenor in enumerate(tenors):
        if not is_par[tenor]:
            continue
        when, accrued = paid[bounds[tenor] : bounds[tenor + 1]], accruals[bounds[tenor] : bounds[tenor + 1]]
        previous = times[node - 1] if node else 0.0
        for scenario in range(rates.shape[1]):
            coupon, known, settled, after = rates[node, scenario], 0.0, 0, 0
            while when[settled] <= previous:
                while times[after] < when[settled]:
                    after += 1
                rate = rates[after, scenario]
                if after:
                    share = (times[after] - when[settled]) / (times[after] - times[after - 1])
                    rate += share * (rates[after - 1, scenario] - rate)
                known += coupon * accrued[settled] * math.exp(-rate * when[settled])
                settled += 1
            rate, before = coupon, rates[node - 1, scenario] if node else 0.0
            rates[node, scenario] = np.nan
            for _ in range(50):
                value, slope = known - 1, 0.0
                for flow in range(settled, len(when)):
                    share = (when[flow] - previous) / (times[node] - previous) if node else 1.0
                    amount = coupon * accrued[flow] + (flow == len(when) - 1)
                    amount *= math.exp(-(before + share * (rate - before)) * when[flow])
                    value, slope = value + amount, slope + amount * share * when[flow]
                rate += value / slope
                if abs(value) < 1e-10:
                    rates[node, scenario] = rate
                    break
