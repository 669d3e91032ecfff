"""Running again, corrections and effective dates."""

import pandas as pd
import pytest

from riskdb.ingest.accept import accept
from tests import books
from tests.firm import KEYS, assert_same, day

HEADER = "date,portfolio,instrument,quantity / "


def test_running_again_adds_nothing(firm):
    firm.load(**books.book())
    firm.run()
    before = firm.row_counts()
    assert firm.load(**books.book()).load_id is None
    assert firm.run().run_id is None
    assert firm.run("2021-05-03", "2021-05-03").run_id is None
    assert firm.run("2021-01-01").run_id is None
    assert firm.row_counts() == before


def test_only_figures_that_differ_get_a_new_version(firm):
    firm.load(**books.simple())
    firm.run()
    before, stored = firm.views(), firm.row_counts()["estimate"]
    note = firm.load(prices=f"date,B / 2021-03-24,{0.7 * books.simple()['prices'].B['2021-03-24']}").notes[-1]
    assert "riskdb run --from 2021-03-24" in note
    assert firm.run().run_id is None
    assert_same(firm.views(), before)
    firm.run("2021-01-01")
    assert firm.rows("SELECT portfolio, count(*) FROM estimates WHERE run_id = 2 GROUP BY 1 ORDER BY 1") == [
        ("Q", 3),
        ("Top", 3),
    ]
    assert firm.row_counts()["estimate"] == stored + 6


CORRECTIONS = {
    "a price": {"prices": "date,A / 2021-05-05,20"},
    "a snapshot": {"positions": HEADER + "2021-04-20,US,A,-900"},
    "an earlier start": {"positions": HEADER + "2021-02-01,US,A,5"},
    "a closure": {"positions": HEADER + "2021-04-12,Paris,,0 / 2021-04-20,US,,0"},
    "a reopening": {"positions": HEADER + "2021-06-01,US,A,3"},
    "a new day": {"prices": "date,A / 2021-05-08,55"},
    "a calendar": {"portfolios": "portfolio,parent,currency,calendar / Europe,Group,EUR,B"},
    "a currency": {"portfolios": "portfolio,currency / Group,JPY"},
    "a parent": {"portfolios": "portfolio,parent / Paris,US"},
    "an official model": {"portfolios": "portfolio,parent,model / US,Group,normal"},
    "a window": {"models": '[plain] / method = "historical" / window = 70'},
    "a retired model": {"models": '[plain] / method = "historical" / portfolios = []'},
    "a gap's cause": {"factors": "factor,currency / B,CHF"},
}


@pytest.mark.parametrize("correction", CORRECTIONS.values(), ids=CORRECTIONS)
def test_computing_again_gives_what_a_new_database_would(new_firm, correction):
    corrected, new = new_firm(), new_firm()
    for firm in (corrected, new):
        firm.load(**books.book(days=130))
    corrected.run()
    before = corrected.views()
    for firm in (corrected, new):
        firm.load(**correction)
    new.run()
    corrected.run("2021-01-01")
    assert_same(corrected.views(), new.views())
    assert not corrected.view("estimates").equals(before["estimates"])


def test_later_counts_and_capital_follow_one_recomputed_day(new_firm):
    corrected, new = new_firm(), new_firm()
    # Held for one day, so no other day's estimate changes.
    correction = HEADER + "2021-02-10,P,A,-90000 / 2021-02-11,P,A,100"
    for firm in (corrected, new):
        firm.load(**books.simple())
    corrected.run()
    for firm in (corrected, new):
        firm.load(positions=correction)
        # The swing back would otherwise be a note on every later estimate.
        accept(firm.settings, "P", day("2021-02-11"), day("2021-02-11"), "The short was closed.")
    new.run()
    corrected.run("2021-02-10", "2021-02-10")
    assert_same(corrected.views(), new.views())
    assert corrected.value("SELECT max(as_of)::text FROM capital WHERE run_id = 2") == "2021-03-26"


