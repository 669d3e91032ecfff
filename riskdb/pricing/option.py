"""European options: Black-Scholes on a spot price, Black and the normal model on a forward, or by simulation."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints, kernel, part
from riskdb.market.conventions import years
from riskdb.pricing import simulated
from riskdb.pricing.instrument import Family, Instrument, Pricer, Quotes, Today, maturities, numbers

PRICERS = ("black_scholes", "black", "normal", "simulated")
_ON_FORWARDS = ("black", "normal")
# The normal distribution is tabulated out to where it is 1e-17 from its limits.
_REACH, _STEPS, _TERMS = 8.5, 32, 8


class _Carries:
    """The distinct rates that options pay or earn until their expiry. Each is a curve, a factor or a number."""

    def __init__(self, today: Today) -> None:
        self._today = today
        self._rows: dict[tuple[str | None, str | float, float], int] = {}

    def row(self, curve: str | None, rate: str | float, time: float) -> int:
        return self._rows.setdefault((curve, rate, time), len(self._rows))

    def exponents(self, quotes: Quotes) -> Floats:
        exponents = np.empty((len(self._rows), quotes.levels.shape[1]))
        on_curves: dict[str, list[tuple[int, float]]] = {}
        for (curve, rate, time), row in self._rows.items():
            if curve is not None:
                on_curves.setdefault(curve, []).append((row, time))
            else:
                exponents[row] = (quotes.levels[self._today.rows[rate]] if isinstance(rate, str) else rate) / 100 * time
        for curve, wanted in on_curves.items():
            exponents[[row for row, _ in wanted]] = quotes.nodes(curve).exponents(
                np.array([time for _, time in wanted])
            )
        return exponents


def _prepare(options: Sequence[Instrument], today: Today) -> Pricer:
    ends, carries = maturities(options), _Carries(today)
    times = years(today.day, ends)
    timed = list(zip(options, times.tolist(), strict=True))
    funding = np.array([carries.row(one.curve, 0.0, time) for one, time in timed])
    income = np.array(
        [
            carries.row(one.curve if one.pricer in _ON_FORWARDS else one.foreign_curve, one.dividend_yield, time)
            for one, time in timed
        ]
    )
    underlyings, places = np.unique(today.rows_of([one.factor for one in options]), return_inverse=True)
    vols, is_normal = today.rows_of([one.vol for one in options]), np.array([one.pricer == "normal" for one in options])
    strikes, units = numbers(options, "strike"), numbers(options, "multiplier")
    signs = np.array([1.0 if one.right == "call" else -1.0 for one in options])
    outcomes = _outcomes(options, ends, today)

    def price(quotes: Quotes) -> Floats:
        spots, exponents = quotes.levels[underlyings], carries.exponents(quotes)
        discounts = np.exp(-exponents)
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(spots, 0.0))
        terms = places, funding, income, vols, is_normal, strikes, np.sqrt(times), signs, units
        values = _closed_forms(spots, logs, exponents, discounts, quotes.levels, terms, _taylor_table())
        for i, outcome in outcomes.items():
            forwards = spots[places[i]] * discounts[income[i]] / discounts[funding[i]]
            values[i] = units[i] * discounts[funding[i]] * outcome.mean_payoff(forwards, strikes[i], signs[i])
        # A lognormal price may reach zero in a scenario, but cannot start there.
        values[~is_normal & (spots[places, 0] <= 0)] = np.nan
        return values

    return price


def _outcomes(options: Sequence[Instrument], ends: Days, today: Today) -> dict[int, simulated.Outcomes]:
    wanted: dict[str, dict[int, int]] = {}
    for i, option in enumerate(options):
        if option.pricer == "simulated":
            wanted.setdefault(str(option.factor), {})[i] = max(int(np.busday_count(today.day + 1, ends[i] + 1)), 1)
    found: dict[int, simulated.Outcomes] = {}
    for factor, steps in wanted.items():
        by_steps = simulated.simulate(today.past(factor), set(steps.values()))
        found |= {i: by_steps[count] for i, count in steps.items()}
    return found


@cache
def _taylor_table() -> Floats:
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
def _closed_forms(
    spots: Floats,
    logs: Floats,
    exponents: Floats,
    discounts: Floats,
    levels: Floats,
    terms: tuple[Ints, Ints, Ints, Ints, Flags, Floats, Floats, Floats, Floats],
    table: Floats,
) -> Floats:
    """With no volatility left, or a lognormal price at or below zero, an option is worth its forward payoff."""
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


def _faults(terms: Mapping[str, Any]) -> Iterator[str]:
    pricer = terms.get("pricer", "black_scholes")
    if pricer != "simulated" and "vol" not in terms:
        yield 'has no vol. Name its vol factor, or use the pricer "simulated".'
    if pricer == "simulated" and "vol" in terms:
        yield 'has a vol, which the pricer "simulated" would not use. Leave one out.'
    if "dividend_yield" in terms and "foreign_curve" in terms:
        yield "has both a dividend_yield and a foreign_curve. Keep one."
    for term in ("dividend_yield", "foreign_curve"):
        if pricer in _ON_FORWARDS and terms.get(term):
            yield f'has a {term}, but under the pricer "{pricer}" its factor is already the forward. Leave it out.'
    if pricer != "normal" and terms["strike"] <= 0:
        yield 'has a strike that is not above zero. Correct it, or use the pricer "normal".'


OPTION = Family(
    _prepare,
    ("factor", "right", "strike", "maturity", "curve"),
    ("vol", "dividend_yield", "foreign_curve", "pricer", "currency", "multiplier"),
    _faults,
    None,
)
