import numpy as np
import pandas as pd
import pytest
from arch import arch_model

from riskdb.api import RiskdbError, estimate, fit_garch, roll

Z99 = 2.3263478740408408


def simulated(seed, count):
    random, variance, changes = np.random.default_rng(seed), 1.0, []
    for shock in random.standard_t(7, count) * np.sqrt(5 / 7):
        changes.append(np.sqrt(variance) * shock)
        variance = 0.05 + (0.06 + 0.1 * (shock < 0)) * changes[-1] ** 2 + 0.84 * variance
    return np.array(changes)


def by_arch(changes, start=None, **options):
    model = arch_model(changes, **{"mean": "Zero", **options}, rescale=False)
    return model.fit(disp="off", backcast=start or np.mean(changes**2), tol=1e-12)


def test_the_benchmark_of_fiorentini_calzolari_and_panattoni(reference):
    percent = pd.read_csv(reference / "data/dem_gbp_returns.csv").iloc[:, 1]
    found, small = fit_garch(percent, mean="constant"), fit_garch(percent / 100, mean="constant")
    expected = -0.00619041, 0.0107613, 0.153134, 0.805974
    assert (found.mu, found.omega, *found.alpha, *found.beta) == pytest.approx(expected, rel=2e-5)
    assert small.alpha + small.beta == pytest.approx(found.alpha + found.beta, rel=1e-9)
    assert small.next_volatility == pytest.approx(0.0038, abs=5e-5)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        ({"mean": "constant"}, {"mean": "Constant"}),
        ({"mean": "ar1", "innovations": "t"}, {"mean": "AR", "lags": 1, "dist": "t"}),
        ({"asymmetric": True}, {"o": 1}),
        ({"p": 2, "q": 2}, {"p": 2, "q": 2}),
        ({"p": 3, "q": 0}, {"p": 3, "q": 0}),
    ],
)
def test_the_fit_equals_archs(ours, theirs):
    changes = simulated(1, 1500) + 0.03
    found = fit_garch(changes, **ours)
    residuals = changes[1:] - found.mu - found.ar1 * changes[:-1] if found.ar1 else changes - found.mu
    expected = by_arch(changes, np.mean(residuals**2), **theirs)
    assert found.log_likelihood == pytest.approx(expected.loglikelihood, abs=1e-3)
    parameters = [one for one in (found.mu, found.ar1) if one]
    parameters += [found.omega, *found.alpha, *found.gamma, *found.beta, *([found.df] if found.df else [])]
    assert parameters == pytest.approx(expected.params.tolist(), rel=2e-3, abs=2e-3)
    assert found.next_volatility**2 == pytest.approx(expected.forecast().residual_variance.iloc[-1, 0], rel=1e-3)


def test_ten_days_sum_the_variance_forecasts():
    changes = simulated(2, 800)
    found = estimate(
        changes, "parametric", volatility={"model": "garch", "refit": 1, "asymmetric": True}, scaling="garch"
    )
    variances = by_arch(changes, o=1).forecast(horizon=10).variance.iloc[-1].to_numpy()
    assert [found.var_1d.item(), found.var_10d.item()] == pytest.approx(
        Z99 * np.sqrt([variances[0], variances.sum()]), 1e-3
    )


def test_between_refits_the_variance_is_filtered_with_the_last_fit():
    changes = simulated(3, 460)
    rolled = roll(changes, "parametric", window=400, volatility={"model": "garch", "refit": 25})
    fitted = by_arch(changes[26:426]).params
    expected = arch_model(changes[26:450], mean="Zero", rescale=False).fix(fitted).conditional_volatility[400:]
    assert rolled.var_1d.loc[426:449].tolist() == pytest.approx(Z99 * expected, rel=1e-3)


def test_rescaling_uses_each_days_own_fit():
    changes, sigma = simulated(4, 341), {}
    for day in (300, 320, 340):
        fitted = by_arch(changes[day - 299 : day + 1]).params
        filtered = arch_model(np.append(changes[day - 299 :], 0), mean="Zero", rescale=False).fix(fitted)
        sigma |= dict(enumerate(filtered.conditional_volatility[300:320], day + 1))
    rescaled = [changes[s] * sigma[341] / sigma[s] for s in range(301, 341)]
    volatility = {"model": "garch", "lookback": 300}
    found = estimate(changes, "volatility_weighted", window=40, confidence=0.9, volatility=volatility).iloc[0]
    assert (found.var_1d, found.note) == (pytest.approx(-sorted(rescaled)[3], rel=2e-3), "")


def test_without_a_fit_ewma_stands_in_and_says_so():
    changes, settings = simulated(5, 90), {"window": 50, "confidence": 0.9}
    found = estimate(changes, "volatility_weighted", volatility={"model": "garch"}, **settings).iloc[0]
    assert found.var_1d == estimate(changes, "volatility_weighted", **settings).var_1d.item()
    assert found.note == "EWMA stands in where GARCH could not be fitted."
    assert estimate(np.zeros(100), "parametric", volatility={"model": "garch"}).iloc[0].tolist() == [
        0,
        0,
        0,
        found.note,
    ]
    with pytest.raises(RiskdbError, match="could not be fitted"):
        fit_garch(np.zeros(100))
