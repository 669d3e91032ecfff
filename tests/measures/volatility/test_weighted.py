import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskdb.measures.model import Volatility
from riskdb.measures.volatility import density
from riskdb.measures.volatility.weighted import forecasts
from tests import oracle


def changes(seed, count):
    return np.random.default_rng(seed).standard_t(4, count) / 100


@given(
    st.integers(0, 99), st.integers(20, 90), st.integers(2, 100), st.sampled_from([0.5, 0.94, 1.0]), st.integers(0, 20)
)
def test_forecasts_equal_the_definition(seed, count, lookback, decay, first):
    series = changes(seed, count)
    found = forecasts(series[None], Volatility("ewma", decay, lookback), first)[0]
    assert found[first:] == pytest.approx(oracle.ewma(series, decay, lookback)[first:], rel=1e-12)


def test_a_long_lookback_equals_pandas():
    series = changes(1, 300)
    expected = np.sqrt(pd.Series(series**2).ewm(alpha=0.06).mean().to_numpy())
    assert forecasts(series[None], Volatility("ewma", 0.94, 500))[0, 20:] == pytest.approx(expected[19:])


def test_a_series_starts_afresh_after_a_gap():
    series, model = changes(2, 100), Volatility("ewma", 0.94, 500)
    series[[30, 41]] = np.nan
    found = forecasts(series[None], model)[0]
    assert np.isnan(found[31:42]).all()
    assert found[42:] == pytest.approx(oracle.ewma(series[42:], 0.94, 500))


def test_a_forecast_is_the_same_to_the_bit_wherever_the_data_begins():
    series, model = changes(3, 300), Volatility("ewma", 0.94, 50)
    assert (forecasts(series[None], model)[0, 187:] == forecasts(series[None, 137:], model)[0, 50:]).all()


@pytest.mark.parametrize("decay", [1.0, 0.9])
def test_absolute_is_the_laplace_estimate(decay):
    series = changes(4, 80)
    expected = np.sqrt(2) * np.average(np.abs(series[-50:]), weights=decay ** np.arange(50)[::-1])
    assert forecasts(series[None], Volatility("absolute", decay, 50))[0, -1] == pytest.approx(expected, rel=1e-12)


@given(st.integers(0, 99), st.integers(1, 3), st.sampled_from([None, 0.3]))
def test_the_kernel_forecast_equals_the_definition(seed, variables, bandwidth):
    series, states = changes(seed, 70), np.random.default_rng(seed).normal(size=(variables, 71)).cumsum(axis=1)
    states[0, 50] = np.nan
    found = density.forecasts(series[None], states, Volatility("kernel", 1.0, 40, bandwidth=bandwidth), 0)[0]
    assert found[-1] == pytest.approx(oracle.kernel_volatility(series[30:], states[:, 30:], bandwidth), rel=1e-9)
    assert np.isnan(found[50])
