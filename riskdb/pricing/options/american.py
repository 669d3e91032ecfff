"""American options on a price with a continuous yield, by Andersen, Lake and Offengelden's fixed-point method.

The value is the European one plus an integral along the exercise boundary. That boundary is solved for today, and each
scenario then starts from it. A call is valued as the put with spot and strike, and rate and yield, exchanged. Here the
strike and the option's life are both one, and a `depth` is the log of how far the boundary is below its value at
expiry.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Floats, inlined, kernel, part
from riskdb.pricing.options import lattice

NODES, POINTS, PREMIUM_POINTS = 6, 5, 20
FIRST_ROUNDS, MOST_ROUNDS, BUMP = 16, 40, 1e-4
# A scenario's rounds end once they move its value by less than about this share of an option at the money.
TOLERANCE = 5e-5


class Rule(NamedTuple):
    """A rule for integrating over the time from some nodes to expiry. Each array is (nodes, points, ...).

    roots: those of the time that has passed. shares: the weights of the nodes' squared depths in the one at that time.
    """

    roots: Floats
    weights: Floats
    shares: Floats


@cache
def _rules() -> tuple[Floats, Rule, Rule]:
    """The nodes, which are Chebyshev's in the root of the time to expiry; their rule; and the rule for the premium."""
    nodes = (1 - np.cos(np.pi * np.arange(NODES + 1) / NODES)) / 2
    basis = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * nodes - 1, NODES))[:, 1:]

    def rule(roots: Floats, count: int) -> Rule:
        # Time runs as a squared sine, which smooths the square roots at both of its ends.
        points, weights = np.polynomial.legendre.leggauss(count)
        angles, column = (points + 1) * np.pi / 4, roots[:, None]
        shares = np.polynomial.chebyshev.chebvander(2 * column * np.cos(angles) - 1, NODES) @ basis
        return Rule(column * np.sin(angles), column**2 * weights * np.sin(2 * angles) * np.pi / 4, shares)

    return nodes[1:], rule(nodes[1:], POINTS), rule(np.ones(1), PREMIUM_POINTS)


def values(european: Floats, options: lattice.Scaled) -> Floats:
    """The American values, from the European ones: (options, scenarios)."""
    spots, strikes, signs, rates, yields, widths = options
    is_call, column = signs[:, None] > 0, strikes[:, None]
    earned, lost = np.where(is_call, yields, rates), np.where(is_call, rates, yields)
    logs = np.log(spots / column) * -signs[:, None]
    premiums = _premiums(logs, earned, lost, widths, *_rules())
    payoffs = signs[:, None] * (spots - column)
    found: Floats = np.maximum(european + premiums * np.where(is_call, spots, column), np.maximum(payoffs, european))
    # Under some negative rates there are two boundaries, and at a very low volatility the integrals are too steep.
    is_hard = ((earned <= 0) & (lost < earned)) | ((earned > 0) & (np.abs(earned - lost) > 3 * widths))
    for row in np.flatnonzero(is_hard.any(axis=1)).tolist():
        own = lattice.Scaled._make(part[[row]][:, is_hard[row]] if part.ndim > 1 else part[[row]] for part in options)
        found[row, is_hard[row]] = lattice.values(own, 0, True)
    return found


@inlined
def _exp(x: float) -> float:
    """Good to 1e-9 where it matters, and simple enough for the processor to do several at once."""
    x = (x if x > -60 else -60.0) / 64
    y = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    y *= y
    y *= y
    y *= y
    y *= y
    y *= y
    return y * y


@inlined
def _below(x: float) -> float:
    """The normal distribution to 1e-7, by formula 26.2.17 of Abramowitz and Stegun."""
    t = 1 / (1 + 0.2316419 * abs(x))
    series = t * (0.319381530 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))))
    tail = 0.3989422804014327 * _exp(-0.5 * x * x) * series
    return tail if x < 0 else 1 - tail


@part
def _add_integrals(
    sums: Floats, logs: Floats, squares: Floats, market: Floats, rule: Rule, node: int, sign: float
) -> None:
    """Add the rate and the yield that are earned while the price is above the boundary, or with a sign of -1 below it.

    logs: those of the price over the boundary at expiry. market: the rates, yields, widths, drifts and inverse widths.
    """
    rates, yields, widths, drifts, inverses = market[0], market[1], market[2], market[3], market[4]
    cash, asset, depths = sums[0], sums[1], sums[2]
    for point in range(rule.roots.shape[1]):
        root, weight, shares = rule.roots[node, point], rule.weights[node, point], rule.shares[node, point]
        time, inverse = root * root, sign / root
        for s in range(len(logs)):
            square = 0.0
            for other in range(NODES):
                square += shares[other] * squares[other, s]
            depths[s] = (logs[s] + math.sqrt(abs(square)) + drifts[s] * time) * inverses[s] * inverse
        for s in range(len(logs)):
            cash[s] += weight * rates[s] * _discount(rates[s] * time) * _below(depths[s])
        for s in range(len(logs)):
            asset[s] += weight * yields[s] * _discount(yields[s] * time) * _below(depths[s] + sign * root * widths[s])


