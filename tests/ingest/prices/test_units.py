"""Series in the wrong units, and the columns and titles that change the meaning of other kinds of file."""

import numpy as np
import pandas as pd
import pytest

from riskdb.errors import RiskdbError
from riskdb.ingest.accept import accept
from tests import books
from tests.firm import day
from tests.ingest.reading.test_reading import read

DAYS = pd.bdate_range("2021-01-04", periods=40, name="date")
FOUND = "SELECT DISTINCT factor, finding, severity FROM findings ORDER BY 1, 2"


def walk(start, step, seed=0):
    return pd.Series(start + np.random.default_rng(seed).normal(0, step, len(DAYS)).cumsum(), DAYS)


def test_a_series_in_doubt_names_its_true_cause(firm):
    series = {
        "Y": walk(4.2, 0.05),
        "Y low": walk(0.08, 0.004).round(3),
        "Y decimal": walk(4.2, 0.05) / 100,
        "S bp": walk(120, 2),
        "V": walk(25, 0.5),
        "V decimal": walk(25, 0.5) / 100,
        "Undeclared": pd.Series(np.linspace(-0.2, 0.2, len(DAYS)), DAYS).round(3),
        "JPYUSD": walk(105, 0.3),
        "Minus": walk(50, 0.3) * np.where(DAYS == "2021-02-01", -1, 1),
    }
    factors = "factor,kind / Y,rate / Y low,rate / Y decimal,rate / S bp,spread / V,vol / V decimal,vol"
    firm.load(prices=pd.DataFrame(series), factors=factors)
    evening = walk(50, 0.3).set_axis(DAYS - pd.Timedelta(hours=3)).to_csv(header=["close"])
    firm.load_file("prices", evening, factor="Early")
    firm.load_file("prices", evening, factor="Shifted", shift_days=1)
    assert firm.rows(FOUND) == [
        ("Early", "evening_stamps", "warning"),
        ("JPYUSD", "upside_down", "warning"),
        ("Minus", "sign", "blocking"),
        ("S bp", "basis_points", "warning"),
        ("Undeclared", "kind", "warning"),
        ("V decimal", "decimals", "warning"),
        ("Y decimal", "decimals", "warning"),
    ]
    assert firm.value("SELECT max(date) FROM prices WHERE factor = 'Shifted'") == DAYS[-1].date()
    firm.load(factors="factor,kind / Undeclared,rate", prices=pd.DataFrame({"Y decimal": series["Y"]}))
    accept(firm.settings, "V decimal", DAYS[0].date(), DAYS[0].date(), "A pegged currency.")
    assert {"Undeclared", "V decimal", "Y decimal"}.isdisjoint(
        row[0] for row in firm.rows(FOUND) if row[1] != "revision"
    )

    # A right history that is overwritten in decimals is blocked, as is what follows it, until it is loaded again.
    firm.load(prices=pd.DataFrame({"Y": series["Y"] / 100}))
    firm.load(prices="date,Y / 2021-03-01,0.042")
    blocked = "SELECT count(*) FROM findings WHERE factor = 'Y' AND severity = 'blocking'"
    assert firm.value(blocked) == len(DAYS) + 1
    firm.load(prices=pd.DataFrame({"Y": series["Y"]}).to_csv() + "2021-03-01,4.2")
    assert firm.value(blocked) == 0

    with pytest.raises(RiskdbError, match='"R" holds returns, and not prices'):
        firm.load(prices=pd.DataFrame({"R": series["V"].pct_change()}))
    with pytest.raises(RiskdbError, match="1921-02-01 is alone, decades before"):
        firm.load(prices="date,Y / 1921-02-01,4")


def test_an_exchange_rate_upside_down_or_at_odds_with_its_cross(firm):
    rates = pd.DataFrame({"EURUSD": walk(1.2, 0.004), "USDJPY": walk(105, 0.3, 1)})
    firm.load(prices=rates.assign(EURJPY=rates.EURUSD * rates.USDJPY * 1.003))
    assert not firm.rows(FOUND)
    euro, yen = rates.iloc[-1]
    firm.load(prices=f"date,EURUSD / 2021-03-01,{1 / euro}")
    firm.load(prices=f"date,EURUSD,USDJPY,EURJPY / 2021-03-02,{euro},{yen},{euro * yen * 0.9}")
    assert firm.rows(FOUND) == [("EURJPY", "cross", "warning"), ("EURUSD", "inverted", "blocking")]
    firm.load(prices=f"date,EURUSD,EURJPY / 2021-03-01,{euro}, / 2021-03-02,,{euro * yen}")
    assert [row[1] for row in firm.rows(FOUND)] == ["revision"]


def test_a_price_of_zero_makes_no_pnl(firm):
    prices = pd.DataFrame({"A": walk(50, 0.3).mask(DAYS[-1] == DAYS, 0)})
    firm.load(prices=prices, positions="date,portfolio,instrument,quantity / 2021-01-04,P,A,1", models=books.ONE_MODEL)
    assert '"A" is 0' in firm.run().failures[0].reason
    assert firm.value("SELECT max(date) FROM pnl") == DAYS[-2].date()


