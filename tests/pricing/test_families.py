"""Seeded random trades of each family, and what QuantLib cannot be asked, by other means."""

from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql
from scipy import optimize, stats

from tests.pricing import trades
from tests.pricing.quantlib import YEAR, on
from tests.pricing.world import CALENDARS, FACTORS, World, random_fixings, random_levels

DAY = date(2025, 6, 17)


def world_of(seed, day=None, scenarios=2, factors=None, **levels):
    """QuantLib counts a quoted swap's start from a holiday in its own way, so the day is a business day."""
    random = np.random.default_rng(seed)
    day = day or CALENDARS["TARGET+USGS"].adjust(on(date(2023, 1, 1)) + int(random.integers(1400))).to_date()
    own = {name: np.broadcast_to(np.asarray(level, float), scenarios + 1) for name, level in levels.items()}
    return random, World(
        day, random_levels(random, scenarios) | own, random_fixings(random, day), FACTORS | (factors or {})
    )


def differences(family, seeds, count, **levels):
    for seed in seeds:
        random, world = world_of(seed, **levels)
        terms, valuers = zip(*(family(random, world) for _ in range(count)), strict=True)
        expected = world.theirs(valuers, range(3))
        yield (world.pricer(terms)() - expected) / [[one.get("multiplier", 1)] for one in terms], expected


@pytest.mark.parametrize("family", trades.CLOSED_FORMS, ids=lambda family: family.__name__)
def test_closed_forms_equal_quantlibs(family):
    for found, _ in differences(family, range(8), 15):
        np.testing.assert_allclose(found, 0, atol=1e-10)


@pytest.mark.parametrize(
    "levels",
    [
        {},
        {"V": [20, 45, 9], "FLAT 1Y": [5, 0.2, 9]},
        {"FLAT 1Y": [-0.5, 0, 0.3]},
        {"V": [120, 100, 150]},
        {"V": [2, 3, 1]},
    ],
    ids=["usual", "large moves", "rates near zero", "high vol", "low vol"],
)
def test_american_options_are_near_quantlibs(levels):
    for found, expected in differences(trades.american_option, range(2), 12, **levels):
        assert (np.abs(found) <= 1e-4 * np.maximum(expected, 2)).all()


def test_options_with_cash_dividends_or_two_boundaries_are_near_quantlibs():
    for found, expected in differences(trades.option_with_dividends, [0], 4):
        assert (np.abs(found) <= 2e-4 * np.maximum(expected, 2)).all()
    _, world = world_of(0, DAY, **{"FLAT 1Y": -0.5, "V": 12})
    terms = {"type": "option", "factor": "X", "right": "put", "strike": 108.0, "vol": "V", "curve": "FLAT"}
    terms |= {"maturity": date(2027, 6, 17), "dividend_yield": -3.0, "exercise": "american"}
    priced = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, 108), ql.AmericanExercise(on(DAY), on(terms["maturity"]))
    )
    income = ql.YieldTermStructureHandle(ql.FlatForward(on(DAY), -0.03, YEAR))
    priced.setPricingEngine(ql.FdBlackScholesVanillaEngine(world.process("X", "FLAT", income), 2000, 1000))
    assert world.pricer([terms])() == pytest.approx(world.theirs([priced.NPV], range(3)), rel=2e-4)


def surface(axis, coordinates, vols, tenors=("3M", "1Y"), **more):
    """The factors and the levels of the surface SMILE. `vols` has a row for each tenor."""
    points = {
        f"{tenor} {at} {more}": ({"surface": "SMILE", "tenor": tenor, axis: at, **more}, vol)
        for tenor, row in zip(tenors, vols, strict=True)
        for at, vol in zip(coordinates, row, strict=True)
    }
    return {"factors": {name: terms for name, (terms, _) in points.items()}} | {
        name: vol for name, (_, vol) in points.items()
    }


SPOTS, SKEW = [100, 88, 107], [[32, 22, 18], [28, 23, 20]]
PUT = {
    "type": "option",
    "factor": "X",
    "right": "put",
    "strike": 95.0,
    "curve": "FLAT",
    "maturity": DAY + timedelta(200),
}


