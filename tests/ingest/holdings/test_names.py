"""Identifiers, aliases, cash, currencies and unknown instruments, from the file to the figure."""

import shlex

import pandas as pd
import pytest

from riskdb.errors import RiskdbError
from riskdb.on_demand.replay import replay
from tests import books

HELD = "SELECT portfolio, instrument, sum(coalesce(quantity, amount)) FROM positions GROUP BY 1, 2 ORDER BY 1, 2"
VALUES = "SELECT portfolio, market_value FROM estimates WHERE as_of = '2021-02-12' ORDER BY 1"
GIVEN = {"date": "2021-02-11", "portfolio": "P"}


@pytest.fixture
def prices(firm):
    frame = books.prices(days=30, holidays=0)[["A", "B", "C", "EURUSD", "USDJPY"]]
    firm.load(prices=frame, factors="factor,currency / C,JPY", models=books.ONE_MODEL)
    return frame


@pytest.mark.long
def test_the_first_known_identifier_counts_and_a_corrected_alias_corrects_the_positions(firm, prices):
    last = prices.iloc[-1]
    firm.load(
        aliases="alias,instrument,effective_from / US01,A, / OLD,A, / OLD,B,2021-02-01 / GONE,A, / GONE,,2021-02-01"
    )
    firm.load_file("positions", "Ticker,ISIN,Qty / A US,US01,10 / B,US02,20 / OLD,,5 / EUR,,100", **GIVEN)
    assert firm.rows(HELD) == [("P", "A", 10), ("P", "B", 25), ("P", "EUR", 100)]
    assert firm.value("SELECT identifiers FROM positions WHERE instrument = 'A'") == "A US, US01"
    first = firm.run().run_id
    assert firm.rows(VALUES) == [("P", pytest.approx(10 * last.A + 25 * last.B + 100 * last.EURUSD))]
    with pytest.raises(RiskdbError, match='no instrument or factor "GONE"'):
        firm.load_file("positions", "Ticker,Qty / GONE,1", **GIVEN)

    assert "1 stored snapshot(s) now name other" in firm.load(aliases="alias,instrument / US01,B").notes[0]
    firm.run(first="2021-02-11")
    assert firm.rows(VALUES) == [("P", pytest.approx(35 * last.B + 100 * last.EURUSD))]
    firm.load(aliases="alias,instrument / US01,")
    assert '"A US"' in firm.run(first="2021-02-11").failures[0].reason
    assert firm.rows("SELECT alias, instrument FROM aliases WHERE effective_to IS NULL") == [("OLD", "B")]
    assert not replay(firm.settings, first).differences


def test_unknown_instruments_are_listed_at_once_and_fail_only_their_holders(firm, prices):
    text = "Book,Ticker,ISIN,Qty / P,A,,1 / Q,AA,,2 / Q,XYZ,US09,3 / Q,AMD,,4"
    with pytest.raises(
        RiskdbError,
        match=r'line 3: .*"AA". Did you mean(.|\n)*3 instruments.*"XYZ", "AMD"|line 3: .*"AA"(.|\n)*"XYZ", "AMD"',
    ):
        firm.load_file("positions", text, date="2021-02-11")
    firm.load(portfolios="portfolio,parent / Firm, / P, / Q,Firm")
    firm.load_file("positions", text, date="2021-02-11", allow_unknown=True)
    failures = firm.run().failures
    assert {own.portfolio for own in failures} == {"Q", "Firm"} and '"AA", "AMD", "XYZ"' in failures[0].reason
    assert [name for name, _ in firm.rows(VALUES)] == ["P"]

    firm.load(prices=prices[["A", "B"]].set_axis(["AMD", "US09"], axis=1), aliases="alias,instrument / AA,A")
    assert not firm.run().failures
    assert dict(firm.rows(VALUES))["Firm"] == pytest.approx(6 * prices.A.iloc[-1] + 3 * prices.B.iloc[-1])


