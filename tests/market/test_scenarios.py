import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from riskdb.api import estimate
from riskdb.measures.covariance import mix, repaired_root
from riskdb.measures.methods.simulation import draw_from_tails
from riskdb.measures.model import Simulation, Tail
from tests import oracle

Z99 = stats.norm.ppf(0.99)
RANDOM = np.random.default_rng(0)
CHANGES = pd.DataFrame(RANDOM.standard_t(4, (400, 3)) @ RANDOM.normal(size=(3, 3)) / 100 + 0.002, columns=list("ABC"))
AMOUNTS = np.array([3.0, -1.0, 2.0])
PNL = CHANGES.to_numpy() @ AMOUNTS
VOL = pd.DataFrame({"VOL": 20 * np.exp(RANDOM.normal(size=400).cumsum() / 30)})


def found(method, **settings):
    return estimate(CHANGES, method, amounts=AMOUNTS, **settings).iloc[0]


def var_of(pnl, **options):
    return pytest.approx(oracle.tail(-np.asarray(pnl), 0.99, **options)[0])


def rescaled(window, oldest, sigma_of=lambda h: oracle.ewma(h, 0.94, 500)):
    ratios = np.array([sigma[-1] / sigma[-window - 1 : -1] for sigma in map(sigma_of, CHANGES.to_numpy().T)]).T
    ratios[oldest:] = 1
    return CHANGES.to_numpy()[-window:] * ratios


def test_the_mean_comes_off_after_rescaling_and_is_weighted_by_age():
    pnl, weights = rescaled(300, 300) @ AMOUNTS, 0.98 ** np.arange(400)[::-1]
    assert found("volatility_weighted", window=300, demean=True).var_1d == var_of(pnl - pnl.mean())
    assert found("age_weighted", demean=True).var_1d == var_of(PNL - np.average(PNL, weights=weights), weights=weights)


def test_only_the_oldest_scenarios_are_rescaled():
    assert found("volatility_weighted", window=300, rescale_oldest=120).var_1d == var_of(rescaled(300, 120) @ AMOUNTS)


def test_changes_over_several_days():
    sums = pd.Series(PNL).rolling
    assert found("historical", window=200, asynchronous="two_day").var_1d == var_of(sums(2).sum()[-200:] / np.sqrt(2))
    assert found("historical", window=200, scaling="overlapping").var_10d == var_of(sums(10).sum()[-200:])
    expected = Z99 * np.sqrt(np.mean(PNL[-350:].reshape(35, 10).sum(axis=1) ** 2))
    assert found("parametric", window=35, scaling="non_overlapping").var_10d == pytest.approx(expected)


def test_each_factor_reverts_at_its_own_speed_and_none_explodes():
    levels = np.column_stack([RANDOM.normal(size=301), 1.02 ** np.arange(301)])
    levels[1:, 0] += 0.9 * levels[:-1, 0]
    slope = np.polyfit(levels[-201:-1, 0], levels[-200:, 0], 1)[0]
    changes, stretch = np.diff(levels, axis=0), np.sqrt([np.sum(slope ** (2 * np.arange(10))), 10])
    figures = estimate(changes, amounts=[1, -1], window=200, scaling="mean_reverting")
    assert figures.var_10d.item() == var_of(changes[-200:] * stretch @ [1, -1])


def test_implied_volatility_serves_the_mapped_factor_and_ewma_the_rest():
    volatility, daily = {"model": "implied", "factors": {"A": "VOL"}}, VOL.VOL.to_numpy() / 100 / np.sqrt(252)
    alone = estimate(CHANGES.A, "parametric", levels=VOL, volatility=volatility | {"warn_above": 0.01}).iloc[0]
    assert alone.var_1d == pytest.approx(Z99 * daily[-1]) and "parts from the historical" in alone.note
    changes = rescaled(300, 300)
    changes[:, 0] = CHANGES.A[-300:] * daily[-1] / daily[-301:-1]
    mixed = found("volatility_weighted", window=300, levels=VOL, volatility=volatility)
    assert (mixed.var_1d, mixed.note) == (var_of(changes @ AMOUNTS), "")