def test_the_split_and_currency_columns_of_prices_are_applied(firm):
    frame = pd.DataFrame({"symbol": "A", "close": 100.0, "split_coefficient": 1.0, "currency": "GBp"}, DAYS[:6])
    frame.iloc[3:, 1], frame.iloc[3, 2] = 25.0, 4.0
    firm.load(prices=frame)
    assert firm.rows("SELECT date, ratio, is_applied FROM splits") == [(day(DAYS[3]), 4, True)]
    assert firm.value("SELECT terms ->> 'currency' FROM store.definition WHERE kind = 'factor'") == "GBp"
    with pytest.raises(RiskdbError, match='line 2: the currency of this price is USD, and "A" is in GBp'):
        firm.load(prices="date,symbol,close,currency / 2021-02-01,A,25,USD")


def test_what_would_change_the_meaning_of_another_kind_of_file_is_refused(firm):
    firm.load(prices="date,A / 2024-03-04,1", portfolios="portfolio,currency / P,USD")
    pnl, var = "date,portfolio,actual", "date,portfolio,model,confidence,var_1d"
    for kind, text, message in [
        ("pnl", f"{pnl},Currency / 2024-03-04,P,5,JPY", 'the column "Currency" says that the currency is JPY'),
        ("pnl", f"{pnl} / 2024-03-04,P,€5", "the sign says that the currency is €"),
        ("pnl", f"P&L in thousands / {pnl} / 2024-03-04,P,5", "not in whole units"),
        ("pnl", f"{pnl},Period / 2024-03-04,P,5,MTD", '"Period" says "MTD"'),
        ("pnl", f"{pnl} / 2024-03-04,P,5 / Total,,50", "the rows add up to 5.00"),
        ("var", f"{var},Horizon / 2024-03-04,P,m,0.99,5,10", '"Horizon" says "10"'),
        ("limits", "portfolio,measure,limit,Unit / P,var,5,USD mn", '"Unit" says "USD mn"'),
        ("instruments", "instrument,type,factor,Direction / X,linear,A,Short", '"Direction" says "Short"'),
        ("prices", "date,factor,value,Unit / 2024-03-05,A,425,bp", '"Unit" says "bp"'),
        ("prices", "date,A / 2024-03-05,1 / Records: 2", "it has 1 record"),
    ]:
        with pytest.raises(RiskdbError, match=message):
            firm.load_file(kind, text)
    firm.load_file("pnl", "Amounts in USD / date,actual,Currency / 2024-03-04,$5,USD / Total,5,", portfolio="P")
    firm.load_file("var", f"{var},Horizon / 2024-03-04,P,m,0.99,5,1 / 2024-03-04,P,m,0.99,9,10", where="Horizon=1")
    assert firm.rows("SELECT actual, var_1d FROM store.loaded_pnl, store.loaded_var") == [(5, 5)]


def test_the_layouts_of_exchanges_and_statistics_offices():
    when = day("2024-03-14")
    assert read("prices", "PERMNO,date,PRC / 101,20240314,-24.63") == [(when, "101", 24.63)]
    assert read("prices", "KEY,CURRENCY,TIME_PERIOD,OBS_VALUE / YC.2Y,EUR,2024-03-14,2.5") == [(when, "YC.2Y", 2.5)]
    assert read("prices", "Title,Rate /  / Source,RBA / Series ID,FXA / 14-Mar-2024,0.66") == [(when, "FXA", 0.66)]
    assert read("prices", "SYMBOL,SERIES,DATE1,LAST_PRICE,CLOSE_PRICE / A,EQ,14-Mar-2024,1,2") == [(when, "A", 2)]
    assert read("prices", "Symbol,Close / A,2", date=when) == [(when, "A", 2)]
    columns = ("date", "unused", "open", "close")
    assert read("prices", "2024.03.14,00:00,1.25,1.5", columns=columns, factor="X") == [(when, "X", 1.5)]
    with pytest.raises(RiskdbError, match="line 202: the header is past the limit of 200 rows"):
        read("prices", "a remark / " * 201 + "date,A / 2024-03-14,1")
    with pytest.raises(RiskdbError, match="the years 1800 to 2299"):
        read("instruments", "instrument,type,maturity / B,bond,9999-12-31")


def test_two_prices_for_one_day_suggest_the_rows_to_keep(firm):
    text = "symbol,series,date,close / A,EQ,2024-03-14,47.5 / A,N4,2024-03-14,350 / B,EQ,2024-03-14,2"
    with pytest.raises(RiskdbError, match='--where "series=EQ"'):
        firm.load_file("prices", text)
    firm.load_file("prices", text, where="series=EQ")
    assert firm.rows("SELECT value FROM prices ORDER BY factor") == [(47.5,), (2,)]
