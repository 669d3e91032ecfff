import numpy as np
import pytest
from scipy import integrate, stats

from riskdb.api import RiskdbError, estimate, roll
from riskdb.measures.methods.parametric import CornishFisher, Scaled
from riskdb.measures.methods.smoothed import Smoothed

UNIT = np.resize([1.0, -1.0], 500)
SKEWED = np.random.default_rng(0).standard_t(7, 500) - np.random.default_rng(1).exponential(0.7, 500)
NO_NOTES = np.zeros(1, int)


def figures(pnl, method="parametric", **settings):
    return estimate(pnl, method, **settings).iloc[0]


def test_ewma_var_rises_only_once_it_has_seen_the_loss():
    rolled = roll([*UNIT, -2.5, 0], "parametric", volatility={"model": "ewma"})
    assert rolled.var_1d.tolist() == pytest.approx([2.3263, 2.6677], abs=5e-5)
    assert rolled.is_exception.tolist() == [True, False]
    assert rolled.es_1d.iloc[0] == pytest.approx(stats.norm.expect(lb=stats.norm.ppf(0.99), conditional=True))


def test_parametric_equals_the_covariance_form():
    random = np.random.default_rng(0)
    changes, weights = random.normal(size=(250, 4)) @ random.normal(size=(4, 4)), random.normal(size=4)
    expected = 1.6448536 * np.sqrt(weights @ (changes.T @ changes / 249) @ weights)
    assert figures(changes, amounts=weights, ddof=1, confidence=0.95).var_1d == pytest.approx(expected)


@pytest.mark.parametrize(("df", "ratio"), [(4, 1.139), (5, 1.120), (6, 1.103)])
def test_student_t_has_unit_variance(df, ratio):
    found = figures(UNIT, distribution="t", df=df)
    assert found.var_1d / figures(UNIT).var_1d == pytest.approx(ratio, abs=5e-4)
    assert found.es_1d == pytest.approx(
        stats.t(df, scale=np.sqrt(1 - 2 / df)).expect(lb=found.var_1d, conditional=True)
    )
    assert df != 5 or found.var_1d == pytest.approx(2.606464, abs=5e-7)


def test_cornish_fisher_equals_the_textbook_expansion():
    s, k, sigma = stats.skew(-SKEWED), stats.kurtosis(SKEWED), np.sqrt(np.mean(SKEWED**2))

    def quantile(level):
        z = stats.norm.ppf(level)
        return sigma * (z + (z**2 - 1) * s / 6 + (z**3 - 3 * z) * k / 24 - (2 * z**3 - 5 * z) * s**2 / 36)

    found = figures(SKEWED, distribution="cornish_fisher")
    assert (found.var_1d, found.es_1d) == pytest.approx((quantile(0.99), integrate.quad(quantile, 0.99, 1)[0] / 0.01))


@pytest.mark.parametrize("pnl", [[*UNIT, -40], UNIT])
def test_cornish_fisher_is_refused_where_it_is_not_monotone(pnl):
    with pytest.raises(RiskdbError, match="not monotone"):
        figures(pnl, distribution="cornish_fisher")


def test_the_smoothed_quantile_is_that_of_a_kernel_density():
    deviation = SKEWED.std(ddof=1)
    density = stats.gaussian_kde(-SKEWED, 0.9 * min(deviation, stats.iqr(SKEWED) / 1.34) * 500**-0.2 / deviation)
    found = figures(SKEWED, "historical", quantile="smoothed")
    assert density.integrate_box_1d(found.var_1d, np.inf) == pytest.approx(0.01)
    assert found.es_1d == pytest.approx(integrate.quad(lambda x: x * density(x)[0], found.var_1d, 20)[0] / 0.01)
    assert figures(np.full(200, -0.1), "historical", quantile="smoothed").tolist()[:2] == [0.1, 0.1]


@pytest.mark.parametrize(
    "forecast",
    [
        Scaled(np.array([2.0]), NO_NOTES, None, None),
        Scaled(np.array([2.0]), NO_NOTES, 4.5, None),
        CornishFisher(np.array([2.0]), NO_NOTES, SKEWED[None], None),
        Smoothed(SKEWED[None], NO_NOTES),
    ],
)
def test_the_probability_of_losing_the_var_is_p(forecast):
    for level in (0.999, 0.95, 0.3):
        assert forecast.below(-forecast.tail([level])[0][:, 0]) == pytest.approx(1 - level)
