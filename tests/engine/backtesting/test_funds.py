"""The VaR limits of funds, with the worked examples of the UCITS guidelines and of Rule 18f-4."""

import math

import numpy as np
import pandas as pd
import pytest

from riskdb.errors import RiskdbError
from riskdb.ingest.reading.source import Source
from riskdb.on_demand.replay import replay
from riskdb.on_demand.whatif import what_if
from tests import books
from tests.firm import day

DAYS = pd.bdate_range(end="2026-03-11", periods=330, name="date")
MARCH = [f"{own:%F}" for own in DAYS[-8:]]
LAST, ROOT_20 = MARCH[-1], math.sqrt(20)
AMOUNTS = "date,portfolio,instrument,amount"
approx = pytest.approx


def falling(fall=0.01):
    """A price whose worst day in any twenty is this fall, so that an amount's VaR is that share of it."""
    return pd.DataFrame({"X": 100 * np.cumprod(np.where(np.arange(len(DAYS)) % 2, 1 - fall, 1 + fall))}, DAYS)


def run(firm, terms, var_1d=None, header="regime", **files):
    """A fund F with net assets of 200m, and on each day of March one of these one-day VaRs."""
    if var_1d is not None:
        files["positions"] = " / ".join(
            [AMOUNTS, *(f"{own},F,X,{100 * var}" for own, var in zip(MARCH, var_1d, strict=False))]
        )
    files = {"prices": falling(), "models": books.ONE_MODEL, "nav": f"date,portfolio,nav / {MARCH[0]},F,2e8"} | files
    firm.load(
        portfolios=f"portfolio,{header} / F,{terms}", **{kind: own for kind, own in files.items() if own is not None}
    )
    return firm.run()


def column(firm, name):
    return [value for (value,) in firm.rows(f"SELECT {name} FROM fund_limits WHERE portfolio = 'F' ORDER BY as_of")]


def found(firm, finding):
    return {
        str(when): text for when, text in firm.rows("SELECT date, message FROM findings WHERE finding = %s", finding)
    }


def test_the_absolute_test_of_a_ucits(firm):
    report = run(firm, "ucits", [8.2e6, 9.2e6, 4e7 / ROOT_20, 4e7 / ROOT_20 + 1, 8.2e6])
    assert column(firm, "round(var_percent::numeric, 2)::float")[:3] == [18.34, 20.57, 20]
    assert column(firm, "var_20d")[0] == approx(8.2e6 * ROOT_20)
    assert column(firm, "is_breach")[:5] == [False, True, False, True, False]
    assert list(found(firm, "var_limit")) == [MARCH[1], MARCH[3]] and "20.57%" in found(firm, "var_limit")[MARCH[1]]
    assert not firm.rows("TABLE capital") and firm.rows("SELECT DISTINCT multiplier FROM traffic_light") == [(None,)]
    assert not replay(firm.settings, report.run_id).differences


def test_a_ucits_that_measures_at_95_percent_over_5_days(firm):
    run(firm, "ucits,95%,5", [6e6, 6.4e6], "regime,var_confidence,var_days")
    assert round(column(firm, "limit_percent")[0], 2) == 7.07
    assert column(firm, "var_percent")[:2] == approx([3 * math.sqrt(5), 3.2 * math.sqrt(5)])
    assert column(firm, "is_breach")[:2] == [False, True] and column(firm, "var_20d")[0] == approx(6e6 * ROOT_20)


@pytest.mark.parametrize("regime", ["ucits", "sec_18f4"])
def test_a_ucits_reports_its_fifth_overshooting_in_250_days(firm, regime):
    losses = [f"{DAYS[at]:%F}" for at in (30, 60, 90, 120, 150)]
    pnl = pd.DataFrame(
        {"date": DAYS[26:], "portfolio": "F", "hypothetical": np.where(DAYS[26:].isin(pd.to_datetime(losses)), -11, 0)}
    )
    run(firm, regime, positions=f"{AMOUNTS} / {DAYS[25]:%F},F,X,1000", pnl=pnl, nav=None)
    assert max(column(firm, "overshootings")) == 5
    # The first loss is the last of the 250 days on the 249th day after it.
    assert list(found(firm, "overshootings")) == [f"{own:%F}" for own in DAYS[150:280]] * (regime == "ucits")


PERCENTS = [15.2, 16.4, 16.8, 17.2, 16.8, 16.4, 16.2, 15.6]


def relative(firm, percents=PERCENTS, preferred="", **files):
    """The benchmark's twenty-day VaR is 8%."""
    held = [f"{own},F,X,{2e8 * percent / 8}" for own, percent in zip(MARCH, percents, strict=True)]
    positions = " / ".join([AMOUNTS, f"{MARCH[0]},Index,X,1000", *held])
    header = "regime,benchmark,has_preferred_shares"
    return run(
        firm,
        f"sec_18f4,Index,{preferred}",
        None,
        header,
        **{"prices": falling(0.08 / ROOT_20), "positions": positions} | files,
    )


