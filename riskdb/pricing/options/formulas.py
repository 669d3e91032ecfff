"""The closed forms for digital and barrier options, and for options on rates.

The loops over scenarios call no library function and look nothing up, so the processor does several at once. Their
normal distribution is good to 1e-15. Far in its tails, that is fewer digits than black.py keeps for plain options.
"""

import math

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, inlined, kernel
from riskdb.pricing.options.black import Terms

_DENSITY = 1 / math.sqrt(2 * math.pi)


@inlined
def _exp(x: float) -> float:
    """A series for exp(x / 256), squared eight times. It stops at 60 and at -60."""
    x = (-60.0 if x < -60 else 60.0 if x > 60 else x) * (1 / 256)
    square = x * x
    high = 1 / 720 + x * (1 / 5040) + square * (1 / 40320 + x * (1 / 362880))
    y = 1 + (x + square * (1 / 2 + x * (1 / 6) + square * (1 / 24 + x * (1 / 120) + square * high)))
    y = (y * y) * (y * y)
    y = (y * y) * (y * y)
    y = (y * y) * (y * y)
    return (y * y) * (y * y)


@inlined
def _tail_ratio(x: float) -> float:
    """The normal distribution's tail beyond |x|, over exp(-x² / 2), by Hart's rational function 5666."""
    x = 1e6 if abs(x) > 1e6 else abs(x)
    square = x * x
    above = 6.37396220353165 + x * 0.700383064443688 + square * 0.0352624965998911
    above = 220.206867912376 + x * 221.213596169931 + square * (112.079291497871 + x * 33.912866078383 + square * above)
    below = 86.7807322029461 + x * 16.064177579207 + square * (1.75566716318264 + x * 0.0883883476483184)
    below = (
        440.413735824752 + x * 793.826512519948 + square * (637.333633378831 + x * 296.564248779674 + square * below)
    )
    return above / below


@inlined
def _share(whole: float, bell: float, x: float) -> float:
    """`whole` times the normal distribution at x, where `bell` is `whole` times exp(-x² / 2)."""
    tail = bell * _tail_ratio(x)
    return whole - tail if x > 0 else tail


@inlined
def _between(asset: float, cash: float, ratio: float, d: float, width: float, side: float) -> float:
    """The asset less the cash, where the price ends above a bound, or with a `side` of -1 below it.

    d: Black's d1 for that bound. ratio: the strike over the bound.
    """
    bell = asset * _exp(-0.5 * d * d)
    return _share(asset, bell, side * d) - _share(cash, bell * ratio, side * (d - width))


@inlined
def _normal(gain: float, width: float) -> float:
    """The mean of the positive part of a normal variable."""
    width = 1e-150 if width <= 0 else width
    d = gain / width
    bell = _exp(-0.5 * d * d)
    return gain * _share(1.0, bell, d) + width * bell * _DENSITY


@kernel
def digitals(spots: Floats, logs: Floats, exponents: Floats, discounts: Floats, levels: Floats, terms: Terms) -> Floats:
    """The values of options that pay one if they expire in the money."""
    places, funding, income, vols, _, strikes, roots, signs, units = terms
    values = np.empty((len(places), spots.shape[1]))
    for i in range(len(places)):
        log, rate, carry, vol = logs[places[i]], exponents[funding[i]], exponents[income[i]], levels[vols[i]]
        out, paid, log_strike, root = values[i], discounts[funding[i]], math.log(strikes[i]), roots[i] / 100
        sign, unit = signs[i], units[i]
        for s in range(len(out)):
            width = 1e-150 if vol[s] <= 0 else vol[s] * root
            d = (log[s] - log_strike + rate[s] - carry[s]) / width - width / 2
            out[s] = unit * paid[s] * _share(1.0, _exp(-0.5 * d * d), sign * d)
    return values


