"""The tables and worked examples of the rules."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ks_2samp, spearmanr

from riskdb.market.factors import Factor
from riskdb.regulation import frtb
from riskdb.regulation.frtb import FRTB
from riskdb.regulation.liquidity_horizons import horizon, risk_class
from riskdb.regulation.pnl_attribution import PLA_ZONES, attribution_test
from riskdb.regulation.traffic_light import ZONES


def test_the_multipliers_and_the_desk_test():
    assert FRTB.traffic_light.multiplier(np.arange(12)) - 1.5 == pytest.approx(
        [0] * 5 + [0.2, 0.26, 0.33, 0.38, 0.42, 0.5, 0.5]
    )
    assert [ZONES[zone] for zone in FRTB.desk_light.zone(np.array([30, 31]))] == ["green", "red"]


def test_the_cascade_and_imcc():
    stressed = frtb.cascade(np.array([[100.0], [80], [60], [40], [20]]))
    whole = frtb.calibrated(stressed, np.array([90.0]), np.array([75.0]))
    assert [*stressed, *whole, *frtb.imcc(whole, 280)] == pytest.approx([170.880, 205.056, 242.528], abs=5e-4)
    assert frtb.calibrated(stressed, np.array([70.0]), np.array([75.0])) == stressed


def test_the_total_with_six_exceptions():
    loaded = {"non_modellable": 30, "non_modellable_mean": 25, "default": 50, "default_mean": 50, "standardised": 850}
    loaded |= {"standardised_amber": 200, "standardised_desks": 800, "standardised_modelled": 800}
    loaded = {name: np.array([value], float) for name, value in (loaded | {"standardised_other": 100}).items()}
    assert frtb.total(240, 220, 1.76, loaded) == pytest.approx(604.425)
    assert frtb.total(240, 220, 1.76, dict.fromkeys(loaded, np.array([np.nan]))) == pytest.approx(1.76 * 220)


@pytest.mark.parametrize("shift, zone", [(22, "green"), (23, "amber"), (30, "amber"), (31, "red")])
def test_attribution_counts_ks_in_whole_steps(shift, zone):
    count, spearman, ks, found = (own[-1] for own in attribution_test(np.arange(250.0), np.arange(250.0) + shift))
    assert (count, spearman, ks, PLA_ZONES[found]) == (250, 1, shift / 250, zone)


@given(st.integers(0, 10**6), st.integers(30, 300))
def test_attribution_agrees_with_scipy_with_ties(seed, days):
    one, noise = np.random.default_rng(seed).normal(size=(2, days)).round(1)
    _, spearman, ks, _ = attribution_test(one, (one + noise).round(1), days - 1)
    last = one[-250:], (one + noise).round(1)[-250:]
    assert [*spearman, *ks] == pytest.approx([spearmanr(*last).statistic, ks_2samp(*last, method="asymp").statistic])


@pytest.mark.parametrize(
    "name, kind, currency, named, days",
    [
        ("R", "rate", "EUR", "", 10),
        ("R", "rate", "PLN", "", 10),
        ("R", "rate", "TRY", "", 20),
        ("V", "vol", "EUR", "interest_rate", 60),
        ("S", "spread", "USD", "", 20),
        ("A", "price", "USD", "", 10),
        ("V", "vol", "USD", "", 20),
        ("CHFJPY", "fx", "JPY", "", 10),
        ("EURPLN", "fx", "PLN", "", 20),
        ("V", "vol", "USD", "fx", 40),
        ("OIL", "price", "USD", "Commodities", 20),
        ("V", "vol", "USD", "commodity", 60),
    ],
)
def test_default_liquidity_horizons(name, kind, currency, named, days):
    factor = Factor(name=name, kind=kind, currency=currency, shock="absolute", risk_class=named)
    assert horizon(factor, risk_class(factor), "PLN") == days
