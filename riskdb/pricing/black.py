"""The closed forms for options, lognormal and normal: plain, digital and barrier options, and options on rates."""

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


@cache
def payoff_table() -> Floats:
    """The same for the integral of the normal distribution, which is the normal model's value at a unit of width."""
    points, below = np.arange(-_REACH * _STEPS, _REACH * _STEPS + 1) / _STEPS, taylor_table()
    return np.column_stack([points * below[:, 0] + below[:, 1], below[:, :-1] / np.arange(1, _TERMS)])


@part
def _below(x: float, table: Floats) -> float:
    return _series(x, table) if abs(x) < _REACH else 1.0 if x > 0 else 0.0 if x < 0 else np.nan


@part
def _series(x: float, table: Floats) -> float:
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


@kernel
def digitals(
    spots: Floats, logs: Floats, exponents: Floats, discounts: Floats, levels: Floats, terms: Terms, table: Floats
) -> Floats:
    """The values of options that pay one if they expire in the money."""
    places, funding, income, vols, _, strikes, roots, signs, units = terms
    values = np.empty((len(places), spots.shape[1]))
    for i in range(len(places)):
        log, rate, carry, vol = logs[places[i]], exponents[funding[i]], exponents[income[i]], levels[vols[i]]
        out, paid, log_strike, root = values[i], discounts[funding[i]], math.log(strikes[i]), roots[i] / 100
        sign, unit = signs[i], units[i]
        for s in range(len(out)):
            width = 1e-300 if vol[s] <= 0 else vol[s] * root
            out[s] = sign * ((log[s] - log_strike + rate[s] - carry[s]) / width - width / 2)
        for s in range(len(out)):
            out[s] = unit * paid[s] * _below(out[s], table)
    return values


@part
def _reflected(exponent: float, scale: float, x: float, table: Floats) -> float:
    """`scale` is exp(exponent). Where it is large, the far tail of the distribution counts, which the table lacks."""
    if exponent < 8:
        return scale * _below(x, table)
    return math.exp(min(exponent, 700.0)) * math.erfc(-x / math.sqrt(2)) / 2


@kernel
def barriers(
    spots: Floats,
    logs: Floats,
    exponents: Floats,
    discounts: Floats,
    levels: Floats,
    terms: Terms,
    table: Floats,
    barrier_terms: tuple[Floats, Floats, Flags, Flags],
) -> Floats:
    """Reiner and Rubinstein's values of single-barrier options with no rebate.

    barrier_terms: the level; 1 where it is below the spot and -1 above; whether it knocks in; and whether it has been
    touched. Until it is, a knock-out option pays between two prices, less the same for the path's reflection.
    """
    places, funding, income, vols, _, strikes, roots, signs, units = terms
    values = np.empty((len(places), spots.shape[1]))
    for i in range(len(places)):
        spot, log, vol, out = spots[places[i]], logs[places[i]], levels[vols[i]], values[i]
        rate, carry, paid, earned = (
            exponents[funding[i]],
            exponents[income[i]],
            discounts[funding[i]],
            discounts[income[i]],
        )
        level, side, knocks_in, is_touched = (
            barrier_terms[0][i],
            barrier_terms[1][i],
            barrier_terms[2][i],
            barrier_terms[3][i],
        )
        strike, sign, root, unit = strikes[i], signs[i], roots[i] / 100, units[i]
        log_strike, log_level = math.log(strike), math.log(level)
        # The payoff counts beyond the `near` price. Where the barrier is in the money, it stops again at the barrier.
        is_capped = side != sign
        near = log_strike if is_capped or sign * (strike - level) > 0 else log_level
        is_void = is_capped and sign * (level - strike) <= 0
        for s in range(len(out)):
            width, asset, cash = max(vol[s] * root, 1e-8), spot[s] * earned[s], strike * paid[s]
            inverse, drift, gap = 1 / width, rate[s] - carry[s], log_level - log[s]
            value = 0.0
            if not (is_touched or is_void or side * gap >= 0):
                power = (2 * drift * inverse * inverse - 1) * gap
                scale, ratio = math.exp(min(power, 700.0)), level / spot[s]
                for bound in range(1 + is_capped):
                    d = (log[s] - (log_level if bound else near) + drift) * inverse + width / 2
                    e = d + 2 * gap * inverse
                    direct = asset * _below(side * d, table) - cash * _below(side * (d - width), table)
                    image = asset * _reflected(power + 2 * gap, scale * ratio * ratio, side * e, table)
                    image -= cash * _reflected(power, scale, side * (e - width), table)
                    value += (image - direct) if is_capped and not bound else (direct - image)
            if knocks_in:
                d = (log[s] - log_strike + drift) * inverse + width / 2
                value = asset * _below(sign * d, table) - cash * _below(sign * (d - width), table) - value
            out[s] = unit * sign * value + 0 * (asset + cash + vol[s])
    return values


@kernel
def add_normal_options(
    values: Floats,
    forwards: Floats,
    scales: Floats,
    levels: Floats,
    terms: tuple[Ints, Ints, Ints, Ints, Floats, Floats, Floats, Floats],
    table: Floats,
) -> None:
    """Add options under the normal model to their owners' values. `table` is the `payoff_table`.

    terms: for each option, its owner; its rows in the forwards, in the scales and in the levels, where its volatility
    is in percent; its strike; the root of its time; 1 for a call or -1; and what it is multiplied by.
    """
    owners, forward_rows, scale_rows, vols, strikes, roots, signs, units = terms
    widths, distances = np.empty(values.shape[1]), np.empty(values.shape[1])
    for i in range(len(owners)):
        out, forward, scale, vol = values[owners[i]], forwards[forward_rows[i]], scales[scale_rows[i]], levels[vols[i]]
        strike, root, sign, unit = strikes[i], roots[i] / 100, signs[i], units[i]
        for s in range(len(out)):
            widths[s] = 1e-200 if vol[s] * root <= 0 else vol[s] * root
            distances[s] = sign * (forward[s] - strike) / widths[s]
        for s in range(len(out)):
            d = distances[s]
            out[s] += unit * scale[s] * widths[s] * (_series(d, table) if abs(d) < _REACH else 0.0 if d < 0 else d)
