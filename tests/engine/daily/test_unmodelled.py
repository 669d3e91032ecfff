"""New listings and positions that cannot be modelled: default proxies, max_unmodelled and coverage."""

import numpy as np
import pandas as pd
import pytest

from riskdb.errors import RiskdbError
from riskdb.on_demand.replay import replay
from tests import books
from tests.engine.daily.test_actions import BEFORE, EX, FIRST, LAST, series, worst_fall

INDEX, A, NEW, GONE, EURO = series(9), series(), series(1, 40)[EX:], series(2, 50)[:BEFORE], series(3, 1.1)
PRICES = pd.DataFrame({"INDEX": INDEX, "A": A, "NEW": NEW, "GONE": GONE, "EURUSD": EURO})
LATEST = f"SELECT market_value, var_1d, coverage FROM estimates WHERE as_of = '{LAST}' AND portfolio = %s"
LISTED = f"SELECT instrument, value FROM unmodelled WHERE as_of = '{LAST}' AND portfolio = %s ORDER BY 1"
approx = pytest.approx


def run(firm, held, most=5, header="instrument,quantity", **files):
    rows = " / ".join(f"{EX},P,{row}" for row in held.split(" / "))
    files.setdefault("portfolios", f"portfolio,max_unmodelled / P,{most}")
    firm.load(prices=PRICES, models=books.ONE_MODEL, positions=f"date,portfolio,{header} / {rows}", **files)
    return firm.run()


def test_a_new_listing_takes_its_default_proxy_and_is_named(firm):
    proxies = "risk_class,currency,proxy / equity,EUR,A / equity,,INDEX"
    report = run(firm, "NEW,100", "", proxies=proxies)
    history = NEW.pct_change().reindex(INDEX.index).fillna(INDEX.pct_change())
    assert firm.rows(LATEST, "P") == [approx((100 * NEW[LAST], -100 * NEW[LAST] * history[-20:].min(), 1))]
    assert '"INDEX" for "NEW"' in firm.value("SELECT note FROM estimates WHERE as_of = %s", LAST)
    assert not replay(firm.settings, report.run_id).differences

    firm.load(proxies="risk_class,currency,proxy / equity,USD,A")
    firm.run(outdated=True)
    assert '"A" for "NEW"' in firm.value("SELECT note FROM estimates WHERE as_of = %s", LAST)
    firm.load(proxies="risk_class,currency,proxy / equity,USD, / equity,,")
    assert "give it a proxy" in firm.run(outdated=True).failures[0].reason


def test_a_factor_with_its_whole_history_has_no_note_and_its_own_proxy_prevails(firm):
    files = {"proxies": "risk_class,proxy / equity,INDEX", "factors": "factor,proxy / INDEX,A / NEW,A"}
    run(firm, "A,100 / NEW,1 / INDEX,1", "", **files)
    assert (
        firm.value("SELECT note FROM estimates WHERE as_of = %s", LAST)
        == "A proxy supplies some of a factor's changes."
    )


@pytest.mark.parametrize(
    ("row", "message"), [("equty,USD,A", 'Did you mean "equity"'), ("equity,USD,INDX", 'no factor "INDX"')]
)
def test_a_wrong_default_proxy_is_refused(firm, row, message):
    with pytest.raises(RiskdbError, match=message):
        firm.load(prices=PRICES, proxies=f"risk_class,currency,proxy / {row}")


def test_a_portfolio_is_published_without_what_cannot_be_modelled(firm):
    header = "instrument,currency,quantity,price,market_value"
    report = run(firm, f"A,USD,1000,{A[EX]}, / NEW,USD,-20,, / GONE,USD,10,, / ODD,EUR,5,100,500", header=header)
    values = {"GONE": 10 * GONE[BEFORE], "NEW": -20 * NEW[LAST], "ODD": 500 * EURO[LAST]}
    modelled, left_out = 1000 * A[LAST], sum(map(abs, values.values()))
    assert not report.failures and "3 position(s) cannot be modelled" in " ".join(report.warnings)
    assert dict(firm.rows(LISTED, "P")) == approx(values)
    expected = modelled + sum(values.values()), modelled * worst_fall(A), modelled / (modelled + left_out)
    assert firm.rows(LATEST, "P") == [approx(expected)]
    # The new listing has a price on both days, so its P&L is known.
    assert firm.value("SELECT hypothetical FROM pnl WHERE date = %s", LAST) == approx(
        (1000 * A - 20 * NEW).diff()[LAST]
    )
    reasons = dict(firm.rows("SELECT instrument, reason FROM unmodelled WHERE as_of = %s", LAST))
    assert "is unknown" in reasons["ODD"] and "give it a proxy" in reasons["NEW"]
    assert not replay(firm.settings, report.run_id).differences