def test_the_relative_test_of_rule_18f4_and_its_deadlines(firm):
    report = relative(firm)
    assert column(firm, "var_percent") == approx(PERCENTS) and column(firm, "benchmark_var_percent") == approx([8] * 8)
    assert column(firm, "100 * ratio") == approx([190, 205, 210, 215, 210, 205, 202.5, 195])
    assert column(firm, "days_in_breach") == [0, 1, 2, 3, 4, 5, 6, 0]
    ((when, text),) = found(firm, "board_report").items()
    assert when == "2026-03-10" and "N-RN is due on 2026-03-11 (unconfirmed)" in text and "by 2026-04-02" in text
    assert list(found(firm, "back_within_limit")) == ["2026-03-11"]
    assert firm.rows("SELECT median_var_percent, median_ratio_percent FROM disclosure_n_port") == [approx((16.4, 205))]
    # The fund holds 1.9 times its net assets in the benchmark, so it is long by 0.9 times.
    assert column(firm, "active_var_20d")[0] == approx(0.9 * 2e8 * 0.08)
    assert "asks for three years" in found(firm, "short_history")[LAST]
    assert not replay(firm.settings, report.run_id).differences


def test_a_fund_that_is_back_on_the_fifth_business_day_reports_nothing(firm):
    relative(firm, [*PERCENTS[:6], 16, 15.6])
    assert column(firm, "is_breach")[5:] == [True, False, False]
    assert not found(firm, "board_report") and not found(firm, "back_within_limit")


def test_a_closed_end_fund_with_preferred_shares_may_go_to_250_percent(firm):
    relative(firm, [*PERCENTS[:6], 20, 20.01], "yes")
    assert column(firm, "is_breach") == [False] * 7 + [True]


def test_a_breach_goes_on_through_a_day_that_failed_however_the_days_are_run(new_firm):
    at_once, daily = new_firm(), new_firm()
    held = " / ".join([AMOUNTS, f"{MARCH[0]},F,X,1e9", f"{MARCH[2]},F,GAP,1", f"{MARCH[4]},F,X,1e9"])
    files = {"prices": falling().assign(GAP=falling().X[:9]), "positions": held}
    run(at_once, "sec_18f4", **files)
    assert column(at_once, "days_in_breach") == [1, 2, 5, 6, 7, 8] and min(found(at_once, "board_report")) == MARCH[5]
    daily.load(
        portfolios="portfolio,regime / F,sec_18f4",
        models=books.ONE_MODEL,
        nav=f"date,portfolio,nav / {MARCH[0]},F,2e8",
        **files,
    )
    for last in MARCH:
        daily.run(last=last)
    assert column(daily, "days_in_breach") == column(at_once, "days_in_breach")
    assert found(daily, "board_report") == found(at_once, "board_report")


def test_net_assets_are_loaded_corrected_and_withdrawn(firm):
    run(firm, "ucits", [1e6], nav=None, limits="portfolio,measure,limit / F,var_1d,1% / F,var_20d,4.4%")
    used = f"SELECT limit_amount, is_breach FROM limit_use WHERE as_of = '{LAST}' ORDER BY measure"
    assert column(firm, "nav")[-1] == approx(1e8) and "market value stands in" in column(firm, "note")[-1]
    assert firm.rows(used) == [(approx(1e6), False), (approx(4.4e6), True)]

    load = firm.load(nav=f"NAV Date,Fund,Total Net Assets / {MARCH[2]},F,2e7")
    firm.run()
    assert column(firm, "var_percent") == approx([ROOT_20] * 2 + [5 * ROOT_20] * 6)
    assert column(firm, "note")[2:4] == [None, f"The net assets are those of {MARCH[2]}."]
    assert firm.rows(used)[0] == (approx(2e5), True) and not firm.rows("TABLE outdated_figures")

    firm.command("signoff", LAST)
    firm.withdraw(load.load_id)
    firm.run()
    assert column(firm, "is_breach")[-1] and firm.rows("TABLE outdated_figures")
    firm.run(outdated=True, reason="The net assets were those of one share class")
    assert not any(column(firm, "is_breach")) and not found(firm, "var_limit")
    restated = "SELECT old_value, new_value FROM restatements WHERE subject = 'var_percent' AND as_of = %s"
    assert firm.rows(restated, LAST) == [approx((5 * ROOT_20, ROOT_20))]


def test_net_assets_of_one_share_are_doubted(firm):
    run(firm, "ucits", [1e6], nav=f"date,portfolio,nav / {MARCH[0]},F,104.2")
    assert "not those of one share" in found(firm, "net_assets")[LAST]
    assert "go from 104.20 to 200,000,000.00" in firm.load(nav=f"date,portfolio,nav / {LAST},F,2e8").notes[0]
    with pytest.raises(RiskdbError, match="could each be the net assets"):
        firm.load(nav=f"date,portfolio,NAV,Net Assets / {LAST},F,104.2,2e8")


