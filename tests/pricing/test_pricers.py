import json
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

from riskdb.pricing.options.option import PRICERS, Option
from riskdb.pricing.rates.bond import Bond
from riskdb.pricing.rates.fx_forward import FxForward
from riskdb.pricing.rates.swap import Swap
from tests.pricing import quantlib
from tests.pricing.quantlib import YEAR, on, ours

USD = {"name": "any", "currency": "USD", "curve": "USD"}
TENORS = ["1W", "1M", "3M", "6M", "1Y", "18M", "2Y", "5Y", "10Y", "30Y"]
days = st.dates(date(1995, 1, 1), date(2030, 1, 1)) | st.sampled_from([date(2024, 2, 29), date(2021, 8, 31)])
lives = (st.just(1) | st.integers(1, 400) | st.integers(1, 15_000)).map(timedelta)
frequencies = st.sampled_from([1, 2, 4, 12])


@st.composite
def curves(draw):
    """Some of the tenors, at -2% to 12%."""
    random = np.random.default_rng(draw(st.integers(0, 9999)))
    rates = random.uniform(-2, 12) ** draw(st.sampled_from([1, 1, 0])) - 1.5 + random.normal(0, 0.15, 10).cumsum()
    return {tenor: rate for tenor, rate in zip(TENORS, rates, strict=True) if random.random() < 0.7} or {"1Y": rates[0]}


def named(curve, rates):
    """With the tenors that the curve lacks today."""
    return {f"{curve} {tenor}": rates.get(tenor, np.nan) for tenor in reversed(TENORS)}


@settings(max_examples=200)
@given(days, lives, curves(), frequencies, st.floats(0, 15), st.floats(-0.5, 6))
def test_bonds_equal_quantlibs(day, life, rates, frequency, coupon, spread):
    bond = Bond(**USD, maturity=day + life, coupon=coupon, frequency=frequency)
    curve = ql.ZeroSpreadedTermStructure(quantlib.zero_curve(day, rates), ql.QuoteHandle(ql.SimpleQuote(spread / 100)))
    expected = quantlib.bond(bond, day, ql.YieldTermStructureHandle(curve)).NPV()
    found = ours([replace(bond, spread=spread), replace(bond, spread="S")], day, {**named("USD", rates), "S": spread})
    assert found[:, 0] == pytest.approx([expected] * 2, abs=1e-10)


@settings(max_examples=200)
@given(days, st.integers(-900, 900).map(timedelta), lives, curves(), frequencies, st.floats(-1, 9))
def test_swaps_equal_quantlibs(day, wait, life, rates, frequency, coupon):
    first, curve = max(day, day + wait), quantlib.zero_curve(day, rates)
    swap = Swap(**USD, start=day + wait, maturity=first + life, coupon=coupon, frequency=frequency, end_of_month=False)
    index = ql.IborIndex(
        "any", ql.Period("3M"), 0, ql.USDCurrency(), quantlib.ANY_DAY, ql.Unadjusted, False, YEAR, curve
    )
    floating = ql.IborLeg([100], quantlib.schedule(on(first), on(swap.maturity), 4), index, withIndexedCoupons=False)
    expected = ql.Swap(floating, quantlib.fixed_bond(on(first), on(swap.maturity), frequency, coupon)[:-1])
    expected.setPricingEngine(ql.DiscountingSwapEngine(curve))
    assert ours([swap], day, named("USD", rates)).item() == pytest.approx(expected.NPV() / 100, abs=1e-10)


@settings(max_examples=300)
@given(days, lives, curves(), curves(), st.sampled_from(["call", "put"]), st.floats(-4, 4), st.floats(0.5, 150))
def test_options_and_forwards_equal_quantlibs(day, life, home, abroad, right, log_strike, vol):
    strike, time, kind = 100 * np.exp(log_strike), life.days / 365, ql.Option.Call if right == "call" else ql.Option.Put
    option = Option(**USD, factor="X", maturity=day + life, right=right, strike=strike, vol="V")
    curve, foreign = quantlib.zero_curve(day, home), quantlib.zero_curve(day, abroad)
    discount, quotes = curve.discount(on(day + life)), (ql.SimpleQuote(100), ql.SimpleQuote(vol / 100))
    paying = quantlib.option(option, day, *quotes, curve, quantlib.zero_curve(day, {"1Y": 3})).NPV()
    expected = {
        replace(option, dividend_yield=3.0): paying,
        replace(option, dividend_yield="Q"): paying,
        replace(option, foreign_curve="EUR"): quantlib.option(option, day, *quotes, curve, foreign).NPV(),
        replace(option, pricer="black"): ql.blackFormula(kind, strike, 100, vol / 100 * time**0.5, discount),
        replace(option, pricer="normal", factor="N", strike=40 * log_strike): ql.bachelierBlackFormula(
            kind, 40 * log_strike, -37, vol * time**0.5, discount
        ),
        FxForward(**USD, factor="X", maturity=day + life, strike=strike, foreign_curve="EUR"): 100
        * foreign.discount(on(day + life))
        - strike * discount,
    }
    levels = {**named("USD", home), **named("EUR", abroad), "X": 100, "V": vol, "Q": 3, "N": -37}
    assert ours(list(expected), day, levels)[:, 0] == pytest.approx(list(expected.values()), abs=1e-9)