@pytest.mark.parametrize(("most", "fails"), [(5, False), ("5%", False), (4.99, True)])
def test_a_share_equal_to_the_limit_passes(firm, most, fails):
    report = run(firm, "A,950 / NEW,50", most, "instrument,amount")
    assert ["are 5.00% of the gross value" in failure.reason for failure in report.failures] == [True] * fails
    assert firm.rows(LATEST, "P") == [approx((1000, 950 * worst_fall(A), 0.95))] * (not fails)


@pytest.mark.parametrize("row", ["ODD,1,,", "ODD,1,5000,0"])
def test_a_position_of_unknown_value_fails_its_portfolio(firm, row):
    (failure,) = run(firm, f"A,1000,, / {row}", header="instrument,quantity,price,market_value").failures
    assert '"ODD" is unknown' in failure.reason and "give its market value" in failure.reason
    assert not firm.rows("TABLE estimates") and not firm.rows("TABLE pnl")


@pytest.mark.parametrize(
    ("columns", "row", "euros", "dollars"),
    [
        ("Market Value", "EUR,100,5,500", 500, 0),
        ("Market Value", "EUR,100,5,561", 0, 561),
        ("Market Value", "EUX,100,500,50000", 500, 0),
        ("Market Value", "EUX,100,500,500", 500, 0),
        ("Market Value", "EUX,100,500,", 500, 0),
        ("Local Market Value,Base Market Value", "JPY,100,800,80000,561", 0, 561),
    ],
)
def test_a_files_value_is_taken_in_the_currency_that_its_row_shows(firm, columns, row, euros, dollars):
    share = f"A,USD,1000,100{',100000' * (1 + columns.count(','))}"
    run(firm, f"{share} / ODD,{row}", header=f"Ticker,Currency,Quantity,Price,{columns}")
    assert firm.rows(LISTED, "P") == [("ODD", approx(euros * EURO[LAST] + dollars))]


def test_a_derivative_counts_by_its_notional(firm):
    instruments = "instrument,type,factor,multiplier / F,future,NEW,1000"
    (failure,) = run(firm, "A,1000 / F,1", instruments=instruments).failures
    assert f"are {NEW[LAST] / (NEW[LAST] + A[LAST]):.2%} of the gross value" in failure.reason


def test_an_unknown_instrument_is_refused_only_where_none_may_be_unmodelled(firm):
    firm.load(prices=PRICES, portfolios="portfolio,max_unmodelled / P,5 / Q,")
    with pytest.raises(RiskdbError, match='line 3: no instrument or factor "CART"'):
        firm.load(positions=f"date,portfolio,instrument,amount / {EX},P,ARM,1 / {EX},Q,CART,1")


def test_each_portfolio_of_a_tree_has_its_own_limit_and_the_summary_counts_failures_apart(firm):
    positions = f"""date,portfolio,instrument,quantity / {FIRST},IPO,A,500 / {EX},IPO,A,500 / {EX},IPO,NEW,1
        {FIRST},Delisting,A,500 / {FIRST},Delisting,GONE,1 / {FIRST},Clean,INDEX,100"""
    tree = "portfolio,parent,max_unmodelled / Firm,,{0} / IPO,Firm,{0} / Delisting,Firm, / Clean,Firm,"
    firm.load(prices=PRICES, models=books.ONE_MODEL, positions=positions, portfolios=tree.format(""))
    assert f"published 1 portfolio, {FIRST} to {LAST}. 3 more failed." in str(firm.run())
    firm.load(portfolios=tree.format(1))
    assert [failure.portfolio for failure in firm.run(outdated=True).failures] == ["Delisting"]
    assert [name for name, _ in firm.rows(LISTED, "Firm")] == ["GONE", "NEW"]
    for view in ("contributions", "child_contributions"):
        parts = firm.value(f"SELECT sum(var_1d) FROM {view} WHERE portfolio = 'Firm'")
        assert parts == approx(firm.rows(LATEST, "Firm")[0][1])


def test_a_files_value_is_corrected_and_withdrawn_with_its_snapshot(firm):
    header = "instrument,quantity,market_value"
    run(firm, "A,1000, / ODD,5,500", header=header)
    correction = firm.load(positions=f"date,portfolio,{header} / {EX},P,A,1000, / {EX},P,ODD,5,700")
    firm.run(outdated=True)
    assert firm.rows(LISTED, "P") == [("ODD", 700)]
    firm.withdraw(correction.load_id)
    firm.run(outdated=True)
    assert firm.rows(LISTED, "P") == [("ODD", 500)]
    assert firm.rows("SELECT stated_value, stated_currency FROM positions WHERE instrument = 'ODD'") == [(500, "USD")]
    firm.load(aliases="alias,instrument / ODD,INDEX")
    firm.run(outdated=True)
    assert not firm.rows("TABLE unmodelled") and np.isclose(
        firm.rows(LATEST, "P")[0][0], 1000 * A[LAST] + 5 * INDEX[LAST]
    )
