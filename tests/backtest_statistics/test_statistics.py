import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from riskdb.api import backtest, estimate
from riskdb.backtest_statistics.statistics import TESTS, statistics
from tests.backtest_statistics import definitions


def outcome(days, exceptions, level=0.99):
    """`exceptions` are the days, counted from 1; or their number."""
    hits = np.arange(days) < exceptions if isinstance(exceptions, int) else np.isin(np.arange(days) + 1, exceptions)
    return backtest(-2.0 * hits, np.ones(days), level)


@pytest.mark.parametrize(
    ("level", "counts"),
    [
        (0.99, {1: 13.4764, 9: 0.10452, 11: 0.097834, 18: 5.225141, 25: 16.04297, 86: 224.0927}),
        (0.95, {16: 32.74068, 60: 1.984221, 205: 295.2941}),
        (0.9, {102: 0.044184, 273: 237.9658}),
    ],
)
def test_kupiecs_worked_values(level, counts):
    assert {x: outcome(1000, x, level).statistic["kupiec_pof"] for x in counts} == pytest.approx(counts, rel=2e-5)


def test_no_exception_is_no_crash():
    found = outcome(250, 0)
    assert found.loc["kupiec_pof", ["statistic", "p_value"]].tolist() == pytest.approx([5.025168, 0.024982], abs=5e-7)
    assert found.loc["independence", ["statistic", "p_value"]].tolist() == [0, 1]
    assert found.reason["kupiec_tuff"] == "It needs an exception."
    assert (found.statistic.isna() == (found.reason != "")).all()


def test_other_worked_values():
    long = outcome(4523, 253, 0.95).loc["kupiec_pof"]
    assert [long.statistic, long.p_value] == pytest.approx([3.236772, 0.072002], abs=5e-7)
    assert outcome(250, [50, 100, 150]).statistic["independence"] == pytest.approx(0.073173, abs=5e-7)
    assert outcome(250, [50, 51, 52]).statistic["independence"] == pytest.approx(15.651076, abs=5e-7)
    assert outcome(599, [100, 101, 300, 301, 500]).statistic["mae_100"] == pytest.approx(0.792)


def test_other_tools(reference):
    rows = pd.read_csv(reference / "published/other_tools.csv").query("test not in ('black_scholes', 'zero_bond')")
    names = {"pof": "kupiec_pof", "bin": "binomial", "tuff": "kupiec_tuff", "cci": "independence"}
    names |= {"cc": "conditional_coverage", "LR_uc": "kupiec_pof", "LR_cc": "conditional_coverage"}
    for row in rows.itertuples():
        given = json.loads(row.inputs)
        if row.test == "ore_hs":
            # ORE's ES is the plain mean of whole scenarios, which is ours at the level that they fill.
            pnl = pd.read_csv(reference / "published" / given["file"]).iloc[:, -1]
            is_var = row.quantity.startswith("VaR")
            tail = given["tail"] if is_var else (int(len(pnl) * given["tail"]) + 1) / len(pnl)
            found = -estimate(pnl, quantile="order", confidence=1 - tail)["var_1d" if is_var else "es_1d"].item()
        elif row.test == "quantile":
            found = -estimate(given["x"], quantile="linear", confidence=1 - given["p"]).var_1d.item()
        else:
            days = given.get("exception_days_1based") or given.get("x", [given.get("first_failure")])
            if "n11" in given:
                days = [10 * i + 5 for i in range(given["n01"])] + [10 * i + 6 for i in range(given["n11"])]
            table = outcome(given.get("n", 250), days, given.get("level") or round(1 - given["p"], 9))
            test = table.loc[names.get(row.test) or names.get(row.quantity, "binomial_exact")]
            is_p = row.quantity in ("p", "p_two_sided", "P(X>=x)")
            found = test.p_value if is_p else test.statistic * (100 if row.test == "basel" else 1)
        assert found == pytest.approx(row.expected, abs=row.abs_tol), row
    assert len(rows) > 60


def forecasts(seed, days, portfolios=1):
    random = np.random.default_rng(seed)
    sigma = np.exp(random.normal(size=(portfolios, days)).cumsum(axis=1) / 20)
    var = sigma * random.uniform(1.0, 1.9, (3, portfolios, days))
    return sigma * random.standard_t(6, sigma.shape), var, var * random.uniform(1.2, 1.4, var.shape)


@given(st.integers(0, 999), st.sampled_from([120, 530, 1001]))
def test_every_statistic_equals_its_definition(seed, days):
    pnl, var, es = forecasts(seed, days)
    found = statistics(pnl, var, es, 0.95, reference=2, baseline=0)
    expected = definitions.statistics(pnl[0], var[:, 0], es[:, 0], 0.05)
    assert expected.keys() == TESTS.keys()
    for place, name in enumerate(TESTS):
        statistic, p_value = expected[name] if isinstance(expected[name], tuple) else (expected[name], None)
        assert found.statistics[1, 0, place] == pytest.approx(statistic, rel=1e-6, abs=1e-7, nan_ok=True), name
        assert np.isnan(found.p_values[1, 0, place]) != (TESTS[name].has_p_value and not np.isnan(statistic)), name
        assert p_value is None or found.p_values[1, 0, place] == pytest.approx(p_value, abs=1e-4, nan_ok=True), name


@given(st.integers(0, 999), st.integers(1, 40), st.sampled_from([None, 15]))
def test_days_that_a_model_lacks_are_left_out_for_it_and_in_comparisons(seed, days, last):
    pnl, var, es = forecasts(seed, days, portfolios=3)
    var[1, 1, ::3] = var[2, 1] = pnl[2, 5:9] = np.nan
    found, own = statistics(pnl, var, es, 0.9, last=last), ~np.isnan(var[1, 1])
    if own.any():
        alone = statistics(pnl[1:2, own], var[:2, 1:2, own], es[:2, 1:2, own], 0.9, last=last)
        np.testing.assert_array_equal(found.statistics[1, 1], alone.statistics[1, 0])
    assert found.observations[:, 1, 0].tolist() == [min(count, last or days) for count in (days, own.sum(), 0)]
    assert not np.isinf(found.statistics).any() and not ((found.p_values < 0) | (found.p_values > 1)).any()


@pytest.mark.parametrize(("place", "days", "level"), [(0, 250, 0.99), (1, 1000, 0.99), (2, 2500, 0.975)])
def test_a_right_model_is_rejected_about_as_often_as_the_docs_say(place, days, level):
    found, printed = definitions.sizes(days, level), definitions.printed_sizes()
    assert found == pytest.approx({name: row[place] for name, row in printed.items()}, abs=0.5)


def test_a_model_with_thin_tails_is_rejected():
    pnl = np.random.default_rng(0).standard_t(3, 5000) / np.sqrt(3)
    z = stats.norm.ppf(0.99)
    found = backtest(pnl, np.full(5000, z), es=np.full(5000, stats.norm.pdf(z) / 0.01))
    assert (found.p_value[["kupiec_pof", "es_z1", "es_z2", "es_residual"]] < 0.01).all()
