import numpy as np
import pytest
from scipy.stats import binom

from riskdb.regulation.basel import BASEL_1996
from riskdb.regulation.multiplied_charge import charge, trailing_mean
from riskdb.regulation.standards import mean_lag
from riskdb.regulation.traffic_light import ZONES


def test_zones_follow_the_binomial_rule_and_multipliers_the_plus_factors():
    counts = np.arange(14)
    light = BASEL_1996.traffic_light
    zones, multipliers = light.zone(counts), light.multiplier(counts)
    chances = binom.cdf(counts, 250, 0.01)
    assert [ZONES[zone] for zone in zones] == [
        "green" if f < 0.95 else "yellow" if f < 0.9999 else "red" for f in chances
    ]
    assert multipliers - 3 == pytest.approx([0, 0, 0, 0, 0, 0.4, 0.5, 0.65, 0.75, 0.85, 1, 1, 1, 1])


def test_the_charge_is_the_larger_term_and_never_negative():
    assert charge(np.array([12.0, 40, -1]), np.array([10.0, 10, -2]), np.full(3, 3.5)).tolist() == [35, 40, 0]


def test_the_average_takes_60_days_or_as_many_as_exist():
    assert trailing_mean(np.arange(100.0), np.array([0, 0, 90]), np.array([4, 99, 99]), 60).tolist() == [2, 69.5, 94.5]


@pytest.mark.parametrize(
    "count, lags",
    [(250, [16.7, 33.2, 77.9, 100.1]), (500, [16.7, 33.3, 96.7, 155.6]), (1000, [16.7, 33.3, 100, 193.3])],
)
def test_mean_lags(count, lags):
    assert [mean_lag(count, decay) for decay in (0.94, 0.97, 0.99, 0.995)] == pytest.approx(lags, abs=0.051)
    assert mean_lag(250, 1) == pytest.approx(125.5)
