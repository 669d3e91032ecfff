"""The closed forms for European options, lognormal and normal, as one kernel."""

import math
from functools import cache

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, kernel, part

# The normal distribution is tabulated out to where it is 1e-17 from its limits.
_REACH, _STEPS, _TERMS = 8.5, 32, 8
# For each option: the rows of its spot, its funding, its income and its volatility, where -1 leaves the option out;
# whether its model is the normal one; its strike; the root of its time; 1 for a call or -1; and its multiplier.
Terms = tuple[Ints, Ints, Ints, Ints, Flags, Floats, Floats, Floats, Floats]


@cache
def taylor_table() -> Floats:
    """The normal distribution's Taylor series about evenly spaced points: five times as quick as erfc, and as exact."""
    points = np.arange(-_REACH * _STEPS, _REACH * _STEPS + 1) / _STEPS
    table = np.empty((len(points), _TERMS))
    table[:, 0] = [math.erfc(-point / math.sqrt(2)) / 2 for point in points.tolist()]
    density = np.exp(-points * points / 2) / math.sqrt(2 * math.pi)
    for term in range(1, _TERMS):
        hermite = np.polynomial.hermite_e.hermeval(-points, [0] * (term - 1) + [1])
        table[:, term] = hermite * density / math.factorial(term)
    return table


@part
def _below(x: float, table: Floats) -> float:
    if not abs(x) < _REACH:
        return 1.0 if x > 0 else 0.0 if x < 0 else np.nan
    i = np.uint64(np.int64((x + _REACH) * _STEPS + 0.5))
    h = x - (np.int64(i) / _STEPS - _REACH)
    low = table[i, 0] + h * table[i, 1] + h * h * (table[i, 2] + h * table[i, 3])
    total: float = low + h * h * h * h * (table[i, 4] + h * table[i, 5] + h * h * (table[i, 6] + h * table[i, 7]))
    return total


@kernel
def closed_forms(
    spots: Floats,
    logs: Floats,
    exponents: Floats,
    discounts: Floats,
    levels: Floats,
    terms: Terms,
    table: Floats,
) -> Floats:
    """The options' values: (options, 1 + scenarios).

    With no volatility left, or a lognormal price at or below zero, an option is worth its forward payoff."""
    places, funding, income, vols, is_normal, strikes, roots, signs, units = terms
    values = np.empty((len(places), spots.shape[1]))
    for i in range(len(places)):
        if vols[i] < 0:
            continue
        spot, vol, out, paid, earned = (
            spots[places[i]],
            levels[vols[i]],
            values[i],
            discounts[funding[i]],
            discounts[income[i]],
        )
        strike, root, sign, unit = strikes[i], roots[i], signs[i], units[i]
        if is_normal[i]:
            for s in range(len(out)):
                gain, width = sign * (spot[s] - strike), 1e-300 if vol[s] <= 0 else vol[s] * root
                d = gain / width
                out[s] = (
                    unit * paid[s] * (gain * _below(d, table) + width * math.exp(-d * d / 2) / math.sqrt(2 * math.pi))
                )
            continue
        log, rate, carry, log_strike = logs[places[i]], exponents[funding[i]], exponents[income[i]], math.log(strike)
        for s in range(len(out)):
            width = 1e-300 if vol[s] <= 0 else vol[s] * (root / 100)
            d = (log[s] - log_strike + rate[s] - carry[s]) / width + width / 2
            asset, cash = _below(sign * d, table), _below(sign * (d - width), table)
            out[s] = unit * sign * (spot[s] * earned[s] * asset - strike * paid[s] * cash)
    return values