@kernel
def barrier_options(
    spots: Floats,
    logs: Floats,
    exponents: Floats,
    discounts: Floats,
    levels: Floats,
    terms: Terms,
    barriers: Floats,
    sides: Floats,
    states: tuple[Flags, Flags],
) -> Floats:
    """Reiner and Rubinstein's values of single-barrier options with no rebate.

    A side is 1 where the barrier is below the spot, and -1 above. `states` say whether the option knocks in, and
    whether it has been touched. Until it is, a knock-out option pays where the price ends between the strike and the
    barrier or beyond both, less the same for the price's reflection in the barrier. A knock-in option is the rest.
    """
    places, funding, income, vols, _, strikes, roots, signs, units = terms
    values, count = np.zeros((len(places), spots.shape[1])), spots.shape[1]
    widths, gaps, shifts, powers = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    for i in range(len(places)):
        strike, sign, side, root, out = strikes[i], signs[i], sides[i], roots[i] / 100, values[i]
        spot, log, vol, level = spots[places[i]], logs[places[i]], levels[vols[i]], math.log(barriers[i])
        rate, carry, paid, earned = (
            exponents[funding[i]],
            exponents[income[i]],
            discounts[funding[i]],
            discounts[income[i]],
        )
        for s in range(len(out)):
            widths[s], gaps[s] = 1e-8 if vol[s] * root < 1e-8 else vol[s] * root, level - log[s]
            shifts[s] = (rate[s] - carry[s]) / widths[s] + widths[s] / 2
            powers[s] = 2 * shifts[s] * gaps[s] / widths[s]
        # Each bound counts what is paid on its live side. Where the barrier is in the money, the two are subtracted.
        is_strike_live = side * (strike - barriers[i]) > 0
        of_strike, of_barrier = side if is_strike_live else 0.0, sign if is_strike_live != (side == sign) else 0.0
        for bound, weight in ((strike, of_strike), (barriers[i], of_barrier)):
            ratio, further, weight = strike / bound, level - math.log(bound), units[i] * weight
            for s in range(len(out) if weight and not states[1][i] else 0):
                asset, cash, width, gap = spot[s] * earned[s], strike * paid[s], widths[s], gaps[s]
                d = (further - gap) / width + shifts[s]
                e = (further + gap) / width + shifts[s]
                bell = asset * _exp(powers[s] - 0.5 * e * e)
                image = _share(asset * _exp(powers[s]), bell, side * e)
                image -= _share(cash * _exp(powers[s] - 2 * gap), bell * ratio, side * (e - width))
                out[s] += weight * (_between(asset, cash, ratio, d, width, side) - image)
        for s in range(len(out)):
            out[s] = (0.0 if side * gaps[s] >= 0 or spot[s] <= 0 else out[s]) + 0 * (spot[s] + shifts[s])
        above_strike, unit = level - math.log(strike), units[i] * sign
        for s in range(len(out) if states[0][i] else 0):
            d = (above_strike - gaps[s]) / widths[s] + shifts[s]
            out[s] = unit * _between(spot[s] * earned[s], strike * paid[s], 1.0, d, widths[s], sign) - out[s]
    return values


@kernel
def add_normal_options(
    values: Floats,
    forwards: Floats,
    scales: Floats,
    levels: Floats,
    terms: tuple[Ints, Ints, Ints, Ints, Floats, Floats, Floats, Floats],
) -> None:
    """Add options under the normal model to their owners' values.

    terms: for each option, its owner; its rows in the forwards, in the scales and in the levels, where its volatility
    is in percent; its strike; the root of its time; 1 for a call or -1; and what it is multiplied by.
    """
    owners, forward_rows, scale_rows, vols, strikes, roots, signs, units = terms
    for i in range(len(owners)):
        out, forward, scale, vol = values[owners[i]], forwards[forward_rows[i]], scales[scale_rows[i]], levels[vols[i]]
        strike, root, sign, unit = strikes[i], roots[i] / 100, signs[i], units[i]
        for s in range(len(out)):
            out[s] += unit * scale[s] * _normal(sign * (forward[s] - strike), vol[s] * root)
