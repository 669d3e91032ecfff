"""The closed forms of the ISDA standard model, over the pieces that hazards.py cuts a contract's life into.

A piece is a row of a table, with the columns of `Pieces`. A curve of rates or of accumulated hazard is its times and
its values: (times, scenarios).
"""

import math

import numpy as np

from riskdb.arrays import Floats, kernel, part

SECANT_STEPS = 50


@part
def _exponent(times: Floats, rates: Floats, time: float, scenario: int) -> float:
    """Minus the log of a discount factor. The zero rate is linear between the nodes, and flat beyond them."""
    after = min(int(np.searchsorted(times, time)), len(times) - 1)
    if after == 0 or time >= times[after]:
        return float(rates[after, scenario] * time)
    share = (time - times[after - 1]) / (times[after] - times[after - 1])
    return float((rates[after - 1, scenario] + share * (rates[after, scenario] - rates[after - 1, scenario])) * time)


@part
def _hazard(times: Floats, totals: Floats, time: float, scenario: int) -> float:
    """The hazard that has accumulated by a time. The last rate goes on beyond the last node."""
    after = min(max(int(np.searchsorted(times, time)), 1), len(times) - 1)
    share = (time - times[after - 1]) / (times[after] - times[after - 1])
    return float(totals[after - 1, scenario] + share * (totals[after, scenario] - totals[after - 1, scenario]))


@part
def _discount(out: Floats, pieces: Floats, times: Floats, rates: Floats, scenario: int) -> None:
    """For each piece: the exponents of its start and of its end, and the value of its coupon."""
    for at in range(len(pieces)):
        out[at, 0] = _exponent(times, rates, pieces[at, 0], scenario)
        out[at, 1] = _exponent(times, rates, pieces[at, 1], scenario)
        out[at, 2] = pieces[at, 5] * math.exp(-_exponent(times, rates, pieces[at, 6], scenario))


@part
def _legs(
    pieces: Floats, discounts: Floats, at: int, times: Floats, totals: Floats, scenario: int
) -> tuple[float, float]:
    """In one piece: the value of one that is paid on a default, and that of a premium of 100%."""
    start, end, covered, accrues, origin = pieces[at, 0], pieces[at, 1], pieces[at, 2], pieces[at, 3], pieces[at, 4]
    early, late = _hazard(times, totals, start, scenario), _hazard(times, totals, end, scenario)
    decay = discounts[at, 1] + late - discounts[at, 0] - early
    decay = 1e-8 if abs(decay) < 1e-8 else decay
    share = -math.expm1(-decay) / decay
    defaults = (late - early) * math.exp(-discounts[at, 0] - early)
    wait = share * (start - origin) + (share - 1 + decay * share) / decay * (end - start)
    return defaults * share * covered, discounts[at, 2] * math.exp(-late) + defaults * wait * (accrues * 365 / 360)


@kernel
def legs(pieces: Floats, rate_times: Floats, rates: Floats, times: Floats, totals: Floats) -> tuple[Floats, Floats]:
    """The two legs in each piece and scenario: the value of one that is paid on a default, and a premium of 100%."""
    defaults, annuities = np.empty((len(pieces), rates.shape[1])), np.empty((len(pieces), rates.shape[1]))
    discounts = np.empty((len(pieces), 3))
    for scenario in range(rates.shape[1]):
        _discount(discounts, pieces, rate_times, rates, scenario)
        for at in range(len(pieces)):
            defaults[at, scenario], annuities[at, scenario] = _legs(pieces, discounts, at, times, totals, scenario)
    return defaults, annuities


@kernel
def fit_last_node(
    pieces: Floats,
    accrued: float,
    settlement: float,
    loss: float,
    spreads: Floats,
    rate_times: Floats,
    rates: Floats,
    times: Floats,
    totals: Floats,
) -> None:
    """Set the last of the `totals` so that a contract is worth nothing at its spread, by the secant method."""
    discounts, settled = np.empty((len(pieces), 3)), 0
    while settled < len(pieces) and pieces[settled, 1] <= times[-2]:
        settled += 1
    for scenario in range(len(spreads)):
        spread = spreads[scenario]
        _discount(discounts, pieces, rate_times, rates, scenario)
        known = spread * accrued * math.exp(-_exponent(rate_times, rates, settlement, scenario))
        total, before, miss, missed = spread / loss * times[-1], 0.0, 0.0, 0.0
        totals[-1, scenario] = total
        # The pieces that end by the node before do not depend on the last.
        for at in range(settled):
            defaults, annuity = _legs(pieces, discounts, at, times, totals, scenario)
            known += loss * defaults - spread * annuity
        for step in range(SECANT_STEPS):
            totals[-1, scenario], miss = total, known
            for at in range(settled, len(pieces)):
                defaults, annuity = _legs(pieces, discounts, at, times, totals, scenario)
                miss += loss * defaults - spread * annuity
            if not abs(miss) > 1e-13:
                break
            change = -miss * (total - before) / (miss - missed) if step else 1e-4
            before, missed, total = total, miss, total + change
        if not abs(miss) <= 1e-13:
            totals[-1, scenario] = np.nan
