"""The reference cases of corporate events, each with the file that says what happened."""

import pytest

ACTIONS = "date,factor,kind,amount,ratio,new_factor / 2024-03-26,"
PNL = "SELECT portfolio, round(hypothetical) FROM pnl WHERE date = %s"


@pytest.fixture
def cases(reference):
    return reference / "faults/events"


def figures(firm, column, day):
    return dict(firm.rows(f"SELECT portfolio, round({column}) FROM estimates WHERE as_of = %s", day))


def test_adjusted_prices_with_an_old_snapshot(firm, cases):
    firm.load(cases / "adjusted_prices_old_snapshot/book")
    firm.run()
    assert [figures(firm, "market_value", day)["Fund"] for day in ("2024-03-21", "2024-03-28")] == [104_150, 100_000]
    assert figures(firm, "var_1d", "2024-03-28") == {"Fund": 2095}


def test_a_column_of_splits(firm, cases):
    case = cases / "alphavantage_split_column"
    firm.load(case / "book")
    firm.load_file("prices", (case / "daily_adjusted_AAPL.csv").read_bytes(), factor="AAPL")
    firm.load_file("positions", (case / "positions.csv").read_bytes())
    firm.run()
    assert firm.rows(PNL, "2000-06-21") == [("Tech", 98_864)] and figures(firm, "var_1d", "2000-06-30") == {
        "Tech": 58_597
    }


def test_a_bond_that_matures_at_the_end_of_a_month(firm, cases):
    firm.load(cases / "bond_end_of_month/book")
    firm.run()
    values = [value for (value,) in firm.rows("SELECT market_value FROM estimates ORDER BY as_of")]
    assert values == pytest.approx([1_032_732.22, 1_033_071.81, 1_011_935.03], abs=0.01)


@pytest.mark.parametrize("way", ["proxies", "portfolios"])
def test_one_bad_line(firm, cases, way):
    firm.load(cases / "one_bad_line/book")
    assert "published 1 portfolio, 2024-02-15 to 2024-02-16. 3 more failed." in str(firm.run())
    tree = "portfolio,parent,max_unmodelled / Firm,,1 / IPO fund,Firm,1 / Delisting fund,Firm,1"
    firm.load(**{way: "risk_class,currency,proxy / equity,USD,MSFT" if way == "proxies" else tree})
    assert not firm.run().failures and len(figures(firm, "var_1d", "2024-02-16")) == 4
    note = firm.value("SELECT note FROM estimates WHERE portfolio = 'Firm' AND as_of = '2024-02-16'")
    assert '"GONE"' in note and '"NEWCO"' in note
    refusal = firm.command(
        "load", "positions", cases / "one_bad_line/next_day.csv", status=int(way == "proxies")
    ).stderr
    assert "ARM" in refusal and "CART" in refusal


def test_a_roll_and_a_rename(firm, cases):
    firm.load(cases / "roll_gap_and_rename/book")
    assert firm.rows("SELECT factor, finding FROM findings") == [("CL1", "large_move")]
    firm.load(actions=f"{ACTIONS}CL1,roll,8,, / 2024-03-26,OLD,rename,,,NEW")
    firm.run()
    assert dict(firm.rows(PNL, "2024-03-26")) == {"Oil": 210, "Rename": -910} and not firm.rows("TABLE findings")
    assert figures(firm, "var_1d", "2024-03-28")["Oil"] == pytest.approx(1424, rel=0.02)


def test_a_spin_off(firm, cases):
    firm.load(cases / "spin_off_false_loss/book")
    assert firm.rows("SELECT factor, finding FROM findings") == [("PAR", "large_move")]
    firm.load(actions=f"{ACTIONS}PAR,spin_off,,1,SPIN")
    firm.run()
    assert firm.rows(PNL, "2024-03-26") == [("Spin", -920)] and not firm.rows("TABLE findings")
    assert not firm.rows("SELECT FROM exceptions WHERE date = '2024-03-26'")
    assert figures(firm, "var_1d", "2024-03-28")["Spin"] == pytest.approx(2095, abs=5)


def test_inverted_ratios(firm, cases):
    firm.load(cases / "split_ratio_inverted/book")
    assert ["looks inverted" in failure.reason for failure in firm.run().failures] == [True] * 3
    assert not firm.rows(PNL, "2024-03-26")
    firm.load(splits="date,factor,ratio / 2024-03-26,FWD,4 / 2024-03-26,CONS,1:10 / 2024-03-26,SMALL,6:5")
    firm.run(outdated=True)
    assert dict(firm.rows(PNL, "2024-03-26")) == {"Fwd": -364, "Cons": -91, "Small": -1090}
