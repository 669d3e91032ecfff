"""Revaluing options and bonds under 500 scenarios, beside QuantLib from Python."""

import time
from datetime import date, timedelta

import numpy as np
import QuantLib as ql

from benchmarks.harness import Bench, paired, seconds
from riskdb.pricing.options.option import Option
from riskdb.pricing.rates.bond import Bond
from tests.pricing import quantlib

DAY, COUNT, SAMPLE, SCENARIOS = date(2024, 3, 4), 10_000, 100, 500
USD = {"name": "", "currency": "USD", "curve": "USD"}
TENORS = ["1M", "3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y"]


def pricing(bench: Bench) -> None:
    """Options on 200 shares, and bonds of up to 30 years on 20 spreads. riskdb's time includes their schedules."""
    random = np.random.default_rng(0)
    levels = {f"USD {tenor}": 4 + random.normal(0, 0.06, SCENARIOS) for tenor in TENORS}
    for prefix, count, level, move in (("X", 200, 100, 2), ("V", 200, 25, 1), ("S", 20, 1, 0.03)):
        levels |= {f"{prefix}{i}": level + random.normal(0, move, SCENARIOS) for i in range(count)}
    options, bonds = [], []
    for i in range(COUNT):
        expiry, maturity = (DAY + timedelta(int(random.integers(1, days))) for days in (730, 30 * 365))
        terms = {"right": ("call", "put")[i % 2], "strike": random.uniform(70, 130), "vol": f"V{i % 200}"}
        options.append(Option(**USD, factor=f"X{i % 200}", maturity=expiry, dividend_yield=2.0, **terms))
        bonds.append(Bond(**USD, maturity=maturity, coupon=random.uniform(0, 8), frequency=2, spread=f"S{i % 20}"))
    sample = options[:SAMPLE], bonds[:SAMPLE]
    np.testing.assert_allclose(
        quantlib.ours([*sample[0], *sample[1]], DAY, levels), _by_quantlib(*sample, levels)[1], atol=1e-9
    )
    times = [
        (seconds(quantlib.ours, options + bonds, DAY, levels), _by_quantlib(*sample, levels)[0] * COUNT / SAMPLE)
        for _ in range(bench.repeats)
    ]
    bench.report("10,000 options and 10,000 bonds", *paired(times), "QuantLib", 1 / 100)


def _by_quantlib(options: list[Option], bonds: list[Bond], levels: dict) -> tuple[float, np.ndarray]:
    """The instruments are built once, and only their NPV calls are timed."""
    curve, income = ql.RelinkableYieldTermStructureHandle(), quantlib.zero_curve(DAY, {"1Y": 2})
    quotes = {name: ql.SimpleQuote(0) for one in options + bonds for name in one.requirements.factors}
    priced = [quantlib.option(one, DAY, quotes[one.factor], quotes[one.vol], curve, income) for one in options]
    curve.linkTo(income.currentLink())
    for bond in bonds:
        spreaded = ql.ZeroSpreadedTermStructure(curve, ql.QuoteHandle(quotes[bond.spread]))
        priced.append(quantlib.bond(bond, DAY, ql.YieldTermStructureHandle(spreaded)))
    taken, values = 0.0, []
    for s in range(SCENARIOS):
        curve.linkTo(quantlib.zero_curve(DAY, {tenor: levels[f"USD {tenor}"][s] for tenor in TENORS}).currentLink())
        for name, quote in quotes.items():
            quote.setValue(levels[name][s] / (1 if name.startswith("X") else 100))
        start = time.perf_counter()
        values.append([one.NPV() for one in priced])
        taken += time.perf_counter() - start
    return taken, np.array(values).T
