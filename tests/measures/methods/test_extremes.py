import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from riskdb.api import estimate
from riskdb.measures.methods.extremes import FittedTail, hill, tail_sizes

PNL = np.random.default_rng(3).standard_t(3, 500)
WORST = np.sort(-PNL)[::-1]
ALPHA = 1 / np.log(WORST[:25] / WORST[25]).mean()


def test_evt_follows_the_fitted_tail_and_then_the_scenarios():
    found = estimate(PNL, "evt", tail_size=25, confidence=[0.9999, 0.925], scaling="tail_index")
    far, mean = WORST[25] * (25 / 0.05) ** (1 / ALPHA), ALPHA / (ALPHA - 1)
    near = (25 * WORST[25] * mean + WORST[25:37].sum() + WORST[37] / 2) / 37.5
    assert found[["var_1d", "es_1d"]].to_numpy() == pytest.approx(np.array([[far, far * mean], [WORST[37], near]]))
    assert found.var_10d.tolist() == pytest.approx(found.var_1d * 10 ** (1 / ALPHA))
    forecast = FittedTail(PNL[None], np.zeros(1, int), hill(PNL[None], np.array([25])))
    assert [forecast.below(np.array([-loss])) for loss in (far, WORST[37])] == pytest.approx([0.0001, 38 / 500])


def test_the_true_quantiles_of_student_t_are_found_in_a_large_sample():
    levels = [1 - 1 / days for days in (2000, 4000, 6000)]
    assert stats.t(4).ppf(levels) == pytest.approx([8.610, 10.306, 11.438], abs=5e-4)
    found = estimate(np.random.default_rng(0).standard_t(4, 100_000), "evt", confidence=levels, tail_size=300)
    assert found.var_1d.tolist() == pytest.approx([8.610, 10.306, 11.438], rel=0.06)


@pytest.mark.parametrize("pnl", [np.abs(PNL), -(np.abs(PNL) ** 6)], ids=["no losses", "infinite mean"])
def test_without_a_tail_evt_is_historical_and_says_so(pnl):
    found, plain = estimate(pnl, "evt", scaling="tail_index"), estimate(pnl)
    assert found.drop(columns="note").equals(plain.drop(columns="note"))
    assert "those of the method historical" in found.note.item() and "square root" in found.note.item()


@given(st.integers(0, 999), st.sampled_from([100, 333, 600]))
def test_the_double_bootstrap_equals_the_definition(seed, n):
    pnl = np.random.default_rng(seed).standard_t(3, n)
    worst = np.sort(-pnl)[::-1]

    def best(size):
        resamples = np.sort(worst[np.random.RandomState([n, size]).randint(n, size=(200, size))])[:, ::-1]
        errors = {}
        for k in range(2, size // 5 + 1):
            if (resamples[:, k] > 0).all():
                excess = np.log(resamples[:, :k] / resamples[:, k, None])
                errors[k] = np.mean(((excess**2).mean(axis=1) - 2 * excess.mean(axis=1) ** 2) ** 2)
        return min(errors, key=errors.get)

    n1 = round(n**0.9)
    k1, k2 = best(n1), best(round(n1**2 / n))
    size = k1**2 / k2 * (np.log(k1) ** 2 / (2 * np.log(n1) - np.log(k1)) ** 2) ** (1 - np.log(k1) / np.log(n1))
    assert tail_sizes(pnl[None]).item() == np.clip(round(size), 10, n // 10)
