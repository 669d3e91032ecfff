"""The size and the power of the ten-day tests, in simulation."""

import numpy as np
import pytest
from scipy.stats import chi2, norm

from riskdb.backtest_statistics.overlapping import overlapping_tests

SERIES = 4000


def ten_day_pnl(days, df, seed=1):
    """Overlapping sums of daily P&L that are normal, or Student-t."""
    random, shape = np.random.default_rng(seed), (SERIES, days + 10)
    totals = (random.standard_t(df, shape) if df else random.standard_normal(shape)).cumsum(axis=1)
    return totals[:, 10:] - totals[:, :-10]


def rejected(pnl, var, confidence):
    """The percentage of series that each test rejects at 5%."""
    found = [overlapping_tests(own, np.full(len(own), var), confidence) for own in pnl]
    return [100 * np.mean([getattr(own, name) < 0.05 for own in found]) for name in ("p_too_many", "p_coverage")]


@pytest.mark.parametrize("df", [None, 6])
@pytest.mark.parametrize("days, confidence", [(250, 0.99), (1000, 0.99), (2500, 0.975)])
def test_about_five_percent_of_right_models_are_rejected(days, confidence, df):
    pnl = ten_day_pnl(days, df)
    var = -np.quantile(ten_day_pnl(500, df, seed=2), 1 - confidence) if df else norm.ppf(confidence) * 10**0.5
    assert all(4 < rate < 6.5 for rate in rejected(pnl, var, confidence))


def test_kupiec_s_test_would_reject_far_more():
    counts = (-ten_day_pnl(1000, None) > norm.ppf(0.99) * 10**0.5).sum(axis=1).clip(1e-9)
    ratios = 2 * (counts * np.log(counts / 10) + (1000 - counts) * np.log((1000 - counts) / 990))
    assert 0.3 < np.mean(chi2.sf(ratios, 1) < 0.05) < 0.45


def test_a_var_that_is_a_quarter_too_low_is_found_in_four_years():
    assert min(rejected(ten_day_pnl(1000, None), 0.75 * norm.ppf(0.99) * 10**0.5, 0.99)) > 85


def test_the_figures_of_one_day():
    assert overlapping_tests(np.array([-3.0]), np.array([2.0]), 0.99) == pytest.approx((1, 1, 0.01, 0.01, 0.99))