def test_a_day_added_to_the_default_calendar_splits_its_pnl(firm):
    book = books.simple()
    firm.load(**book | {"prices": book["prices"].drop(pd.Timestamp("2021-03-10"))})
    firm.run()
    total = firm.value("SELECT sum(hypothetical) FROM pnl")
    assert "adds 1 past day" in firm.load(prices=book["prices"]).notes[0]
    firm.run()
    assert firm.rows("SELECT count(*), sum(hypothetical) FROM pnl") == [(3 * 39, pytest.approx(total))]


def test_a_new_model_fills_in_the_past_and_leaves_the_official_figures(firm):
    firm.load(**books.simple())
    firm.run()
    capital = firm.view("capital")
    firm.load(models='[new] / method = "parametric" / window = 20 / ' + books.ONE_MODEL)
    firm.run()
    assert firm.rows("SELECT model, is_official, run_id, count(*) FROM estimates GROUP BY 1, 2, 3 ORDER BY 1") == [
        ("new", False, 2, 120),
        ("plain", True, 1, 120),
    ]
    assert firm.view("capital").equals(capital)
    assert firm.value("SELECT max(observations) FROM traffic_light WHERE model = 'new'") == 39
    firm.run("2021-03-26")
    assert firm.rows("SELECT DISTINCT model FROM capital WHERE as_of = '2021-03-26'") == [("new",)]


def test_effective_dates_leave_earlier_days_as_they_were(new_firm):
    changed, unchanged = new_firm(), new_firm()
    for firm in (changed, unchanged):
        firm.load(**books.book())
    changed.load(
        portfolios="portfolio,parent,currency,calendar,effective_from / Paris,,JPY,B,2021-06-09",
        models='[plain] / method = "parametric" / window = 30 / effective_from = 2021-06-14',
    )
    changed.run()
    unchanged.run()
    earlier = [
        {name: firm.view(name, f"{KEYS[name][0]} < '2021-06-09'") for name in KEYS} for firm in (changed, unchanged)
    ]
    assert_same(*earlier)
    us = [
        firm.view("estimates", "portfolio = 'US' AND model = 'plain' AND confidence = 0.99")
        for firm in (changed, unchanged)
    ]
    assert ((us[0].var_1d != us[1].var_1d) == (us[0].as_of >= "2021-06-14")).all()
    # Paris has left Europe, which keeps its own short position; and yen are not averaged with euros.
    assert (
        changed.value("SELECT max(market_value) FROM estimates WHERE portfolio = 'Europe' AND as_of >= '2021-06-09'")
        < 0
    )
    first_in_yen = changed.view("capital", "currency = 'JPY'").iloc[0]
    assert first_in_yen.var_10d_avg == first_in_yen.var_10d
    assert not changed.view("pnl").duplicated(["date", "portfolio"]).any()


def test_a_late_price_is_warned_of_and_counts_once_its_day_is_computed_again(firm):
    book = books.simple()
    firm.load(**book | {"prices": book["prices"][:-1].assign(A=book["prices"].A[:-2])})
    firm.run()
    firm.load(prices=book["prices"])
    assert "riskdb run --from 2021-03-25" in str(firm.run().warnings)
    assert "--from" not in str(firm.run("2021-03-25").warnings)
    moved = 100 * (book["prices"].A.iloc[-1] - book["prices"].A.iloc[20])
    assert firm.value("SELECT sum(hypothetical) FROM pnl WHERE portfolio = 'P'") == pytest.approx(moved)


def test_a_day_that_has_left_the_calendar_is_withdrawn_and_its_pnl_joined(firm):
    firm.load(**books.simple())
    firm.run()
    total = firm.value("SELECT sum(hypothetical) FROM pnl")
    firm.load(portfolios="portfolio,calendar / Top,XNYS")
    assert "2021-02-15 no longer apply" in firm.run("2021-02-15", "2021-02-15").warnings[0]
    assert firm.rows("SELECT count(*), sum(hypothetical) FROM pnl") == [(3 * 38, pytest.approx(total))]
