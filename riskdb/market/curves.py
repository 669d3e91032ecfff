"""Zero curves under many scenarios. Rates are continuously compounded, linear in time, and flat beyond the tenors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, as_date, kernel, offsets
from riskdb.market.business_days import BusinessDays
from riskdb.market.conventions import add_months, years
from riskdb.market.factors import Factor
from riskdb.market.quoted_swaps import QuotedSwap, quoted_swaps
from riskdb.market.schedules import Rules, Schedule, periods_of

NEWTON_STEPS = 50


def neighbours(nodes: Floats, values: Floats) -> tuple[Ints, Ints, Floats]:
    """The node before each value, the one after, and the weight of the latter. Beyond the ends, both are the last."""
    places = np.interp(values, nodes, np.arange(len(nodes)))
    before = places.astype(np.int64)
    return before, before + (places > before), places - before


class Nodes(NamedTuple):
    """A curve's zero rates at its tenors.

    rates: (tenors, scenarios), as fractions. They are NaN if the curve has no usable tenor.
    """

    times: Floats
    rates: Floats

    def scenario(self, column: int) -> "Nodes":
        return Nodes(self.times, self.rates[:, column : column + 1])

    def exponents(self, times: Floats) -> Floats:
        """Minus the log of the discount factor at each time: (times, scenarios)."""
        before, after, weights = neighbours(self.times, times)
        rates = self.rates[before] + weights[:, None] * (self.rates[after] - self.rates[before])
        return rates * times[:, None]


class Curve:
    """A curve's tenors as of one day. `tenors` are the factors, each with its row in the levels.

    A par yield is the coupon of a bond that is issued today and worth par. Its first coupon is cut to the part of its
    period that is still to run, so a yield of under one period is simple interest. A swap's quote is the fixed rate at
    which it is worth nothing, and its node is the last date that it depends on.
    """

    def __init__(self, tenors: Sequence[tuple[int, Factor]], day: np.datetime64, business_days: BusinessDays) -> None:
        tenors = sorted(tenors, key=lambda tenor: tenor[1].name)
        factors = [factor for _, factor in tenors]
        months, days = np.array([factor.tenor for factor in factors], np.int64).reshape(-1, 2).T
        times = years(day, maturities := add_months(np.full(len(tenors), day), months) + days)
        swaps = quoted_swaps(factors, day, business_days)
        times[list(swaps)] = [swap.node for swap in swaps.values()]
        order = np.argsort(times, kind="stable")
        self.rows, self._times = np.array([row for row, _ in tenors], np.int64)[order], times[order]
        self._swaps = {node: swaps[at] for node, at in enumerate(order.tolist()) if at in swaps}
        self.discount_curve = discount_curve_of(factors)
        self._is_par = np.array([factor.quote == "par" for factor in factors], bool)[order]
        if self._is_par.any():
            rules = [Rules(12 // (factor.conventions.frequency or 2)) for factor in factors]
            bonds = [Schedule(rules[at], as_date(day), maturities[at].item()) for at in order.tolist()]
            periods = periods_of(bonds, day, business_days)
            bounds = offsets(np.bincount(periods.owners, minlength=len(tenors)))
            self._coupons = bounds, years(day, periods.paid), periods.fractions

    def nodes(self, levels: Floats, discounting: Nodes | None = None) -> Nodes:
        """The zero rates in each scenario, from the tenors that have a level in the first column.

        `discounting` is the curve that discounts the quoted swaps, if this one does not.
        """
        usable = np.flatnonzero(~np.isnan(levels[self.rows, 0]))
        # Four weeks and a month end on one day in February.
        usable = usable[np.diff(self._times[usable], prepend=0) > 0]
        if not len(usable):
            return Nodes(np.ones(1), np.full((1, levels.shape[1]), np.nan))
        times, rates = self._times[usable], levels[self.rows[usable]] / 100
        if self._is_par[usable].any():
            _bootstrap(rates, usable, times, self._is_par, *self._coupons)
        for node, tenor in enumerate(usable.tolist() if self._swaps else ()):
            if tenor in self._swaps:
                _fit_swap(self._swaps[tenor], Nodes(times[: node + 1], rates[: node + 1]), discounting)
        return Nodes(times, rates)


def discount_curve_of(tenors: Sequence[Factor]) -> str | None:
    """The other curve that discounts a curve's quoted swaps, if any does."""
    for factor in tenors:
        if factor.conventions.discount_curve:
            return factor.conventions.discount_curve
    return None


def _fit_swap(swap: QuotedSwap, nodes: Nodes, discounting: Nodes | None) -> None:
    """Replace the quote at the last node by the zero rate that makes the swap worth nothing, or by NaN if none does."""

    def exponents(own: Nodes) -> Floats:
        growth = own.exponents(swap.firsts) - own.exponents(swap.lasts)
        return growth if discounting else growth + own.exponents(swap.paid)

    quotes, unit = nodes.rates[-1].copy(), np.eye(len(nodes.times))[:, -1:]
    nodes.rates[-1] = 0.0
    known = exponents(nodes) + (discounting.exponents(swap.paid) if discounting else 0.0)
    values = (swap.amounts[:, None] + swap.accruals[:, None] * quotes) * np.exp(-known)
    slopes = exponents(Nodes(nodes.times, unit))
    moves = slopes[:, 0] != 0
    settled, values, slopes, rates = values[~moves].sum(axis=0), values[moves], slopes[moves], quotes
    # Each scenario stops by itself, so that its rate does not depend on which others are priced with it.
    is_open = np.ones(len(rates), bool)
    with np.errstate(all="ignore"):
        for _ in range(NEWTON_STEPS):
            terms = values * np.exp(-slopes * rates)
            miss = settled + terms.sum(axis=0)
            rates = np.where(is_open, rates + miss / (terms * slopes).sum(axis=0), rates)
            if not (is_open := is_open & (np.abs(miss) > 1e-12)).any():
                break
    nodes.rates[-1] = np.where(is_open, np.nan, rates)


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
            for _ in range(NEWTON_STEPS):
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
