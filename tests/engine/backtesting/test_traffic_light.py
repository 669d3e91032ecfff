"""Another system's VaR against the firm's own P&L, with no prices or positions."""

import numpy as np
import pandas as pd
import pytest

from riskdb.errors import RiskdbError
from tests.firm import assert_same

# The last of 251 weekdays is 2023-11-30.
DAYS = pd.bdate_range(end="2023-11-30", periods=251).strftime("%F")


def reported(hypothetical=(), actual=(), portfolio="Desk", confidence=0.99):
    """VaR is 100. The loss is 101 on the numbered days, and exactly 100 on all others."""
    losses = {"hypothetical": hypothetical, "actual": actual}
    pnl = {name: np.where(np.isin(np.arange(1, 251), days), -101, -100) for name, days in losses.items()}
    own = {"portfolio": portfolio}
    return {
        "var": pd.DataFrame({"date": DAYS, **own, "model": "vendor", "confidence": confidence, "var_1d": 100}),
        "pnl": pd.DataFrame({"date": DAYS[1:], **own, **pnl}),
    }


def light(firm, day=DAYS[-1], columns="exceptions_hypothetical, exceptions_actual, zone, multiplier"):
    (row,) = firm.rows(f"SELECT {columns} FROM traffic_light WHERE as_of = %s", day)
    return row


def test_four_hypothetical_and_six_actual_exceptions_are_yellow(firm):
    firm.load(**reported([10, 20, 30, 40], [1, 50, 60, 70, 80, 250]))
    assert "Run 1 published 1 portfolio" in firm.command("run").stdout
    assert light(firm) == (4, 6, "yellow", 3.5) and light(firm, columns="observations, is_complete") == (250, True)
    assert firm.rows("SELECT basis, count(*), sum(excess) FROM exceptions GROUP BY 1 ORDER BY 1") == [
        ("actual", 6, 6),
        ("hypothetical", 4, 4),
    ]
    assert firm.rows("SELECT count(*), sum(is_exception::int) FROM backtest") == [(500, 10)]
    kupiec = "SELECT statistic FROM statistics WHERE test = 'kupiec_pof' AND period = '250d' AND basis = 'actual'"
    assert firm.value(kupiec) == pytest.approx(2 * (6 * np.log(6 / 2.5) + 244 * np.log(244 / 247.5)))
    assert firm.run().run_id is None and "is reproduced" in firm.command("replay", 1).stdout


@pytest.mark.parametrize(
    "count, zone, multiplier",
    [(4, "green", 3), (5, "yellow", 3.4), (8, "yellow", 3.75), (9, "yellow", 3.85), (10, "red", 4)],
)
def test_the_edges_of_the_zones_where_a_loss_equal_to_var_is_no_exception(firm, count, zone, multiplier):
    firm.load(**reported(range(1, count + 1)))
    firm.run()
    assert light(firm) == (count, 0, zone, multiplier)


def test_the_us_multiplier_moves_only_at_a_quarters_end_and_on_hypothetical_pnl(firm):
    friday = DAYS.get_loc("2023-09-29")
    firm.load(portfolios="portfolio,regime / Desk,us", **reported(range(friday - 4, friday + 4), range(20)))
    firm.run()
    found = [light(firm, day, "exceptions_hypothetical, multiplier") for day in DAYS[[friday - 1, friday, -1]]]
    assert found == [(4, 3), (5, 3.4), (8, 3.4)]


@pytest.mark.parametrize("lacking", ["pnl", "var"])
def test_a_day_without_pnl_or_var_counts_under_eu_and_frtb_alone(firm, lacking):
    expected = {"basel_1996": (4, 3), "basel_2.5": (4, 3), "us": (4, 3), "eu": (5, 3.4), "frtb": (5, 1.7)}
    for regime in expected:
        files = reported(range(1, 5), portfolio=regime)
        files[lacking] = files[lacking].drop(100)
        firm.load(portfolios=f"portfolio,regime / {regime},{regime}", **files)
    firm.run()
    found = firm.rows("SELECT portfolio, exceptions, multiplier FROM traffic_light WHERE as_of = %s", DAYS[-1])
    assert {name: tuple(rest) for name, *rest in found} == expected
    words = firm.rows("SELECT DISTINCT summary FROM exception_analysis WHERE pnl + var_1d IS NULL")
    assert words == [({"pnl": "The day has no P&L.", "var": "The day has no VaR."}[lacking],)]


def test_a_desk_passes_with_12_and_30(firm):
    for name, high, low in [("passes", 12, 30), ("fails at 99", 13, 30), ("fails at 97.5", 12, 31)]:
        files = reported(range(1, high + 1), portfolio=name)
        lower = files["var"].assign(confidence=0.975, var_1d=np.where(np.arange(251) < low, 50, 100))
        firm.load(portfolios=f"portfolio,regime / {name},frtb", pnl=files["pnl"], var=pd.concat([files["var"], lower]))
    firm.run()
    assert firm.rows(
        "SELECT portfolio, exceptions_99, exceptions_975, passes FROM desk_backtests WHERE as_of = %s ORDER BY 1",
        DAYS[-1],
    ) == [("fails at 97.5", 12, 31, False), ("fails at 99", 13, 30, False), ("passes", 12, 30, True)]


def test_a_disregarded_exception_stays_beside_the_count(firm):
    firm.load(**reported(range(1, 6)))
    firm.run()
    firm.load(rulings=f"date,portfolio,disregard,reason / {DAYS[2]},Desk,both,Letter of 3 May")
    firm.run()
    assert light(firm, columns="exceptions, exceptions_counted, zone, multiplier") == (5, 4, "green", 3)
    assert firm.rows("SELECT reason FROM exceptions JOIN rulings USING (date, portfolio) WHERE is_disregarded") == [
        ("Letter of 3 May",)
    ]


@pytest.mark.parametrize("regime", ["basel_1996", "us", "eu"])
def test_figures_that_arrive_in_pieces_end_as_if_they_came_at_once(new_firm, regime):
    files, whole, pieces = reported(range(100, 240, 20), range(7, 250, 30)), new_firm(), new_firm()
    files["pnl"] = files["pnl"].drop([60, 206])
    for firm in (whole, pieces):
        firm.load(portfolios=f"portfolio,regime / Desk,{regime}")
    whole.load(**files)
    whole.run()
    for start, end in [(30, 140), (140, 206), (206, 207), (207, 208), (0, 30), (208, 251)]:
        for kind, table in files.items():
            if len(part := table[table.date.isin(DAYS[start:end])]):
                pieces.load(**{kind: part})
                pieces.run()
    assert_same(pieces.views(), whole.views())


@pytest.mark.parametrize(
    "files, words",
    [
        ({"pnl": "date,portfolio,actual / 2023-01-02,A,1 / 2023-01-02,A,2"}, "another figure for 2023-01-02"),
        ({"pnl": "date,portfolio / 2023-01-02,A"}, '"actual" or "hypothetical"'),
        ({"var": "date,portfolio,model,confidence,var_1d / 2023-01-02,A,m,0.99,-5"}, "Reverse its sign"),
        ({"charges": "date,portfolio,charge,amount / 2023-01-02,A,specfic,5"}, "specific"),
        ({"rulings": "date,portfolio,reason / 2023-01-02,A,why"}, "exactly one"),
        ({"rulings": "date,portfolio,multiplier,reason / 2023-01-02,Nobody,4,why"}, "Nobody"),
    ],
)
def test_bad_files_are_refused(firm, files, words):
    with pytest.raises(RiskdbError, match=words):
        firm.load(**files)
