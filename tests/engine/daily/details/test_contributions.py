import tomllib

import numpy as np
import pandas as pd
import pytest

from tests import books

VIEWS = ("contributions", "child_contributions", "class_contributions")
TOTALS = """
    SELECT portfolio, sum(c.var_1d), sum(c.es_1d), min(e.var_1d), min(e.es_1d)
    FROM {} c JOIN estimates e USING (as_of, portfolio, model, confidence)
    GROUP BY as_of, portfolio, model, confidence"""


def assert_adds_up(firm, portfolios):
    for view in VIEWS:
        names, *figures = zip(*firm.rows(TOTALS.format(view)), strict=True)
        assert view != "contributions" or len(set(names)) == portfolios
        assert np.array(figures[:2]) == pytest.approx(np.array(figures[2:]), rel=1e-9, abs=1e-9), view


def test_contributions_add_up_under_every_method(firm):
    book, models = books.trading(days=250), books.EVERY_KIND + books.MODELS
    names = [name for name in tomllib.loads(models) if name != "moments"]
    # Each model is official for one link of a chain of parents, which all hold the whole book.
    chain = [f"{name} top,{above and above + ' top'},,{name}" for name, above in zip(names, ["", *names], strict=False)]
    tree = [
        "portfolio,parent,currency,model",
        *chain,
        f"Firm,{names[-1]} top,,",
        "Rates,Firm,EUR,",
        "Equity,Firm,,",
        "Gone,Equity,,",
    ]
    book["positions"] = book["positions"].replace("2021-05-03", "2021-12-14").replace("2021-06-07", "2021-12-15")
    firm.load(**book | {"models": models, "portfolios": " / ".join(tree)})
    firm.run()
    assert_adds_up(firm, len(names) + 4)
    assert firm.value("SELECT count(DISTINCT model) FROM contributions") == len(names)
    assert firm.rows("SELECT DISTINCT child FROM child_contributions WHERE portfolio = 'Firm' ORDER BY 1") == [
        (name,) for name in ("Equity", "Firm", "Rates")
    ]
    classes = {name for (name,) in firm.rows("SELECT risk_class FROM class_contributions WHERE portfolio = 'Rates'")}
    assert classes == {"interest_rate", "credit_spread", "fx", "interaction"}


@pytest.mark.parametrize(
    "settings",
    [
        '"historical"',
        '"age_weighted"',
        '"parametric" / distribution = "t" / df = 5',
        '"historical" / quantile = "linear"',
    ],
)
def test_a_contribution_is_the_rise_in_risk_for_a_small_rise_in_the_position(firm, settings):
    book = books.simple(days=130) | {"models": f"[m] / window = 120 / confidence = [0.96] / method = {settings}"}
    firm.load(**book | {"positions": book["positions"] + " / 2021-01-04,More,A,100.001 / 2021-01-04,More,B,100"})
    firm.run()
    last = firm.view("estimates", "as_of = '2021-07-02' AND confidence = 0.96").set_index("portfolio")[
        ["var_1d", "es_1d"]
    ]
    own = "portfolio = 'Top' AND confidence = 0.96"
    (found,) = firm.rows(f"SELECT var_1d, es_1d FROM contributions WHERE {own} AND instrument = 'A'")
    assert found == pytest.approx(tuple((last.loc["More"] - last.loc["Top"]) * 1e5), rel=1e-4)
    (child,) = firm.rows(
        f"SELECT var_1d, standalone_var_1d, standalone_es_1d FROM child_contributions WHERE {own} AND child = 'P'"
    )
    assert child == pytest.approx((found[0], *last.loc["P"]))
    benefit = firm.value(f"SELECT sum(var_benefit) FROM child_contributions WHERE {own}")
    assert benefit == pytest.approx(last.var_1d["P"] + last.var_1d["Q"] - last.var_1d["Top"])
    worst = (100 * book["prices"].A.iloc[-1] * book["prices"].A.pct_change()[-120:]).nsmallest(10)
    days, pnl = zip(
        *firm.rows("SELECT scenario_date, pnl FROM worst_scenarios WHERE portfolio = 'P' ORDER BY rank"), strict=True
    )
    assert pd.to_datetime(days).tolist() == worst.index.tolist() and pnl == pytest.approx(worst.tolist())


def test_detail_attributes_the_estimate_as_published_and_a_rerun_follows_a_correction(firm):
    book = books.trading()
    firm.load(**book)
    firm.run(detail=1)
    assert firm.rows("SELECT DISTINCT portfolio FROM contributions") == [("Firm",)]
    firm.load(prices="date,B / 2021-06-30,30")
    firm.command("detail", "Equity", "--date", "2021-07-20")
    assert_adds_up(firm, 2)
    before = firm.rows("SELECT var_1d FROM contributions WHERE portfolio = 'Equity' ORDER BY 1")
    firm.run("2021-06-30", detail=0)
    assert_adds_up(firm, 2)
    assert firm.rows("SELECT var_1d FROM contributions WHERE portfolio = 'Equity' ORDER BY 1") != before


def test_a_wide_portfolio_with_odd_names_is_stored_whole(firm):
    names = [f'é "{number}", {{x}}\\' for number in range(600)]
    prices = pd.DataFrame(
        np.exp(np.random.default_rng(0).normal(size=(22, 600)) / 99), books.prices(days=22).index, names
    )
    held = pd.DataFrame(
        {"date": "2021-01-04", "portfolio": [f"P{i % 5}" for i in range(600)], "instrument": names, "quantity": 1}
    )
    firm.load(
        prices=prices,
        positions=held,
        portfolios="portfolio,parent / Top, / " + " / ".join(f"P{i},Top" for i in range(5)),
        models=books.ONE_MODEL,
    )
    firm.run()
    assert_adds_up(firm, 6)
    assert {name for (name,) in firm.rows("SELECT instrument FROM contributions WHERE portfolio = 'Top'")} == set(names)