@inlined
def _discount(x: float) -> float:
    x *= -0.25
    y = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))))
    y *= y
    return y * y


@part
def _improve(depths: Floats, tops: Floats, market: Floats, nodes: Floats, rule: Rule, misses: Floats) -> Floats:
    """One round for every scenario whose miss is above zero. `tops` are the logs of the boundary at expiry.

    Returns the new misses: by how much each scenario moved beyond the tolerance.
    """
    rates, yields, widths, drifts, inverses = market[0], market[1], market[2], market[3], market[4]
    squares, sums, moved = depths * depths, np.empty((3, len(tops))), np.zeros(len(tops))
    cash, asset = sums[0], sums[1]
    for node, root in enumerate(nodes):
        time, own = root * root, depths[node]
        for s in range(len(tops)):
            d = (tops[s] - own[s] + drifts[s] * time) * inverses[s] * (1 / root)
            cash[s] = _discount(rates[s] * time) * _below(d)
            asset[s] = _discount(yields[s] * time) * _below(d + widths[s] * root)
        _add_integrals(sums, -own, squares, market, rule, node, 1.0)
        for s in range(len(tops)):
            # The log of a ratio near one, by a series. Further from one it falls short, which only damps the round.
            wanted, now = max(cash[s], 0.0), max(asset[s], 1e-300) * _exp(tops[s] - own[s])
            x = (wanted - now) / (wanted + now)
            depth = own[s] - x * (2 + x * x * (2 / 3))
            depth = (depth if depth > 0 else 0.0) if misses[s] > 0 else own[s]
            miss = abs(depth - own[s]) * rates[s] - TOLERANCE * widths[s] * widths[s]
            own[s], moved[s] = depth, miss if miss > moved[s] else moved[s]
    return moved


@part
def _market(rates: Floats, yields: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """The log of the boundary at expiry, and the rows that the integrals read. With no rate, nothing is exercised."""
    market, tops = np.empty((5, len(rates))), np.zeros(len(rates))
    for s in range(len(rates)):
        rate = rates[s] if rates[s] > 1e-9 else 1e-9
        market[0, s], market[1, s], market[2, s] = rate, yields[s], widths[s]
        market[3, s], market[4, s] = rate - yields[s] - widths[s] * widths[s] / 2, 1 / widths[s]
        if yields[s] > rate:
            tops[s] = math.log(rate / yields[s])
    return tops, market


@part
def _first_guess(depths: Floats, todays: Floats, market: Floats) -> None:
    """Each scenario's depth at one node, from today's and from its slopes in the rate, the yield and the width."""
    rates, yields, widths, today = market[0], market[1], market[2], todays[0]
    by_rate, by_yield, by_width = (todays[1] - today) / BUMP, (todays[2] - today) / BUMP, (todays[3] - today) / BUMP
    rate, income, inverse = rates[0], yields[0], 1 / widths[0]
    for s in range(len(depths)):
        depth = today + by_rate * 2 * (rates[s] - rate) / (rates[s] + rate)
        depth += (by_yield * (yields[s] - income) + by_width * (widths[s] - widths[0])) * inverse
        depths[s] = min(max(depth, today / 4), today * 4 + widths[s])


@kernel
def _premiums(
    logs: Floats, rates: Floats, yields: Floats, widths: Floats, nodes: Floats, rule: Rule, last: Rule
) -> Floats:
    """What early exercise adds to each put. It is minus infinity where the put is exercised at once."""
    premiums, count = np.zeros(logs.shape), len(logs)
    # Today's boundary, and that after a small rise in the rate, the yield and the width in turn.
    rate, income, width = np.maximum(rates[:, 0], 1e-9), yields[:, 0].copy(), widths[:, 0].copy()
    tops, market = _market(
        np.concatenate((rate, rate * (1 + BUMP), rate, rate)),
        np.concatenate((income, income, income + BUMP * width, income)),
        np.concatenate((width, width, width, width * (1 + BUMP))),
    )
    todays = np.outer(nodes, market[2])
    for _ in range(FIRST_ROUNDS):
        _improve(todays, tops, market, nodes, rule, np.ones(len(tops)))
    depths = np.empty((NODES, logs.shape[1]))
    for i in range(count):
        if not (rates[i] > 0).any():
            continue
        tops, market = _market(rates[i], yields[i], widths[i])
        sums = np.zeros((3, logs.shape[1]))
        for node in range(NODES):
            _first_guess(depths[node], todays[node, i::count], market)
        # Each scenario stops by itself, so that its value does not depend on which others are priced with it.
        misses = np.ones(logs.shape[1])
        for _ in range(MOST_ROUNDS):
            misses = _improve(depths, tops, market, nodes, rule, misses)
            if not misses.any():
                break
        _add_integrals(sums, logs[i] - tops, depths * depths, market, last, 0, -1.0)
        for s in range(logs.shape[1]):
            if rates[i, s] > 0:
                is_exercised = logs[i, s] <= tops[s] - depths[-1, s]
                premiums[i, s] = -np.inf if is_exercised else sums[0, s] - math.exp(logs[i, s]) * sums[1, s]
    return premiums
