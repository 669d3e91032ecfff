import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskdb.measures.tails import RANKS, WEIGHTED_RULES, age_weights, equal_tail, weighted_tail
from tests import oracle

# Small whole numbers tie often.
samples = st.lists(st.integers(-5, 5).map(float) | st.floats(-1e6, 1e6), min_size=2, max_size=120).map(np.array)
levels = st.lists(st.sampled_from([0.999, 0.99, 0.975, 0.95, 0.9, 0.8, 0.5, 0.01]), min_size=1, max_size=3)


def read(losses, confidence, rule="interpolated", decay=None):
    pnl = -np.array([losses], float)
    if decay is None:
        return tuple(figure.item() for figure in equal_tail(pnl, [confidence], rule))
    return tuple(figure.item() for figure in weighted_tail(pnl, age_weights(len(losses), decay), [confidence], rule))


@pytest.mark.parametrize(
    ("rule", "rank"), [("interpolated", 2.5), ("order", 3), ("midpoint", 3), ("weibull", 2.51), ("linear", 3.49)]
)
def test_the_rank_of_each_rule_in_250_scenarios(rule, rank):
    assert read(range(1, 251), 0.99, rule)[0] == pytest.approx(251 - rank)


@pytest.mark.parametrize(
    ("losses", "confidence", "rule", "var", "es"),
    [
        (range(1, 11), 0.9, "order", 9, 10),
        (range(1, 501), 0.9, "order", 450, 475.5),
        (range(1, 51), 0.99, "interpolated", 50, 50),
        (range(5), 0.75, "interpolated", 3.75, 3.8),
        ([10] + [1] * 9, 0.8, "interpolated", 1, 5.5),
        ([-3, -2, -1, -4], 0.75, "interpolated", -1, -1),
    ],
)
def test_hand_calculations(losses, confidence, rule, var, es):
    assert read(losses, confidence, rule) == pytest.approx((var, es))


@pytest.mark.parametrize(
    ("rule", "decay", "quiet_days", "var"),
    [
        ("interpolated", 0.98, 0, 2.7338),
        ("interpolated", 0.98, 25, 2.3919),
        ("midpoint", 0.98, 0, 2.6470),
        ("midpoint", 0.98, 25, 2.3315),
        ("midpoint", None, 0, 2.35),
    ],
)
def test_the_hybrid_example_of_allen_boudoukh_and_saunders(rule, decay, quiet_days, var):
    losses = np.zeros(100)
    losses[100 - quiet_days - np.array([3, 2, 65, 45, 5, 30])] = [3.3, 2.9, 2.7, 2.5, 2.4, 2.3]
    assert read(losses, 0.95, rule, decay)[0] == pytest.approx(var, abs=5e-5)


def test_a_new_worst_loss_is_the_age_weighted_var_for_35_days():
    assert [read(np.arange(500) == 499 - age, 0.99, decay=0.98)[0] == 1 for age in range(60)] == [True] * 35 + [
        False
    ] * 25


def test_the_order_rule_equals_ore(reference):
    pnl = pd.read_csv(reference / "published/ore_scenario_pnl.csv").iloc[:, -1].to_numpy()[None].copy()
    assert equal_tail(pnl, [0.99, 0.95], "order")[0][0] == pytest.approx([874503.346996, 629899.117052], abs=1e-5)


@given(samples, levels, st.sampled_from(list(RANKS)))
def test_equal_weights_equal_a_full_sort(losses, confidences, rule):
    found = np.vstack(equal_tail(-losses[None], confidences, rule)).T
    assert found == pytest.approx(np.array([oracle.tail(losses, level, rule) for level in confidences]), abs=1e-6)


@given(samples, levels, st.sampled_from(list(WEIGHTED_RULES)), st.sampled_from([0.9, 0.98, 0.999]))
def test_unequal_weights_equal_a_full_sort(losses, confidences, rule, decay):
    weights = age_weights(len(losses), decay)
    found = np.vstack(weighted_tail(-losses[None], weights, confidences, rule)).T
    expected = np.array([oracle.tail(losses, level, rule, weights) for level in confidences])
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-3)


@given(samples, st.sampled_from([("linear", "linear"), ("weibull", "weibull"), ("midpoint", "hazen")]))
def test_rules_equal_numpys(losses, names):
    assert read(losses, 0.95, names[0])[0] == pytest.approx(np.quantile(losses, 0.95, method=names[1]), abs=1e-6)
