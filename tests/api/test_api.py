import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from riskdb.api import RiskdbError, backtest, compare, estimate, roll

PNL = pd.Series(np.random.default_rng(0).standard_t(4, 400), pd.bdate_range("2020-01-01", periods=400))
GAP = PNL.mask(PNL.index == "2020-10-01")
VAR = pd.Series(2.0, PNL.index)


def test_it_imports_no_database_cluster_or_compiler():
    script = "import sys, riskdb.api; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "pandas" in loaded and not {"psycopg", "sqlalchemy", "dask", "distributed", "prefect", "numba"} & set(loaded)


def test_a_forecast_is_dated_by_the_day_that_it_has_not_seen():
    found = roll(PNL, window=np.int64(100), quantile="linear")
    expected = -PNL.rolling(100).quantile(0.01).shift().dropna()
    assert found.index.equals(expected.index) and found.var_1d.tolist() == pytest.approx(expected.tolist())
    assert found.pnl.equals(PNL[100:]) and found.is_exception.sum() == (-PNL[100:] > expected).sum() > 0


def test_the_default_window_is_the_longest_that_the_data_allows():
    for scaling, window in {"sqrt": 400, "overlapping": 391, "non_overlapping": 40}.items():
        settings = {"method": "parametric", "scaling": scaling}
        assert estimate(PNL, **settings).equals(estimate(PNL, window=window, **settings))


def test_gaps_are_counted_when_asked():
    found = roll(GAP, window=100, missing="count")
    assert len(found) == 300 and (found.note == "The window has a missing value.").sum() == 100
    assert found.var_1d.dropna().equals(roll(PNL, window=100).var_1d[found.var_1d.notna()])
    assert backtest(GAP, VAR[3:], missing="count").loc["binomial", ["observations", "missing"]].tolist() == [396, 4]
    ranked = compare(GAP, {"plain": {"method": "historical", "window": 100}}, missing="count")
    assert ranked.loc["plain", ["observations", "left_out"]].tolist() == [199, 101]


def test_compare_ranks_a_grid_on_the_same_days():
    models = {"plain": {"method": "historical", "window": (100, 200)}, "normal": {"method": "parametric", "window": 50}}
    found = compare(PNL, models, confidence=0.95)
    assert (
        set(found.index) == {"plain window=100", "plain window=200", "normal"} and found.pinball.is_monotonic_increasing
    )
    own = roll(PNL, "parametric", window=50, confidence=0.95)[-200:]
    expected = backtest(own.pnl, own.var_1d, 0.95, es=own.es_1d).statistic
    assert found.loc["normal", expected.index].tolist() == pytest.approx(expected.tolist(), nan_ok=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: estimate(GAP), "pnl has a missing value on 1 day.s., first at 2020-10-01"),
        (lambda: estimate(np.ma.masked_less([1, 2, 3], 2)), "missing value"),
        (lambda: estimate([1, np.inf]), "infinite"),
        (lambda: estimate([]), "pnl is empty"),
        (lambda: estimate(["a", "b"]), "must be a series or a table of numbers"),
        (lambda: estimate(PNL.reset_index(), amounts=[1, 1]), "belong in the index"),
        (lambda: estimate(PNL[::-1]), "out of order"),
        (lambda: estimate(pd.concat([PNL, PNL[-1:]])), "2021-07-13 twice"),
        (lambda: estimate(np.ones((9, 2))), "Give the amounts"),
        (lambda: estimate(PNL.to_frame("A"), amounts={"a": 1}), 'differ in "A"'),
        (lambda: estimate(PNL, "parametric", volatility={"model": "kernel", "state": ["X"]}), 'No column .* "X"'),
        (lambda: roll(PNL), "needs 500 days"),
        (lambda: roll(PNL, confidence=99), "confidence must be one level"),
        (lambda: roll(PNL, missing="drop"), "missing must be"),
        (lambda: backtest(PNL, VAR[1:]), "differ in 1 date.s., first 2020-01-01"),
        (lambda: backtest(PNL, VAR.reset_index(drop=True), missing="count"), "no date in common"),
        (lambda: backtest(PNL, np.ones(399)), "var has 399 days, and pnl has 400"),
        (lambda: backtest(PNL, -VAR), "change its sign"),
        (lambda: backtest(PNL, VAR, es=VAR / 2), "es is below var"),
        (lambda: compare(PNL, {"m": {"method": "historical", "windw": 9}}), 'model "m": .* no key "windw"'),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(RiskdbError, match=message):
        call()
