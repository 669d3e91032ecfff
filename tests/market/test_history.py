import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskdb.market.factors import describe_factor
from riskdb.market.fx import Crosses
from riskdb.market.history import History
from riskdb.market.scenarios import Scenarios
from riskdb.market.series import Series
from riskdb.measures.model import Rescaling, ScenarioSet, Volatility


def scenario_levels(levels, shock, of):
    days = np.datetime64("2024-01-01") + np.arange(len(levels))
    history = History([describe_factor("X", {"shock": shock}, "USD")], days, days, np.array(levels, float)[:, None], 5)
    drawn = Scenarios(Series(history.factors, history.levels, history.changes), history.unbroken).draw(
        len(days) - 1, of
    )
    return history.shocked(len(days) - 1, drawn.changes, drawn.usable)[0]


@pytest.mark.parametrize(
    ("shock", "step", "expected"),
    [
        ("relative", 1, [30, 20, 15]),
        ("log", 1, [30, 20, 15]),
        ("absolute", 1, [30, 25, 0]),
        ("relative", 2, [30, 120, 15]),
    ],
)
def test_changes_over_several_days_compound(shock, step, expected):
    assert scenario_levels([15, 15, 60, 10, 30], shock, ScenarioSet(2, span=2, step=step)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("shock", "expected"),
    [("relative", [25, 50, 12.5, 25]), ("log", [25, 50, 12.5, 25]), ("absolute", [25, 50, 0, 25])],
)
def test_scenarios_apply_past_changes_to_todays_level(shock, expected):
    assert scenario_levels([7, 25, 50, 25, 25], shock, ScenarioSet(3)) == pytest.approx(expected)


def test_rescaling_is_capped_is_one_without_volatility_and_leaves_no_negative_price():
    rescaled = ScenarioSet(22, Rescaling(Volatility("ewma", 0.94, 500), 10))
    levels = scenario_levels([100.0] * 21 + [100.001, 50.0005], "relative", rescaled)
    assert levels[-3:] == pytest.approx([50.0005, 50.0005 * 1.00001, 0])
    levels = scenario_levels([100.0] * 21 + [100.001, 99.001], "absolute", rescaled)
    assert levels[-1] == pytest.approx(89.001)


@given(st.integers(0, 999), st.integers(0, 6))
def test_a_value_is_carried_for_so_many_days_of_the_calendar(seed, carry):
    random = np.random.default_rng(seed)
    dates = np.datetime64("2024-01-01") + np.arange(80)
    days = dates[random.random(80) < 0.7]
    values = np.where(random.random(80) < 0.25, random.random(80) + 1, np.nan)
    found = History([describe_factor("X", {}, "USD")], days, dates, values[:, None], carry).levels[0]
    seen = pd.Series(values, dates).dropna()
    for day, level in zip(days, found, strict=True):
        past = seen[:day]
        is_fresh = len(past) and ((days > past.index[-1]) & (days <= day)).sum() <= carry
        assert level == past.iloc[-1] if is_fresh else np.isnan(level)


@pytest.mark.parametrize(
    ("name", "kind", "currency"),
    [("EURUSD", "fx", "USD"), ("USDDEM", "fx", "DEM"), ("GOOGLE", "price", "CHF"), ("eurusd", "price", "CHF")],
)
def test_undeclared_factors(name, kind, currency):
    factor = describe_factor(name, {}, "CHF")
    assert (factor.kind, factor.currency) == (kind, currency)


def test_crosses_take_the_shortest_usable_route():
    crosses = Crosses([describe_factor(name, {}, "USD") for name in ("EURUSD", "USDJPY", "EURJPY", "GBPUSD")])
    pairs = [("EUR", "JPY"), ("JPY", "GBP"), ("CHF", "CHF"), ("CHF", "USD")]
    levels = np.array([[1.25], [100], [126], [2]])
    assert crosses.rates(pairs, levels)[:, 0] == pytest.approx([126, 0.005, 1, np.nan], nan_ok=True)
    levels[2] = np.nan
    assert crosses.rates(pairs, levels)[0, 0] == 125
