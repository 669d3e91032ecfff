import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import norm

from riskdb.measures.methods.registry import parse_model
from riskdb.measures.rolling import roll
from riskdb.measures.tails import RANKS
from tests import oracle

SHAPES = {
    "noise": lambda x: x,
    "ties": np.round,
    "flat": np.zeros_like,
    "calming": lambda x: x / np.arange(1, len(x) + 1) ** 2,
    "rising": np.sort,
    "falling": lambda x: -np.sort(x),
}


@settings(max_examples=150)
@given(
    st.integers(0, 999),
    st.sampled_from(list(SHAPES)),
    st.integers(2, 70),
    st.sampled_from(list(RANKS)),
    st.lists(st.sampled_from([0.999, 0.95, 0.9, 0.5, 0.01]), min_size=1, max_size=2, unique=True),
)
def test_rolling_tails_equal_a_sort_of_each_window(seed, shape, window, rule, levels):
    pnl = SHAPES[shape](np.random.default_rng(seed).standard_t(3, 150))
    model = parse_model({"method": "historical", "window": window, "quantile": rule, "confidence": levels})
    expected = [[oracle.tail(-past, level, rule) for past in sliding_window_view(pnl, window)] for level in levels]
    found = np.stack(roll(model, np.array([-pnl, pnl])), axis=-1)[:, 1]
    np.testing.assert_allclose(found, expected, atol=1e-12)


@given(st.integers(0, 999), st.integers(2, 40), st.integers(0, 30), st.sampled_from([0.5, 0.94]))
def test_rolling_volatility_equals_each_windows_own_sum(seed, lookback, more, decay):
    pnl = np.random.default_rng(seed).standard_t(3, 120)
    pnl[35] = 1e12
    volatility = {"model": "ewma", "decay": decay, "lookback": lookback}
    model = parse_model({"method": "parametric", "window": lookback + more, "volatility": volatility})
    variances = np.average(sliding_window_view(pnl[more:], lookback) ** 2, 1, decay ** np.arange(lookback)[::-1])
    assert roll(model, pnl[None])[0][0, 0] == pytest.approx(norm.ppf(0.99) * np.sqrt(variances), rel=1e-12)
