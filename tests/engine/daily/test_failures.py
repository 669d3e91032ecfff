"""A figure is a value or a named failure."""

import numpy as np
import pytest

from riskdb.errors import RiskdbError
from tests import books
from tests.firm import assert_same


def failed(firm, where="model IS NOT NULL"):
    return firm.view("failures", where).groupby("portfolio").as_of.agg(["min", "max"]).T.to_dict("list")


def test_a_price_is_carried_for_five_days_and_then_fails_the_portfolio_and_its_parent(firm):
    book = books.simple(80)
    book["prices"].loc["2021-02-08":"2021-02-12", "A"] = np.nan
    book["prices"].loc["2021-03-01":"2021-03-08", "B"] = np.nan
    firm.load(**book)
    report = firm.run()
    # The sixth day without a price is 8 March, and it leaves a window of 20 changes 21 days later.
    assert failed(firm) == {"Q": ["2021-03-08", "2021-04-05"], "Top": ["2021-03-08", "2021-04-05"]}
    assert failed(firm, "model IS NULL") == {"Q": ["2021-03-08"] * 2, "Top": ["2021-03-08"] * 2}
    assert firm.view("failures").reason.str.contains('factor "B" has no value on 2021-03-08').all()
    assert [failure.portfolio for failure in report.failures] == ["Q", "Top"]
    assert dict(firm.rows("SELECT portfolio, count(*) FROM estimates GROUP BY 1")) == {"P": 60, "Q": 39, "Top": 39}
    assert firm.value("SELECT max(observations) FROM traffic_light WHERE portfolio = 'Q'") == 37


def test_failed_days_are_computed_once_their_prices_arrive(new_firm):
    late, whole = new_firm(), new_firm()
    book = books.simple()
    whole.load(**book)
    whole.run()
    late.load(**book | {"prices": book["prices"][["A"]], "factors": "factor / B"})
    late.command("run", status=3)
    assert set(failed(late)) == {"Q", "Top"}
    before = late.row_counts()
    assert "Q, 2021-03-26" in late.command("run", status=3).stderr
    assert late.row_counts() == before
    late.load(prices=book["prices"][["B"]])
    late.command("run")
    assert_same(late.views(), whole.views())


def test_an_old_failure_does_not_fail_later_runs(firm):
    book = books.simple()
    book["prices"].loc[:"2021-01-20", "B"] = np.nan
    firm.load(**book | {"prices": book["prices"][:-1]})
    assert firm.run().failures
    firm.load(prices=book["prices"][-1:])
    report = firm.run()
    assert not report.failures and str(report.first_day) == "2021-03-26"


def test_a_negative_price_needs_absolute_shocks(firm):
    book = books.simple()
    book["prices"].loc["2021-03-24", "A"] = -36.98
    firm.load(**book)
    firm.run()
    assert failed(firm) == {"P": ["2021-03-24", "2021-03-26"], "Top": ["2021-03-24", "2021-03-26"]}
    assert firm.view("failures").reason.str.contains('is -36.98 on 2021-03-24.*declare its shock "absolute"').all()
    firm.load(factors="factor,shock / A,absolute")
    assert not firm.run().failures
    assert firm.value(
        "SELECT market_value FROM estimates WHERE (portfolio, as_of) = ('P', '2021-03-24')"
    ) == pytest.approx(-3698)


@pytest.mark.parametrize(
    ("files", "reason"),
    [
        ({"factors": "factor,currency / B,CHF"}, "no exchange rates link CHF to USD"),
        ({"instruments": "instrument,type,factor,multiplier / B,linear,B,1e305"}, "too large"),
        (
            {
                "prices": "date,B / 2021-03-26,0",
                "factors": "factor,shock / B,absolute",
                "positions": "date,portfolio,instrument,amount / 2021-01-04,Q,B,5",
            },
            "its price is zero",
        ),
    ],
)
def test_other_causes(firm, files, reason):
    firm.load(**books.simple())
    firm.load(**files)
    report = firm.run()
    assert [(failure.portfolio, reason in failure.reason) for failure in report.failures] == [
        ("Q", True),
        ("Top", True),
    ]
    assert firm.value("SELECT count(*) FROM capital WHERE portfolio = 'P'") == 40


def test_a_parent_fails_even_where_its_children_net_to_nothing(firm):
    positions = "date,portfolio,instrument,quantity / 2021-01-04,P,X,5 / 2021-01-04,Q,X,-5"
    firm.load(**books.simple() | {"positions": positions, "factors": "factor / X"})
    firm.run()
    assert set(failed(firm)) == {"P", "Q", "Top"}


def test_too_short_a_history_is_said(firm):
    models = '[a] / method = "historical" / window = 100 / [b] / method = "historical" / window = 200'
    firm.load(**books.simple() | {"models": models})
    report = firm.run()
    assert all("needs 101 days of prices, and the calendar has 60" in failure.reason for failure in report.failures)
    assert len(report.failures) == 3 and "needs 201 days" in report.warnings[0]


def test_a_calendar_that_has_stopped_is_said(firm):
    book = books.simple() | {"portfolios": "portfolio,calendar / Q,B"}
    book["prices"].loc["2021-03-01":, "B"] = np.nan
    firm.load(**book)
    assert 'Q: calendar "B" has no day after 2021-02-26, so later days are not computed.' in firm.run().warnings


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"first": "2021-04-01"}, "no prices for 2021-04-01"),
        ({"first": "2021-03-13", "last": "2021-03-13"}, "Nothing can be computed"),
        ({"last": "2020-01-01"}, "Nothing can be computed"),
        ({"portfolios": ["Tops"]}, 'Did you mean "Top"'),
    ],
)
def test_a_request_for_nothing_is_refused(firm, request_, message):
    with pytest.raises(RiskdbError, match="no prices to run on"):
        firm.run()
    firm.load(**books.simple())
    with pytest.raises(RiskdbError, match=message):
        firm.run(**request_)
    assert not firm.rows("SELECT * FROM runs")