def test_an_amount_is_in_its_own_currency(firm, prices):
    text = "Book,Ticker,Market Value,Currency / P,C,15000000,JPY / Q,Cash,200,EUR / Q,Cash,50,USD / R,A,100,GBP"
    with pytest.raises(RiskdbError, match="line 5: this amount's currency is GBP, and no exchange rate"):
        firm.load_file("positions", text, date="2021-02-11")
    firm.load_file("positions", text, date="2021-02-11", where="Book!=R")
    firm.run()
    last = prices.iloc[-1]
    assert dict(firm.rows(VALUES)) == pytest.approx({"P": 15e6 / last.USDJPY, "Q": 200 * last.EURUSD + 50})
    worst = (prices.C / prices.USDJPY).pct_change().iloc[-20:].min()
    var = firm.value("SELECT var_1d FROM estimates WHERE portfolio = 'P' AND as_of = '2021-02-12'")
    assert var == pytest.approx(-worst * 15e6 / last.USDJPY)
    assert firm.rows("SELECT amount, amount_currency FROM positions WHERE portfolio = 'P'") == [(15e6, "JPY")]

    # What was stored as cash stays cash when something else takes its name.
    firm.load(prices=prices[["A"]].set_axis(["EUR"], axis=1))
    assert firm.rows(HELD)[1:] == [("Q", "EUR cash", 200), ("Q", "USD", 50)]


def test_a_row_must_agree_with_the_book(firm, prices):
    firm.load(instruments="instrument,type,factor,multiplier / F,future,A,50")
    for text, message in {
        "Ticker,Currency,Qty / C,EUR,1": 'currency is EUR, and "C" is declared in JPY',
        "Ticker,Qty,Multiplier / A,1,50": 'the multiplier is 50, and that of "A" is 1',
        "Ticker,Qty,Price,Value / A,10,50,-500": "give the quantity its sign",
        "Ticker,Qty,Price,Value / A,10,50,500000": "in thousands",
        "Ticker,Put/Call,Qty / A,Put,1": '"A put". The row is of a put, which is not its underlying',
        "Ticker,CUSIP,Qty / A,111,1 / A,222,2": 'Two securities go by the ticker "A"',
    }.items():
        with pytest.raises(RiskdbError, match=message):
            firm.load_file("positions", text, **GIVEN)
    price = prices.A.iloc[-2]
    for text, checks in {
        f"Ticker,Qty,Price,Value,Multiplier / A,10,{price},{price * 10},1 / F,2,{price},0,50": [],
        f"Ticker,Qty,Price,Value / A,17,{price},{price * 10}": ["reconciliation"],
        f"Ticker,Qty,Price,Value / A,10,{price * 4},{price * 40}": ["price"],
    }.items():
        firm.load_file("positions", text, **GIVEN)
        assert [check for (check,) in firm.rows("SELECT finding FROM findings")] == checks

    # B's currency is only assumed, so the file may be right. Nothing is published until the two agree.
    assert "B in EUR" in firm.load_file("positions", "Ticker,Currency,Qty / B,EUR,1", **GIVEN).notes[0]
    assert '"B" in EUR' in firm.run().failures[0].reason
    firm.load(factors="factor,currency / B,EUR")
    assert not firm.run().failures


@pytest.mark.long
def test_two_files_may_share_a_snapshot_but_not_repeat_it(firm, prices):
    folder = firm.folder()
    for name, rows in {"one": "A,1", "two": "B,2", "copy": "A,1"}.items():
        (folder / f"{name}.csv").write_text(f"Ticker,Qty\n{rows}\n")
    options = ["--date", "2021-02-11", "--portfolio", "P"]
    refused = firm.command("load", "positions", folder / "one.csv", folder / "copy.csv", *options, status=1)
    assert "repeats the holdings of one.csv" in refused.stderr
    firm.command("load", "positions", folder / "one.csv", folder / "two.csv", *options)
    assert firm.rows(HELD) == [("P", "A", 1), ("P", "B", 2)]


@pytest.mark.long
def test_a_refusal_suggests_a_whole_command_that_works(firm, prices):
    path = firm.folder() / "my fund's 20210211.csv"
    path.write_text("A,10\nZZZ,5\n")
    command = shlex.split(firm.command("load", "positions", path, status=1).stderr.splitlines()[-1])
    assert command[4:] == [
        *("--columns", "instrument,quantity", "--date", "2021-02-11", "--portfolio", "my fund's", "--allow-unknown")
    ]
    firm.command(*command[1:])
    assert firm.rows(HELD) == [("my fund's", "A", 10), ("my fund's", "ZZZ", 5)]


def test_a_stablecoin_is_a_currency(firm, prices):
    coins = pd.DataFrame({"BTC": prices.A * 1000, "USDTUSD": prices.EURUSD / 1.1})
    factors = "factor,kind,currency / BTC,price,USDT / USDTUSD,fx,"
    firm.load(prices=coins, factors=factors, positions="date,portfolio,instrument,quantity / 2021-02-11,P,BTC,2")
    firm.run()
    assert firm.rows(VALUES) == [("P", pytest.approx(2 * coins.BTC.iloc[-1] * coins.USDTUSD.iloc[-1]))]
