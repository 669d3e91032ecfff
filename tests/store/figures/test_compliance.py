"""Explanations, sign-off, restatement, time travel, replay and the roles."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import psycopg
import pytest

from riskdb.errors import RiskdbError
from riskdb.on_demand.replay import replay
from riskdb.store.figures import compliance
from riskdb.store.server.logins import login_url
from tests import books
from tests.firm import KEYS, Firm, assert_same, day

TRAVELLED = ["estimates", "backtest", "traffic_light", "capital", "prices", "positions", "exceptions", "pnl"]
PRICES = books.simple()["prices"]
CORRECTION = f"date,B / 2021-03-10,{PRICES.B['2021-03-10'] * 0.9}"


def everything(firm, moment=None):
    suffix = f"_known_at('{moment}')" if moment else ""
    return {
        view: sorted(firm.rows(f"TABLE {view}" if not moment else f"SELECT * FROM {view}{suffix}"), key=str)
        for view in TRAVELLED
    }


def test_a_signed_off_day_is_restated_with_a_reason_and_both_runs_replay(new_firm):
    firm, fresh = new_firm(), new_firm()
    firm.load(**books.simple())
    firm.run()
    assert "through 2021-03-19 are signed off" in firm.command("signoff", "2021-03-19").stdout
    before, moment = everything(firm), firm.value("SELECT signed_at FROM signoffs")
    firm.load(prices=CORRECTION)
    assert firm.value("SELECT min(as_of)::text FROM outdated_figures WHERE is_signed_off") == "2021-03-10"
    assert "--reason" in firm.command("run", "--from", "2021-03-10", status=1).stderr
    assert firm.run().run_id is None
    firm.command("run", "--from", "2021-03-10", "--reason", "Vendor's correction")

    fresh.load(**books.simple())
    fresh.load(prices=CORRECTION)
    fresh.run()
    assert_same(firm.views(), fresh.views())
    assert everything(firm, moment) == before != everything(firm) == everything(firm, "now")
    assert not any(everything(firm, "2001-01-01").values()) and not firm.rows("TABLE outdated_figures")
    changed = firm.rows(
        "SELECT as_of, portfolio, old.var_1d, new.var_1d FROM estimates_known_at(%s) old JOIN estimates new "
        "USING (as_of, portfolio) WHERE old.var_1d <> new.var_1d AND as_of <= '2021-03-19' ORDER BY 1, 2",
        moment,
    )
    assert changed and changed == firm.rows(
        "SELECT as_of, portfolio, old_var_1d, new_var_1d FROM restatements WHERE old_var_1d <> new_var_1d ORDER BY 1, 2"
    )
    assert firm.rows("SELECT DISTINCT run_id, reason FROM restatements") == [(2, "Vendor's correction")]
    for number in (1, 2):
        assert "is reproduced" in firm.command("replay", number).stdout


def test_replay_finds_a_figure_that_was_tampered_with(firm):
    firm.load(**books.simple())
    firm.run()
    with firm.connect() as connection:
        connection.execute("ALTER TABLE store.estimate DISABLE TRIGGER append_only")
        connection.execute(
            "UPDATE store.estimate SET es_1d = es_1d * (1 + 1e-8) WHERE as_of = '2021-03-10' AND portfolio = 'P'"
        )
    assert "estimate, P, 2021-03-10, plain, 0.99: es_1d was" in firm.command("replay", 1, status=1).stdout
    assert "There is no run 9" in firm.command("replay", 9, status=1).stderr


def test_replay_finds_a_row_that_was_removed(firm):
    firm.load(**books.simple())
    firm.run()
    with firm.connect() as connection:
        connection.execute("ALTER TABLE store.exception DISABLE TRIGGER append_only")
        connection.execute("DELETE FROM store.exception WHERE id = (SELECT max(id) FROM store.exception)")
    said = firm.command("replay", 1, status=1).stdout
    assert "exception: 1" in said and "the run stored no such row" in said


def test_a_run_from_before_a_figure_existed_still_replays(firm):
    firm.load(**books.simple(), stresses="stress,factor,percent / Crash,A,-20")
    firm.run()
    with firm.connect() as connection:
        connection.execute("ALTER TABLE store.stress DISABLE TRIGGER append_only")
        assert connection.execute("DELETE FROM store.stress").rowcount
    assert "is reproduced" in firm.command("replay", 1).stdout


@pytest.mark.parametrize("book", [books.book, books.trading])
def test_every_run_of_a_changing_book_replays(firm, book):
    firm.load(**book())
    firm.run(last="2021-06-04")
    firm.run(last="2021-06-07")
    firm.load(prices="date,A / 2021-05-20,45", models='[plain] / method = "historical" / window = 30')
    firm.run(last="2021-06-10", carry_days=3)
    firm.run("2021-05-10", "2021-05-31")
    firm.run()
    for number in range(1, 6):
        found = replay(firm.settings, number)
        assert not found.differences and +found.agreed == {name: n for name, n in found.published.items() if n}


def test_pnl_for_a_closed_day_waits_for_a_reason(firm):
    firm.load(**books.simple())
    firm.run()
    compliance.sign_off(firm.settings.database_url, day("2021-03-19"))
    firm.load(pnl="date,portfolio,actual / 2021-03-18,P,-9999 / 2021-03-23,P,-9999")
    actual = "SELECT date::text FROM exceptions WHERE basis = 'actual' ORDER BY 1"
    assert any("--from 2021-03-18 --reason" in text for text in firm.run().warnings)
    assert firm.rows(actual) == [("2021-03-23",)]
    outdated = firm.rows("SELECT portfolio, first_day::text, last_day::text FROM outdated_portfolios")
    assert outdated == [("P", "2021-03-18", "2021-03-26")]
    firm.run("2021-03-18", reason="Late P&L")
    assert len(firm.rows(actual)) == 2 and not firm.rows("TABLE outdated_figures")
    with pytest.raises(RiskdbError, match="not published yet"):
        compliance.sign_off(firm.settings.database_url, day("2030-01-01"))


def test_an_exception_is_analysed_and_then_explained(firm):
    prices = books.prices(2, 150, holidays=0)[["A", "B", "EURUSD"]]
    prices.loc["2021-07-15":, "EURUSD"] *= 0.8
    firm.load(
        prices=prices,
        factors="factor,currency / A,EUR",
        positions="date,portfolio,instrument,amount / 2021-07-01,P,A,1000 / 2021-07-01,P,B,50",
        models=books.MODELS,
    )
    firm.run()
    move, logs = prices.pct_change().loc["2021-07-15"], np.log(prices.EURUSD).diff()
    sigma = (logs[:"2021-07-14"] ** 2).ewm(alpha=0.06).mean().iloc[-1] ** 0.5
    causes = (
        "SELECT name, pnl, change, sigmas FROM exception_causes WHERE date = '2021-07-15' AND rank = 1 ORDER BY kind"
    )
    factor, instrument = firm.rows(causes)
    assert factor[0] == "EURUSD" and factor[1:3] == pytest.approx((1000 * move.EURUSD, move.EURUSD))
    assert factor[3] == pytest.approx(logs["2021-07-15"] / sigma, rel=0.01)
    assert instrument[:2] == ("A", pytest.approx(1000 * ((1 + move.A) * (1 + move.EURUSD) - 1)))
    ((summary, others, rivals),) = firm.rows(
        "SELECT summary, other_models_failed, other_models FROM exception_analysis "
        "WHERE date = '2021-07-15' AND is_official AND confidence = 0.99"
    )
    assert summary.startswith(f"EURUSD fell {-move.EURUSD:.1%}") and (others, rivals) == (["aged", "scaled"], 2)

    unexplained = "SELECT count(*) FROM unexplained_exceptions WHERE date = '2021-07-15'"
    assert firm.value(unexplained) == 1
    for text in ("first", "'; DROP TABLE x; -- <b>ユーロ"):
        firm.command("explain", "2021-07-15", "P", "--category", "market", "--text", text)
    assert firm.value(unexplained) == 0 and firm.value("SELECT count(*) FROM explanations") == 2
    assert firm.rows("SELECT DISTINCT explanation FROM exceptions WHERE explained_at IS NOT NULL") == [(text,)]
    refusal = firm.command("explain", "2021-07-17", "P", "--category", "c", "--text", "t", status=1).stderr
    assert "no exception dated 2021-07-17. Its nearest" in refusal


def test_each_role_does_its_own_work_and_no_other(firm):
    firm.load(**books.simple(30))
    firm.run()
    when, name = firm.rows("SELECT date, portfolio FROM exceptions")[0]
    deeds = {
        "read": lambda own: own.rows("SELECT * FROM capital, estimates_known_at(now()) LIMIT 1"),
        "explain": lambda own: compliance.explain(own.settings.database_url, when, name, "market", "text"),
        "sign off": lambda own: compliance.sign_off(own.settings.database_url, when),
        "load and run": lambda own: (own.load(**books.simple()), own.run()),
        "delete": lambda own: own.rows("DELETE FROM store.estimate RETURNING 1"),
        "lift the guard": lambda own: own.rows("ALTER TABLE store.estimate DISABLE TRIGGER append_only; SELECT 1"),
        "forge": lambda own: own.rows("INSERT INTO store.signoff VALUES ('2030-01-01', 1, 'x') RETURNING 1"),
        "see passwords": lambda own: own.rows("TABLE store.login"),
    }
    allowed = {"reader": [], "compliance": ["explain", "sign off"], "operator": ["load and run"]}
    for role, own_deeds in allowed.items():
        own = Firm(replace(firm.settings, database_url=login_url(firm.settings.database_url, role)))
        for deed, attempt in deeds.items():
            if deed in ("read", *own_deeds):
                assert attempt(own)
            else:
                with pytest.raises(
                    (psycopg.errors.InsufficientPrivilege, RiskdbError), match=r"denied|owner|cannot|lacks"
                ):
                    attempt(own)
        assert "60" in own.command("sql", "SELECT 60").stdout
    assert firm.value("SELECT login FROM signoffs").startswith("riskdb_compliance")
    assert firm.value("SELECT count(*) FROM runs WHERE status = 'published'") == 2


def test_the_supervisors_questions_have_answers(firm):
    prices = books.prices(2, 330, holidays=0)[["A", "B"]]
    noisy = (prices.A.diff() * 100 * np.random.default_rng(1).normal(1, 0.2, 330)).dropna()
    firm.load(
        **books.simple()
        | {
            "prices": prices,
            "portfolios": "portfolio,parent,regime,stress_from,stress_to / Bank,,eu,2021-02-01,2021-06-30 / "
            "P,Bank,frtb,, / Q,Bank,,,",
            "pnl": pd.DataFrame({"portfolio": "P", "hypothetical": noisy, "actual": noisy}),
            "rulings": "date,portfolio,multiplier,reason / 2022-01-03,Bank,4.2,Letter",
        }
    )
    firm.run()
    url = firm.settings.database_url
    compliance.explain(
        url, firm.value("SELECT max(date) FROM exceptions WHERE portfolio = 'Bank'"), "Bank", "market", "text"
    )
    compliance.sign_off(url, day("2022-03-31"))
    firm.load(prices=f"date,B / 2022-03-10,{prices.B['2022-03-10'] * 0.9}")
    firm.run("2022-03-10", "2022-03-31", reason="Corrected")
    queries = re.findall("```sql\n(.*?)```", (Path(__file__).parents[3] / "docs/compliance.md").read_text(), re.DOTALL)
    with psycopg.connect(login_url(url, "reader")) as connection:
        assert len(queries) > 8 and [query for query in queries if not connection.execute(query).fetchall()] == []
    assert all(firm.rows(f"TABLE {view}") for view in KEYS if view != "failures")