@pytest.mark.parametrize("scaling", ["overlapping", "non_overlapping", "mean_reverting"])
def test_twenty_day_var_follows_the_scaling_of_the_model(firm, scaling):
    prices = books.prices(3, 450, 0)[["A"]]
    models = f'[plain] / method = "historical" / window = 20 / scaling = "{scaling}"'
    run(firm, "ucits", prices=prices, models=models, positions=f"{AMOUNTS} / {prices.index[-1]:%F},F,A,1000", nav=None)
    levels = prices.A.to_numpy()
    if scaling == "mean_reverting":
        slope = np.polyfit(levels[-21:-1], levels[-20:], 1)[0]
        changes = prices.A.pct_change()[-20:] * math.sqrt(sum(min(slope**2, 1) ** k for k in range(20)))
    else:
        changes = prices.A.pct_change(20)[:: -1 if scaling == "overlapping" else -20][:20]
    assert column(firm, "var_20d") == approx([-1000 * changes.min()])


def test_too_short_a_history_for_twenty_days_scales_ten_day_var_and_says_so(firm):
    prices = books.prices(3, 35, 0)[["A"]]
    models = '[plain] / method = "historical" / window = 20 / scaling = "overlapping"'
    run(firm, "ucits", prices=prices, models=models, positions=f"{AMOUNTS} / {prices.index[-1]:%F},F,A,1000", nav=None)
    assert column(firm, "var_20d") == approx([firm.value("SELECT var_10d FROM estimates") * math.sqrt(2)])
    assert "square root of time" in column(firm, "note")[0]


def test_a_change_to_the_benchmark_outdates_its_fund_and_an_empty_one_is_a_failure(firm):
    relative(firm)
    firm.load(positions=f"{AMOUNTS} / {LAST},Index,X,0")
    assert firm.rows("SELECT as_of FROM outdated_figures WHERE portfolio = 'F'") == [(day(LAST),)]
    (failure,) = firm.run(outdated=True).failures
    assert failure.portfolio == "F" and "in its benchmark, it holds nothing" in failure.reason
    assert column(firm, "is_breach")[-1] is None and not found(firm, "back_within_limit")
    firm.command("rename", "Index", "S&P 500")
    assert firm.value("SELECT benchmark FROM portfolios WHERE portfolio = 'F'") == "S&P 500"


def test_the_regime_none_has_no_capital_and_no_limit(firm):
    run(firm, "none", [9.2e6])
    assert firm.value("SELECT regime FROM portfolios") == "none" and not firm.rows("TABLE capital")
    assert set(column(firm, "is_breach")) == {None} and not firm.rows("TABLE findings")


def test_a_what_if_tests_the_limit_of_the_regime(firm, tmp_path):
    run(firm, "ucits", [8.2e6], limits="portfolio,measure,limit / F,var_1d,5%")
    (tmp_path / "trades.csv").write_text("instrument,amount\nX,1e8\n")
    lines = {
        line.measure: line
        for line in what_if(firm.settings, Source.of_file("trades", tmp_path / "trades.csv"), "F", None)[0]
    }
    own = lines["var_percent"]
    assert (round(own.before, 2), round(own.after, 2), own.limit, own.breach) == (18.34, 20.57, 20, True)
    assert lines["var_1d"].limit == 1e7 and "capital" not in lines


@pytest.mark.parametrize(
    ("header", "terms", "message"),
    [
        ("benchmark", "F", "cannot be its own benchmark"),
        ("benchmark", "X", "Load a portfolio of that name"),
        ("regime,var_days", "sec_18f4,5", "var_days is a term of the regime ucits"),
        ("regime,var_confidence", "ucits,0.9", "is below 0.95"),
        ("max_unmodelled", "120", "is not a percentage"),
    ],
)
def test_wrong_terms_of_a_fund_are_refused(firm, header, terms, message):
    with pytest.raises(RiskdbError, match=message):
        run(firm, terms, [1], header)


def test_a_breach_and_its_deadlines_stay_in_sight_while_the_benchmark_has_no_var(firm):
    relative(firm)
    firm.load(positions=f"{AMOUNTS} / {MARCH[4]},Index,X,0")
    firm.run(outdated=True)
    assert column(firm, "days_in_breach") == [0, 1, 2, 3, 4, 5, 6, 7] and column(firm, "is_breach")[4:] == [None] * 4
    assert list(found(firm, "var_limit")) == MARCH[1:] and "cannot be tested" in found(firm, "var_limit")[LAST]
    assert "2026-04-02" in found(firm, "board_report")[LAST]
    assert firm.rows("SELECT days, days_without_ratio FROM disclosure_n_port") == [(8, 4)]


def test_a_what_if_leaves_net_assets_as_they_were_where_the_market_value_stands_in(firm, tmp_path):
    run(firm, "ucits", [1e6], nav=None, limits="portfolio,measure,limit / F,var_1d,1.2%")
    (tmp_path / "trades.csv").write_text("instrument,amount\nX,5e7\n")
    lines, notes = what_if(firm.settings, Source.of_file("trades", tmp_path / "trades.csv"), "F", None)
    var, percent = (next(own for own in lines if own.measure == name) for name in ("var_1d", "var_percent"))
    assert (var.after, var.limit, var.breach) == (approx(1.5e6), approx(1.2e6), True)
    assert (percent.before, percent.after) == approx((ROOT_20, 1.5 * ROOT_20))
    assert notes == ["F: no NAV is loaded, so the market value before the trades stands in for net assets."]