@settings(max_examples=150)
@given(days, curves(), st.sampled_from([1, 2]))
def test_the_bootstrap_equals_quantlibs_and_prices_its_bonds_at_par(day, yields, frequency):
    today, ends = quantlib.start(day), [on(day) + ql.Period(tenor) for tenor in yields]
    helpers = [
        ql.BondHelper(
            ql.QuoteHandle(ql.SimpleQuote(100)),
            ql.Bond(0, quantlib.ANY_DAY, 100, end, today, quantlib.fixed_bond(today, end, frequency, rate)),
            ql.BondPrice.Dirty,
        )
        for end, rate in zip(ends, yields.values(), strict=True)
    ]
    curve, levels = ql.PiecewiseLinearZero(today, helpers, YEAR), named("USD", yields)
    dates = [day + timedelta(int(count)) for count in np.linspace(1, ends[-1] - today, 25)]
    zeros = [Bond(**USD, coupon=0, maturity=one) for one in dates]
    assert ours(zeros, day, levels, frequency)[:, 0] == pytest.approx(
        [curve.discount(on(one)) for one in dates], abs=1e-9
    )
    for (tenor, rate), end in zip(yields.items(), ends, strict=True):
        terms = {"maturity": end.to_date(), "coupon": rate, "frequency": frequency, "end_of_month": False}
        swap, bond = ours(
            [Swap(**USD, start=day, **terms), Bond(**USD, **terms)],
            day,
            levels,
            frequency,
        )
        assert swap == pytest.approx(0, abs=1e-12)
        assert not tenor.endswith("Y") or day.day > 28 or bond == pytest.approx(1, abs=1e-12)


@given(st.sampled_from(PRICERS), st.integers(1, 700), st.floats(20, 300), curves(), st.integers(0, 99))
def test_put_call_parity(pricer, life, strike, rates, seed):
    day, spots = date(2020, 1, 3), np.array([100, 0, 1e-3, 55, 400])
    call = Option(**USD, factor="X", maturity=day + timedelta(life), right="call", strike=strike)
    call = replace(call, pricer=pricer, vol=None if pricer == "simulated" else "V")
    zero = Bond(**USD, coupon=0, maturity=call.maturity)
    levels, past = (
        {**named("USD", rates), "X": spots, "V": [20, 20, 0, -1, 300]},
        np.random.default_rng(seed).standard_t(3, 300) / 80,
    )
    calls, puts, discounts = ours([call, replace(call, right="put"), zero], day, levels, past=past)
    assert calls - puts == pytest.approx(
        spots * (discounts if pricer in ("black", "normal") else 1) - strike * discounts, abs=1e-9
    )
    assert (np.array([calls, puts]) > -1e-12).all()


def test_simulation_is_near_black_scholes_for_normal_changes_and_dearer_in_fat_tails():
    day, random = date(2020, 1, 3), np.random.default_rng(0)
    put = Option(**USD, factor="X", maturity=day + timedelta(28), right="put", strike=100, vol="V")
    for changes, strike, low, high in [
        (random.normal(size=1500), 100, 0.96, 1.04),
        (random.standard_t(3, 1500), 80, 3, 999),
    ]:
        levels = {"USD 1Y": 2, "X": 100, "V": changes.std() * np.sqrt(20 / 28 * 365)}
        closed = replace(put, strike=strike)
        found = ours([replace(closed, pricer="simulated", vol=None), closed], day, levels, past=changes / 100 + 0.01)
        assert low < found[0] / found[1] < high


def test_the_prices_of_other_tools(reference):
    rows = pd.read_csv(reference / "published/other_tools.csv").query("test in ('black_scholes', 'zero_bond')")
    for row in rows.itertuples():
        given = json.loads(row.inputs)
        if row.test == "zero_bond":
            bond = Bond(**USD, coupon=0, multiplier=given["face"], maturity=date.fromisoformat(given["pay"]))
            found = ours([bond], given["settle"], {"USD 1Y": 100 * given["rate"] * 365 / 360})
        else:
            # Their times are no whole number of days, so a year stands in, with rates and variance scaled to match.
            terms = {
                "right": given["type"].lower(),
                "strike": given["K"],
                "dividend_yield": 100 * given["q"] * given["t"],
            }
            option = Option(**USD, factor="X", maturity=date(2022, 1, 1), vol="V", **terms)
            levels = {
                "USD 1Y": 100 * given["r"] * given["t"],
                "X": given["S"],
                "V": 100 * given["vol"] * given["t"] ** 0.5,
            }
            found = ours([option], "2021-01-01", levels)
        assert found.item() == pytest.approx(row.expected, abs=row.abs_tol), row
    assert len(rows) == 46
