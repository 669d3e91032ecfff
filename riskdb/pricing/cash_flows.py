"""Known payments, discounted on a curve plus a spread."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from riskdb.arrays import Days, Floats, Ints, kernel, part, run_offsets
from riskdb.market.conventions import years
from riskdb.pricing.quotes import Pricer, Quotes, Today


def discounting(
    today: Today, curves: Sequence[str | None], spreads: Ints, owners: Ints, dates: Days, amounts: Floats
) -> Pricer:
    """Instrument i is discounted on curves[i], plus the factor in row spreads[i] unless that is -1. Payment j belongs
    to instrument owners[j]. Payments that share a curve, a spread and a date share one discount factor."""
    names, numbers = np.unique([str(curve) for curve in curves], return_inverse=True)
    parts: list[tuple[Any, ...]] = []
    for number, name in enumerate(names.tolist()):
        own = np.flatnonzero(numbers[owners] == number)
        keys = (spreads[owners[own]] << 32) + (dates[own] - today.day).astype(np.int64)
        order = np.argsort(keys, kind="stable")
        own, bounds = own[order], run_offsets(keys[order])
        first = own[bounds[:-1]]
        parts.append((name, years(today.day, dates[first]), spreads[owners[first]], bounds, owners[own], amounts[own]))

    def price(quotes: Quotes) -> Floats:
        values = np.zeros((len(curves), quotes.levels.shape[1]))
        for name, times, *payments in parts:
            nodes = quotes.curve(name)
            _discount(values, quotes.levels, nodes.rates, *nodes.between(times), times, *payments)
        return values

    return price


@part
def _exp(exponents: Floats, out: Floats) -> None:
    """A series for exp(x / 32), squared five times. The processor does several at once, and the error is 1e-14."""
    far = 0
    for s in range(len(out)):
        x = exponents[s] / 32
        square = x * x
        high = 1 / 720 + x * (1 / 5040) + square * (1 / 40320 + x * (1 / 362880))
        y = 1 + (x + square * (1 / 2 + x * (1 / 6) + square * (1 / 24 + x * (1 / 120) + square * high)))
        y *= y
        y *= y
        y *= y
        y *= y
        out[s] = y * y
        far += abs(x) > 0.125
    for s in range(len(out) if far else 0):
        out[s] = math.exp(exponents[s]) if abs(exponents[s]) > 4 else out[s]


@kernel
def _discount(
    values: Floats,
    levels: Floats,
    rates: Floats,
    before: Ints,
    after: Ints,
    weights: Floats,
    times: Floats,
    spreads: Ints,
    bounds: Ints,
    owners: Ints,
    amounts: Floats,
) -> None:
    exponents, factors = np.empty(values.shape[1]), np.empty(values.shape[1])
    for key, time in enumerate(times):
        low, high, weight = rates[before[key]], rates[after[key]], weights[key]
        for s in range(len(factors)):
            exponents[s] = -(low[s] + weight * (high[s] - low[s])) * time
        if spreads[key] >= 0:
            spread = levels[spreads[key]]
            for s in range(len(factors)):
                exponents[s] -= spread[s] * (time / 100)
        _exp(exponents, factors)
        for payment in range(bounds[key], bounds[key + 1]):
            total, amount = values[owners[payment]], amounts[payment]
            for s in range(len(factors)):
                total[s] += amount * factors[s]