def test_the_kernel_weighs_the_portfolios_pnl_by_the_state_of_the_day_before():
    figures = found("parametric", window=150, levels=VOL, volatility={"model": "kernel", "state": ["VOL"]})
    assert figures.var_1d == pytest.approx(Z99 * oracle.kernel_volatility(PNL[-150:], VOL.to_numpy().T[:, -151:]))


def test_the_corrections_for_closing_hours():
    news = np.random.default_rng(1).normal(size=(401, 3))
    west, east = news[1:, 0] + news[1:, 1], 0.6 * news[:-1, 0] + 0.4 * news[1:, 0] + news[1:, 2]
    settings = {"amounts": [1, 1], "close_utc": [21, 6]}
    own, same_day, lagged = (west @ west + east @ east) / 400, west @ east / 400, west[:-1] @ east[1:] / 400
    for correction, covariance in {"lagged": same_day + lagged, "hours": same_day * 24 / 9}.items():
        expected = Z99 * np.sqrt(own + 2 * covariance)
        figures = estimate(np.column_stack([west, east]), "parametric", asynchronous=correction, **settings).iloc[0]
        assert (figures.var_1d, figures.note) == (pytest.approx(expected), "")
        drawn = estimate(
            np.column_stack([west, east]), "monte_carlo", asynchronous=correction, simulations=200_000, **settings
        )
        assert drawn.var_1d.item() == pytest.approx(expected, rel=0.015)
    twins = estimate(np.column_stack([west, west]), "parametric", asynchronous="hours", **settings).iloc[0]
    assert twins.var_1d == pytest.approx(2 * Z99 * np.sqrt(west @ west / 400)) and "is repaired" in twins.note
    assert "no close_utc" in found("parametric", asynchronous="hours").note


def test_impossible_correlations_are_repaired_and_keep_their_variances():
    sigma = np.array([1.0, 2.0, 30.0])
    root, is_repaired = repaired_root(
        np.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]) * np.outer(sigma, sigma)
    )
    expected = np.array([[1, 0.5, 0.5], [0.5, 1, -0.5], [0.5, -0.5, 1]]) * np.outer(sigma, sigma)
    assert is_repaired and root @ root.T == pytest.approx(expected)


@pytest.mark.parametrize("settings", [{}, {"distribution": "t", "df": 5}, {"volatility": {"model": "ewma"}}])
def test_monte_carlo_approaches_parametric_with_more_factors_than_days(settings):
    changes, amounts = np.random.default_rng(2).normal(size=(30, 45)), np.arange(45.0) - 9
    drawn = estimate(changes, "monte_carlo", amounts=amounts, simulations=200_000, **settings).iloc[0]
    exact = estimate(changes, "parametric", amounts=amounts, **settings).iloc[0]
    assert [drawn.var_1d, drawn.es_1d] == pytest.approx([exact.var_1d, exact.es_1d], rel=0.025)


def test_presampled_draws_have_the_recent_covariance_and_pass_the_worst_day():
    changes, sizes = CHANGES.assign(flat=0.0, twin=CHANGES.A).to_numpy().T.copy(), [np.full(5, 30)] * 2
    simulation = Simulation(20_000, 0, tail=Tail(30, 1), covariance_window=100)
    draws, unfitted = draw_from_tails(changes, sizes, list("ABCDE"), simulation, 1)
    assert np.cov(draws) == pytest.approx(np.cov(changes[:, -100:]), abs=1e-15)
    assert draws.mean(axis=1) == pytest.approx(changes.mean(axis=1)) and not unfitted.any()
    assert draws[0].min() < changes[0].min() and draws[0].max() > changes[0].max()
    alone = [estimate(CHANGES.A, method, tail_size=30).var_1d.item() for method in ("evt", "evt_presampled")]
    assert alone[1] == pytest.approx(alone[0], rel=0.15)


@given(st.integers(0, 999), st.integers(1, 11), st.integers(1, 600))
def test_mix_is_a_matrix_product_that_passes_over_what_is_not_held(seed, inner, columns):
    random = np.random.default_rng(seed)
    left, right = random.normal(size=(3, inner)).round(), random.normal(size=(inner, columns))
    expected = left @ right
    right[~left.any(axis=0)] = np.nan
    np.testing.assert_allclose(mix(left, right), expected, atol=1e-12)