def at_vols(world, terms, vols, factor="V"):
    """The value on a single volatility, which the other tests compare with QuantLib's."""
    world.levels[factor] = np.asarray(vols, float)
    return world.pricer([terms | {"vol": factor}])()


def smile_vol(coordinate, coordinates, days=200):
    """QuantLib interpolates between the expiries, and NumPy along the smile."""
    vols = [np.interp(coordinate, coordinates, row) / 100 for row in SKEW]
    return 100 * ql.BlackVarianceCurve(
        on(DAY), [on(DAY) + ql.Period(one) for one in ("3M", "1Y")], vols, YEAR
    ).blackVol(on(DAY) + days, 1)


@pytest.mark.parametrize("axis", ["strike", "moneyness", "delta"])
def test_a_scenario_moves_an_option_along_its_smile(axis):
    coordinates = [-10, 50, 10] if axis == "delta" else [80, 100, 120]
    _, world = world_of(0, DAY, X=SPOTS, **{"FLAT 1Y": 3}, **surface(axis, coordinates, SKEW))

    def by_delta(spot):
        def miss(vol):
            width, forward = vol / 100 * (200 / 365) ** 0.5, spot * np.exp(0.03 * 200 / 365)
            return smile_vol(-100 * stats.norm.cdf(np.log(forward / 95) / width + width / 2), [-90, -50, -10]) - vol

        return optimize.brentq(miss, 1, 99, xtol=1e-13)

    vols = [
        by_delta(spot) if axis == "delta" else smile_vol(95 * (100 / spot if axis == "moneyness" else 1), coordinates)
        for spot in SPOTS
    ]
    for terms in (PUT, PUT | {"exercise": "american"}):
        assert world.pricer([terms | {"surface": "SMILE"}])() == pytest.approx(at_vols(world, terms, vols), abs=1e-9)
    assert len(set(vols)) == (1 if axis == "strike" else 3)


def test_a_digital_on_a_smile_is_the_limit_of_a_spread():
    _, world = world_of(0, DAY, X=SPOTS, **surface("strike", [80, 100, 120], SKEW))
    for right, sign in (("put", 1), ("call", -1)):
        option = PUT | {"surface": "SMILE", "right": right}
        digital, low, high = world.pricer(
            [option | {"type": "digital_option"}, option | {"strike": 94.999}, option | {"strike": 95.001}]
        )()
        assert digital == pytest.approx(sign * (high - low) / 0.002, abs=1e-6)


def test_a_swaption_reads_its_cube_by_expiry_swap_tenor_and_moneyness():
    short, long = (
        surface("moneyness", [-2, 2], [own] * 2, swap_tenor=tenor)
        for tenor, own in (("2Y", [0.6, 1.0]), ("10Y", [1.0, 1.4]))
    )
    _, world = world_of(0, DAY, **short | long | {"factors": short["factors"] | long["factors"]})
    swap = {"type": "swap", "coupon": 2.0, "frequency": 1, "start": date(2025, 12, 19), "maturity": date(2029, 12, 19)}
    swap |= {"index": "EURIBOR6M", "curve": "EUR", "forecast_curve": "EUR6M"}
    at_zero, at_one = world.pricer([swap | {"coupon": 0.0}, swap | {"coupon": 1.0}])()
    swaption = swap | {"type": "swaption", "right": "payer", "exercise_date": date(2025, 12, 17)}
    vols = 0.9 + 0.1 * (2.0 - at_zero / (at_zero - at_one))
    assert world.pricer([swaption | {"surface": "SMILE"}])() == pytest.approx(
        at_vols(world, swaption, vols, "N"), abs=1e-12
    )


