"""Options on a share that pays cash dividends, and the American options that have no single exercise boundary.

The value is rolled back on a trinomial lattice whose nodes drift with the share. Time is counted in units of the
option's life.
"""

import math
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Floats, kernel, part

STEPS = 400
# The lattice reaches so many standard deviations to either side.
REACH = 5.0
LEAST_WIDTH = 1e-5
_NO_DIVIDENDS = np.empty(0)


class Scaled(NamedTuple):
    """Some options, with rates and volatility over each one's whole life. A sign is 1 for a call and -1 for a put.

    `strikes` and `signs` are (options,), and the others (options, scenarios).
    """

    spots: Floats
    strikes: Floats
    signs: Floats
    rates: Floats
    yields: Floats
    widths: Floats


def values(
    options: Scaled, row: int, is_american: bool, times: Floats = _NO_DIVIDENDS, dividends: Floats = _NO_DIVIDENDS
) -> Floats:
    """One option's value in each scenario. The share drops by each of the `dividends` at its time."""
    spots, strike, sign, rates, yields, widths = (column[row] for column in options)
    return _values(spots, float(strike), float(sign), rates, yields, widths, is_american, times, dividends)


@kernel
def _values(
    spots: Floats,
    strike: float,
    sign: float,
    rates: Floats,
    yields: Floats,
    widths: Floats,
    is_american: bool,
    times: Floats,
    dividends: Floats,
) -> Floats:
    found = np.full(len(spots), np.nan)
    for s in range(len(spots)):
        market = spots[s], rates[s], yields[s], min(widths[s], 10.0)
        if math.isfinite(spots[s] + rates[s] + yields[s] + widths[s]):
            # A call on a share with no yield is exercised, if at all, just before a dividend.
            is_free = is_american and not (sign > 0 and yields[s] <= 0 <= rates[s])
            found[s] = _roll_back(market, strike, sign, is_american, is_free, times, dividends, 1)
            if is_free:
                # The error of exercising only at the steps halves with their length.
                found[s] = 2 * _roll_back(market, strike, sign, True, True, times, dividends, 2) - found[s]
            found[s] = max(found[s], sign * (spots[s] - strike) if is_american else 0.0, 0.0)
    return found


@part
def _roll_back(
    market: tuple[float, float, float, float],
    strike: float,
    sign: float,
    is_american: bool,
    is_free: bool,
    times: Floats,
    dividends: Floats,
    fineness: int,
) -> float:
    """`is_free`: the option may be exercised at every step, and not only before a dividend."""
    spot, rate, income, width = market
    drift, steps = rate - income - width * width / 2, STEPS * fineness
    spacing, middle = width * math.sqrt(3 / steps), int((REACH + width) * math.sqrt(steps / 3))
    ratios = np.exp(spacing * np.arange(-middle, middle + 1))
    # The middle node's price at the start of each stretch between dividends. It drops with each of them.
    bounds, centres = np.concatenate((np.zeros(1), times, np.ones(1))), np.full(len(times) + 1, spot)
    for k in range(len(times)):
        before = centres[k] * math.exp(drift * (bounds[k + 1] - bounds[k]))
        centres[k + 1] = max(before - dividends[k], before / 20)
    later, earlier = np.zeros(len(ratios)), np.empty(len(ratios))
    for k in range(len(times), -1, -1):
        length = bounds[k + 1] - bounds[k]
        centre = centres[k] * math.exp(drift * length)
        if k < len(times):
            _across_dividend(later, earlier, (centre * ratios - dividends[k]) / centres[k + 1], ratios, spacing)
            later, earlier = earlier, later
        if k == len(times) or is_american:
            _exercise(later, sign * (centre * ratios - strike))
        count = math.ceil(length * STEPS) * fineness
        discount, shrink = math.exp(-rate * length / count), math.exp(-drift * length / count)
        side = discount * length * steps / count / 6
        for _ in range(count):
            centre *= shrink
            earlier[0], earlier[-1] = discount * later[0], discount * later[-1]
            _step(
                later,
                earlier[1:],
                ratios[1:],
                side,
                discount - 2 * side,
                sign * centre,
                sign * strike if is_free else np.inf,
            )
            later, earlier = earlier, later
    return float(later[middle])


@part
def _step(
    later: Floats, earlier: Floats, ratios: Floats, side: float, stay: float, centre: float, strike: float
) -> None:
    level, above = later[1:], later[2:]
    for j in range(len(above)):
        held, exercised = side * (later[j] + above[j]) + stay * level[j], centre * ratios[j] - strike
        earlier[j] = held if held > exercised else exercised


@part
def _exercise(held: Floats, payoffs: Floats) -> None:
    """Take the greater of the two at each node. Where they cross between nodes, the lattice would miscount the corner,
    so the two nodes beside it get the Euler-Maclaurin correction."""
    gains = payoffs - held
    for j in range(len(held)):
        held[j] += max(gains[j], 0.0)
    for j in range(len(held) - 1):
        if (gains[j] > 0) != (gains[j + 1] > 0):
            share = gains[j] / (gains[j] - gains[j + 1])
            correction = abs(gains[j] - gains[j + 1]) * (share * share - share + 1 / 6) / 2
            held[j] += correction * (1 - share)
            held[j + 1] += correction * share


@part
def _across_dividend(after: Floats, before: Floats, dropped: Floats, ratios: Floats, spacing: float) -> None:
    """Read off the values at the `dropped` ratios: by cubics within the lattice, and along straight lines beyond it."""
    last = len(after) - 1
    for j in range(len(after)):
        ratio = max(dropped[j], 0.0)
        if not ratios[2] < ratio < ratios[last - 2]:
            near, far = (2, 6) if ratio <= ratios[2] else (last - 2, last - 6)
            before[j] = max(
                after[near] + (after[far] - after[near]) * (ratio - ratios[near]) / (ratios[far] - ratios[near]), 0.0
            )
            continue
        place = math.log(ratio) / spacing + last // 2
        node = int(place)
        x = place - node
        outer = (x + 1) * after[node + 2] - (x - 2) * after[node - 1]
        inner = (x - 1) * after[node] - x * after[node + 1]
        before[j] = x * (x - 1) * outer / 6 + (x + 1) * (x - 2) * inner / 2
