"""What the figures are, and what they do not depend on."""

import numpy as np
import pandas as pd
import pytest

from riskdb.on_demand.detail import store_detail
from tests import books, oracle
from tests.firm import KEYS, assert_close, assert_same, day


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_estimates_and_pnl_equal_a_plain_implementation(firm, seed):
    book = books.book(seed)
    firm.load(**book)
    assert not firm.run().failures
    estimates, pnl = oracle.figures(book)
    assert_close(firm.view("estimates"), estimates, KEYS["estimates"], rtol=1e-9, atol=1e-8)
    assert_close(firm.view("pnl"), pnl, KEYS["pnl"], rtol=1e-9, atol=1e-8)


def test_exceptions_lights_and_capital_follow_from_the_estimates(firm):
    firm.load(**books.book(days=420))
    firm.run(last="2022-03-31")
    firm.run()
    tests = firm.view("estimates").merge(firm.view("pnl"), on=["as_of", "portfolio"])
    tests["is_exception"] = -tests.hypothetical > tests.var_1d
    tests["basis"], keys = "hypothetical", KEYS["backtest"]
    assert_close(firm.view("backtest"), tests[[*keys, "is_exception"]], keys)
    broken = tests[tests.is_exception].assign(excess=lambda rows: -rows.hypothetical - rows.var_1d)
    assert_close(firm.view("exceptions"), broken[[*keys, "excess"]], keys)

    lights = firm.view("traffic_light")
    table = [3, 3, 3, 3, 3, 3.4, 3.5, 3.65, 3.75, 3.85, 4]
    series = dict(list(tests[tests.confidence == 0.99].groupby(["portfolio", "model"])))
    for light in lights.itertuples():
        own = series[light.portfolio, light.model]
        recent = own.is_exception.to_numpy()[own.date.to_numpy() <= light.as_of][-250:]
        count = recent.sum()
        assert (light.observations, light.exceptions, light.is_complete) == (len(recent), count, len(recent) == 250)
        assert light.zone == ("green" if count < 5 else "yellow" if count < 10 else "red")
        assert light.multiplier == table[min(count, 10)]
    assert set(lights.zone) == {"green", "yellow", "red"} and lights.is_complete.any()

    expected = firm.view("estimates", "is_official AND confidence = 0.99").merge(lights, on=KEYS["traffic_light"])
    expected["var_10d_avg"] = expected.groupby("portfolio").var_10d.transform(lambda var: var.rolling(60, 1).mean())
    expected["charge"] = np.maximum(expected.var_10d, expected.multiplier * expected.var_10d_avg)
    expected["rwa"] = 12.5 * expected.charge
    columns = ["as_of", "portfolio", "model", "var_10d_avg", "multiplier", "charge", "rwa"]
    assert_close(firm.view("capital"), expected[columns], KEYS["capital"], rtol=1e-12)


def test_figures_are_the_same_to_the_bit_however_the_work_is_cut(new_firm, scheduler):
    whole, pieces, crumbs = new_firm(), new_firm(), new_firm()
    for firm in (whole, pieces, crumbs):
        firm.load(**books.book())
    whole.run()
    pieces.run("2021-05-03", "2021-05-03", ["Europe"])
    for last in [
        "2021-04-01",
        "2021-05-15",
        "2021-05-17",
        "2021-05-31",
        "2021-06-01",
        "2021-06-02",
        "2021-06-21",
        None,
    ]:
        pieces.run(last=last, dask_scheduler=scheduler)
    crumbs.run(batch_memory=1000)
    assert crumbs.row_counts()["batch"] > 5 * whole.row_counts()["batch"]
    assert_same(pieces.views(), whole.views())
    assert_same(crumbs.views(), whole.views())


def test_later_data_changes_no_earlier_figure(new_firm):
    early, late = new_firm(), new_firm()
    book, end = books.book(), "2021-05-14"
    rows = [line for line in book["positions"].splitlines() if line.strip()[:10] <= end or line.startswith("date")]
    early.load(**book | {"prices": book["prices"][:end], "positions": "\n".join(rows)})
    # A crash, and a direct rate where there was only a cross.
    later = book["prices"].assign(EURJPY=np.nan)
    later.loc["2021-05-15":] *= 0.6
    later.loc["2021-05-15":, "EURJPY"] = 70.0
    late.load(**book | {"prices": later})
    early.run()
    late.run()
    for name in ("Group", "Europe", "Paris", "US"):
        store_detail(late.settings, name, day(end))
    through = {name: late.view(name, f"{KEYS[name][0]} <= '{end}'") for name in KEYS}
    assert len(through["estimates"]) > 500
    assert_same(through, early.views())


