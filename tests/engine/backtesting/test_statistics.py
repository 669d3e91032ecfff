import numpy as np
import pytest
from scipy.stats import norm

from riskdb import api
from tests import books
from tests.firm import assert_same

MODELS = """
plain = { method = "historical", window = 20 }
normal = { method = "parametric", window = 30, confidence = [0.99, 0.9] }
"""


def test_the_p_value_is_the_models_probability_of_so_low_a_pnl(firm):
    book = books.simple(days=80) | {"models": MODELS}
    firm.load(**book)
    firm.run(last="2021-04-01")
    firm.run()
    normal = firm.view("backtest", "model = 'normal'")
    assert normal.p_value.tolist() == pytest.approx(norm.cdf(normal.pnl / normal.var_1d * norm.ppf(normal.confidence)))
    returns = book["prices"].A.pct_change().to_numpy()
    expected = [np.mean(returns[day - 20 : day] <= returns[day]) for day in range(21, 80)]
    assert firm.view("backtest", "model = 'plain' AND portfolio = 'P'").p_value.tolist() == pytest.approx(expected)
    assert firm.view("exceptions").p_value.tolist() == firm.view("backtest", "is_exception").p_value.tolist()


def test_a_redefined_model_does_not_lend_its_p_value_to_the_old_estimate(firm):
    book = books.simple()
    firm.load(**book | {"prices": book["prices"][:-1]})
    firm.run()
    firm.load(prices=book["prices"], models=books.ONE_MODEL.replace("historical", "parametric"))
    firm.run()
    assert firm.rows("SELECT DISTINCT date::text FROM backtest WHERE p_value IS NULL") == [("2021-03-26",)]
    firm.run("2021-03-25")
    assert firm.value("SELECT count(*) FROM backtest WHERE p_value IS NULL") == 0


def test_a_run_stores_the_statistics_of_its_last_day(firm):
    firm.load(**books.simple(days=330) | {"models": MODELS})
    firm.run(detail=2)
    assert firm.rows("SELECT DISTINCT as_of::text, portfolio FROM statistics ORDER BY 2") == [
        ("2022-04-08", name) for name in ("P", "Top")
    ]
    own = "portfolio = 'P' AND model = 'normal' AND confidence = 0.9"
    tests, es = firm.view("backtest", own), firm.view("estimates", own).es_1d[:-1]
    for period, days in {"all": slice(None), "250d": slice(-250, None)}.items():
        expected = api.backtest(tests.pnl[days], tests.var_1d[days], 0.9, es=es[days]).drop(columns="missing")
        found = firm.view("statistics", f"{own} AND period = '{period}'").set_index("test").loc[expected.index]
        assert found.fillna({"reason": ""})[list(expected)].equals(expected)
    assert firm.rows(
        "SELECT model, observations, statistic IS NULL FROM statistics WHERE portfolio = 'P' AND period = 'all'"
        " AND confidence = 0.99 AND test = 'diebold_mariano_pinball' ORDER BY 1"
    ) == [("normal", 299, False), ("plain", 299, True)]
    assert firm.value("SELECT count(*) FROM statistics WHERE 'NaN' IN (statistic, p_value)") == 0


def test_detail_adds_a_portfolio_and_a_day_and_a_correction_reaches_it(new_firm):
    firm, fresh, book = new_firm(), new_firm(), books.simple()
    firm.load(**book)
    assert "Run `riskdb run` first" in firm.command("detail", "Q", status=1).stderr
    firm.run(detail=("T*",))
    book["prices"].iloc[40, 1] *= 0.9
    firm.load(prices=book["prices"])
    assert "Q as of 2021-03-26" in firm.command("detail", "Q").stdout
    firm.command("detail", "Q", "--date", "2021-03-10")
    stored = firm.row_counts()["statistic"]
    firm.command("detail", "Q", "--date", "2021-03-10")
    assert firm.row_counts()["statistic"] == stored == 6
    assert "no estimate as of 2021-03-13" in firm.command("detail", "Q", "--date", "2021-03-13", status=1).stderr
    assert 'no portfolio "Z"' in firm.command("detail", "Z", status=1).stderr

    assert "--from 2021-03-01" in str(firm.run().warnings)
    firm.run("2021-03-01", detail=0)
    fresh.load(**book)
    fresh.run(last="2021-03-10", detail=("Q",))
    fresh.run(detail=("Q", "Top"))
    assert_same({"all": firm.view("statistics")}, {"all": fresh.view("statistics")})