@pytest.mark.parametrize("index, curve", [("SOFR", "USD"), ("EURIBOR3M", "EUR")])
def test_a_cap_less_a_floor_is_a_swap(index, curve):
    _, world = world_of(1, DAY, **surface("strike", [1, 5], [[0.7, 0.9], [0.8, 1.1]]))
    dates = {
        "start": date(2025, 1, 15),
        "maturity": date(2028, 1, 15),
        "index": index,
        "curve": curve,
        "float_frequency": 4,
    }
    cap = dates | {"type": "cap", "strike": 3.0, "surface": "SMILE"}
    caps, floors, swap = world.pricer(
        [cap, cap | {"type": "floor"}, dates | {"type": "swap", "coupon": 3.0, "frequency": 4, "day_count": "ACT/360"}]
    )()
    assert caps - floors == pytest.approx(-swap, abs=1e-12) and (np.minimum(caps, floors) > 0).all()


def test_an_overnight_caplet_varies_for_a_third_of_its_period():
    _, world = world_of(1, DAY)
    start, end = date(2026, 3, 17), date(2026, 6, 17)
    terms = {
        "type": "cap",
        "strike": 4.0,
        "start": start,
        "maturity": end,
        "index": "SOFR",
        "curve": "USD",
        "vol": "N",
        "payment_lag": 0,
    }
    first, last, time = (
        *(world.curves["USD"].discount(on(day)) for day in (start, end)),
        ((start - DAY).days + 92 / 3) / 365,
    )
    expected = ql.bachelierBlackFormula(
        ql.Option.Call, 0.04, (first / last - 1) * 360 / 92, world.quotes["N"].value() * time**0.5, last
    )
    assert world.pricer([terms])()[0, 0] == pytest.approx(expected * 92 / 360, abs=1e-13)


def test_a_barrier_stays_touched_and_a_scenario_can_touch_it():
    _, world = world_of(0, DAY, X=SPOTS)
    world.fixings["X"] = {DAY - timedelta(9): 89.0, DAY - timedelta(2): 99.0, DAY + timedelta(1): 50.0}
    out = PUT | {
        "vol": "V",
        "type": "barrier_option",
        "barrier": 90.0,
        "barrier_type": "down_out",
        "start": DAY - timedelta(5),
    }
    since_earlier, knock_in = {"start": DAY - timedelta(9)}, {"barrier_type": "down_in"}
    plain, live, *dead, born = world.pricer(
        [PUT | {"vol": "V"}, out, out | since_earlier, out | {"touched_on": DAY}, out | since_earlier | knock_in]
    )()
    assert (live > 0).tolist() == [True, False, True] and not np.any(dead) and born == pytest.approx(plain)


def test_a_barrier_at_a_very_low_volatility_follows_the_forward():
    _, world = world_of(0, DAY, X=100, V=[0.05, 0, 0.2], **{"FLAT 1Y": 10})
    call = PUT | {"vol": "V", "right": "call"}
    out = call | {"type": "barrier_option", "barrier_type": "up_out", "start": DAY}
    plain, reached, beyond = world.pricer([call, out | {"barrier": 103.0}, out | {"barrier": 109.0}])()
    assert reached == pytest.approx(0, abs=1e-9) and beyond == pytest.approx(plain, abs=1e-9)


def test_a_note_that_matures_on_the_last_day_of_june_pays_on_the_last_of_december():
    """The sums of the coupons at a flat 4%, for a face value of a million."""
    note = {"type": "bond", "coupon": 4.25, "frequency": 2, "maturity": date(2029, 6, 30), "curve": "FLAT"}
    paid = [date(year, month, last) for year in range(2024, 2030) for month, last in ((6, 30), (12, 31))][1:-1]
    for day in (date(2024, 12, 27), date(2024, 12, 30), date(2024, 12, 31)):
        factors = [np.exp(-0.04 * (own - day).days / 365) for own in paid if own > day]
        found = world_of(0, day, **{"FLAT 1Y": 4})[1].pricer([note])()[0, 0]
        assert found == pytest.approx(0.02125 * sum(factors) + factors[-1], abs=1e-13)


def test_no_value_depends_on_the_other_trades():
    random, world = world_of(5)
    families = [*trades.CLOSED_FORMS, trades.american_option]
    terms = [family(random, world)[0] for family in families for _ in range(4)]
    together = world.pricer(terms)()
    assert [world.pricer([one])()[0].tolist() for one in terms] == together.tolist()