def test_prices_that_arrive_day_by_day_give_the_figures_of_a_backfill(new_firm):
    daily, once = new_firm(), new_firm()
    book = books.book(days=110)
    once.load(**book)
    once.run()
    daily.load(**book | {"prices": book["prices"][:104]})
    for end in range(104, 111):
        daily.load(prices=book["prices"][end - 3 : end])
        daily.run()
    assert_same(daily.views(), once.views())
    assert daily.row_counts()["replaced"] == 0


def test_doubling_the_positions_doubles_every_figure(firm):
    positions = "date,portfolio,instrument,quantity,amount"
    for name, size in [("One", 1), ("Two", 2)]:
        positions += f" / 2021-01-04,{name},A,{size * 30}, / 2021-01-04,{name},C,,{size * -900}"
    firm.load(prices=books.prices(), positions=positions, factors="factor,currency / C,JPY", models=books.MODELS)
    firm.run()
    one, two = (firm.view("estimates", f"portfolio = '{name}'") for name in ("One", "Two"))
    assert len(one) > 400 and (one.es_1d >= one.var_1d).all()
    pd.testing.assert_frame_equal(2 * one[["var_1d", "es_1d"]], two[["var_1d", "es_1d"]], check_exact=True)


def test_a_loss_equal_to_var_is_no_exception_and_a_negative_var_asks_no_capital(firm):
    days = pd.bdate_range("2021-01-04", periods=30, name="date")
    firm.load(
        prices=pd.DataFrame({"DOWN": 100.0 - np.arange(30)}, days),
        factors="factor,shock / DOWN,absolute",
        positions="date,portfolio,instrument,quantity / 2021-01-04,Long,DOWN,1 / 2021-01-04,Short,DOWN,-1",
        models=books.ONE_MODEL,
    )
    firm.run()
    assert firm.rows("SELECT DISTINCT portfolio, var_1d, pnl, is_exception FROM backtest ORDER BY 1") == [
        ("Long", 1.0, -1.0, False),
        ("Short", -1.0, 1.0, False),
    ]
    assert firm.value("SELECT max(charge) FROM capital WHERE portfolio = 'Short'") == 0


def test_the_default_models(firm):
    firm.load(
        prices=books.prices(days=503, holidays=0), positions="date,portfolio,instrument,amount / 2021-01-04,P,A,1"
    )
    firm.run()
    assert firm.rows("SELECT model, bool_and(is_official), count(*) FROM estimates GROUP BY 1 ORDER BY 1") == [
        ("age_weighted", False, 3),
        ("ewma", False, 3),
        ("historical", True, 3),
        ("volatility_weighted", False, 3),
    ]


def test_models_run_on_their_patterns_and_an_official_one_adds_99(firm):
    models = """
        [first] / method = "historical" / window = 20 / confidence = [0.95] / portfolios = ["P", "T*"]
        [second] / method = "parametric" / window = 20 / confidence = 0.95
    """
    portfolios = "portfolio,parent,model / Top,,second / P,Top, / Q,Top,"
    firm.load(**books.simple() | {"models": models, "portfolios": portfolios})
    firm.run()
    query = "SELECT portfolio, model, is_official, array_agg(DISTINCT confidence) FROM estimates GROUP BY 1, 2, 3"
    assert sorted(firm.rows(query)) == [
        ("P", "first", True, [0.95, 0.99]),
        ("P", "second", False, [0.95]),
        ("Q", "second", True, [0.95, 0.99]),
        ("Top", "first", False, [0.95]),
        ("Top", "second", True, [0.95, 0.99]),
    ]


def test_calendars(firm):
    prices = books.prices(days=70, holidays=0)[["A", "B"]].drop(pd.Timestamp("2021-03-10"))
    prices.loc["2021-03-11", "B"] = np.nan
    prices.loc[pd.Timestamp("2021-03-13"), "B"] = 20.0
    calendars = {"Default": "", "Week": "weekdays", "NYSE": "XNYS", "Own": "B"}
    firm.load(
        prices=prices,
        portfolios="portfolio,calendar / " + " / ".join(map(",".join, calendars.items())),
        positions="date,portfolio,instrument,quantity / " + " / ".join(f"2021-02-12,{name},A,1" for name in calendars),
        models=books.ONE_MODEL,
    )
    firm.run()
    found = firm.view("estimates").groupby("portfolio").as_of.agg(set)
    weekdays = set(pd.bdate_range("2021-02-12", "2021-04-09").strftime("%F"))
    assert found["Week"] == weekdays
    assert found["Default"] == weekdays - {"2021-03-10"}
    assert found["NYSE"] == weekdays - {"2021-02-15", "2021-04-02"}  # Washington's Birthday and Good Friday
    assert found["Own"] == weekdays - {"2021-03-10", "2021-03-11"} | {"2021-03-13"}
