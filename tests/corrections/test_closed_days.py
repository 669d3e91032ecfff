"""A signed-off day changes only through a run with a reason, whoever asks, and each change is listed."""

from dataclasses import replace

import psycopg
import pytest

from riskdb.store.figures.compliance import sign_off
from riskdb.store.server.logins import login_url
from tests import books
from tests.corrections import rule
from tests.firm import Firm, day

CLOSED = "2021-03-19"


@pytest.fixture
def operator(firm):
    """The operator's login, on a book that is signed off through CLOSED."""
    firm.load(**books.simple(), limits="portfolio,measure,limit / P,var_1d,50")
    firm.run()
    sign_off(firm.settings.database_url, day(CLOSED))
    return Firm(replace(firm.settings, database_url=login_url(firm.settings.database_url, "operator")))


def closed_figures(firm):
    return {view: {row for row in rows if row[1] <= day(CLOSED)} for view, rows in rule.read(firm, rule.DATED).items()}


@pytest.mark.parametrize(
    ("files", "figures"),
    [
        ({"limits": "portfolio,measure,limit / P,var_1d,1e9"}, {"breaches", "limit_use"}),
        ({"rulings": "date,portfolio,multiplier,reason / 2021-03-01,P,4,A letter"}, {"capital"}),
        ({"charges": "date,portfolio,charge,amount / 2021-03-01,P,specific,700"}, {"capital"}),
        ({"pnl": "date,portfolio,actual / 2021-03-18,P,-9999"}, {"pnl", "exceptions", "traffic_light"}),
        ({"portfolios": "portfolio,parent,calendar / P,Top,XNYS"}, {"estimates", "pnl", "traffic_light", "capital"}),
    ],
    ids=lambda value: "".join(value) if isinstance(value, dict) else "",
)
def test_a_late_input_waits_for_a_reason_and_is_then_listed(firm, operator, files, figures):
    signed = closed_figures(firm)
    assert signed["breaches"]
    operator.load(**files)
    for report in (operator.run(), operator.run("2021-03-22"), operator.run(outdated=True)):
        assert any("--outdated --reason" in warning for warning in report.warnings)
    assert closed_figures(firm) == signed and firm.rows("SELECT FROM outdated_figures WHERE is_signed_off")

    operator.run(outdated=True, reason="It came late")
    assert figures <= {figure for (figure,) in firm.rows("SELECT figure FROM restatements")}
    assert closed_figures(firm) != signed and not firm.rows("TABLE outdated_figures")


def test_a_new_calendar_does_not_take_away_the_last_closed_day(firm):
    firm.load(**books.simple() | {"models": books.ONE_MODEL.replace("20", "10")})
    firm.run()
    sign_off(firm.settings.database_url, day("2021-02-15"))
    query = "SELECT * FROM pnl JOIN traffic_light t USING (portfolio) WHERE date = '2021-02-15' AND t.as_of = date"
    signed = firm.rows(query)
    firm.load(portfolios="portfolio,calendar / Top,XNYS")
    firm.run("2021-02-16")
    assert len(signed) == 3 and firm.rows(query) == signed and not firm.rows("TABLE restatements")


def copy_of(table, **changed):
    """SQL that inserts a table's first row again, with some values changed."""
    values = ", ".join(f"'{name}', {value}" for name, value in changed.items())
    return f"""INSERT INTO store.{table} OVERRIDING SYSTEM VALUE
        SELECT (jsonb_populate_record(t, jsonb_build_object({values}))).* FROM store.{table} t LIMIT 1;"""


START, PUBLISH = copy_of("run", id=99), copy_of("outcome", run_id=99)
HIDE = "INSERT INTO store.replaced (run_id, old_run_id, row_id, day) SELECT {}, 1, id, date FROM store.exception;"


@pytest.mark.parametrize(
    ("statements", "words"),
    [
        (copy_of("estimate", id=10**9, model="'forged'"), "not in progress"),
        (HIDE.format(1), "not in progress"),
        (START + copy_of("estimate", id=10**9, run_id=99, model="'forged'") + PUBLISH, "needs a reason"),
        (START + HIDE.format(99) + PUBLISH, "needs a reason"),
        (copy_of("definition", kind="'limit'", name="'forged'"), "already stored"),
        ("DELETE FROM store.restated", "denied"),
    ],
    ids=["add", "hide", "add by a run", "hide by a run", "limit", "unlist"],
)
def test_the_database_refuses_a_client_that_writes_to_a_closed_day(firm, operator, statements, words):
    signed = closed_figures(firm)
    with operator.connect() as connection, pytest.raises(psycopg.errors.InsufficientPrivilege, match=words):
        connection.execute(statements)
    assert closed_figures(firm) == signed


def test_the_record_has_the_login_beside_the_name_that_the_client_gives(firm, operator):
    operator.command("load", operator.folder(prices="date,B / 2021-03-10,2000"), LOGNAME="loader")
    operator.command("accept", "2021-03-10", "B", "--reason", "Confirmed", LOGNAME="checker")
    operator.command("run", "--outdated", "--reason", "Corrected", LOGNAME="runner")
    login = operator.value("SELECT session_user::text")
    assert firm.rows("SELECT loaded_by, login FROM loads WHERE load_id = 2") == [("loader", login)]
    assert firm.rows("SELECT accepted_by, login FROM acceptances") == [("checker", login)]
    assert firm.rows("SELECT DISTINCT restated_by, login FROM restatements") == [("runner", login)]
