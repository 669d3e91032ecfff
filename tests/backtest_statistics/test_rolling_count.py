import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from riskdb.backtest_statistics.rolling_count import RECORD_WORDS, is_exception, rolling_count


def test_only_a_strictly_greater_loss_is_an_exception():
    assert is_exception(np.array([-1.0, -1.0001, 5.0]), np.ones(3)).tolist() == [False, True, False]


@given(st.integers(0, 999), st.integers(1, 599), st.sampled_from([1, 64, 250, 256]))
def test_counts_equal_a_plain_count_and_continue_from_any_day(seed, pause, span):
    random = np.random.default_rng(seed)
    observed, exception = random.random(600) < 0.9, random.random(600) < 0.3
    state, found = (np.zeros(1, int), np.zeros((1, RECORD_WORDS), np.uint64)), []
    for part in (slice(0, pause), slice(pause, 600)):
        starts = np.array([0, len(observed[part])])
        observations, exceptions, records = rolling_count(starts, observed[part], exception[part], *state, span)
        state = observations[-1:], records[-1:]
        found += zip(observations, exceptions, strict=True)
    recent = [exception[: day + 1][observed[: day + 1]][-span:] for day in range(600)]
    assert found == [(len(days), days.sum()) for days in recent]
