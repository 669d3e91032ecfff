"""The schema as compliance meets it."""

import re
from pathlib import Path

import psycopg
import pytest

import riskdb
from riskdb.errors import RiskdbError
from riskdb.store.server import reader
from riskdb.store.server.logins import login_url
from tests import books

CONTRACT = {
    "estimates": "as_of portfolio model is_official confidence currency market_value var_1d es_1d var_10d run_id",
    "pnl": "date portfolio currency hypothetical actual",
    "statistics": "as_of portfolio model confidence basis period test observations statistic p_value",
    "contributions": "as_of portfolio model confidence instrument var_1d es_1d",
    "backtest": "date as_of portfolio model confidence basis var_1d pnl is_exception p_value",
    "exceptions": "date as_of portfolio model confidence basis var_1d pnl is_exception p_value excess "
    "category explanation",
    "traffic_light": "as_of portfolio model observations is_complete exceptions_hypothetical exceptions_actual "
    "exceptions zone multiplier",
    "capital": "as_of portfolio model regime currency var_10d var_10d_avg svar_10d svar_10d_avg multiplier charge rwa",
    "prices": "date factor value",
    "positions": "date portfolio instrument quantity amount",
    "runs": "run_id status started_at finished_at code_version",
    "failures": "run_id as_of portfolio model reason",
}


def test_every_view_has_its_columns_and_every_one_a_comment(firm):
    firm.load(**books.simple())
    columns = firm.rows("""
        SELECT relname, attname, obj_description(attrelid), col_description(attrelid, attnum)
        FROM pg_class JOIN pg_attribute ON attrelid = oid WHERE relnamespace = 'reporting'::regnamespace""")
    assert {(view, name) for view, names in CONTRACT.items() for name in names.split()} <= {row[:2] for row in columns}
    assert [row[:2] for row in columns if not all(row)] == []


def test_the_record_refuses_changes_even_from_its_owner(firm):
    firm.load(**books.simple())
    firm.run()
    columns = firm.rows("""
        SELECT table_name, column_name FROM information_schema.columns JOIN pg_tables ON tablename = table_name
        WHERE table_schema = 'store' AND ordinal_position = 1
          AND table_name NOT IN ('alembic_version', 'progress', 'login', 'outdated', 'touched', 'earlier_limit_use')
          AND table_name <> 'kept' AND is_identity = 'NO'""")
    assert len(columns) > 12
    with firm.connect() as connection:
        for table, column in columns:
            for statement in (
                f"UPDATE store.{table} SET {column} = {column}",
                f"DELETE FROM store.{table}",
                f"TRUNCATE store.{table} CASCADE",
            ):
                with pytest.raises(psycopg.Error, match="never overwritten"):
                    connection.execute(statement)


def test_the_reader_can_read_the_views_and_nothing_else(new_firm):
    firm, other = new_firm(), new_firm()
    firm.load(**books.simple())
    other.load(**books.simple())
    url = login_url(firm.settings.database_url, "reader")
    with psycopg.connect(url, autocommit=True) as connection:
        assert all(connection.execute(f"TABLE reporting.{view}").description for view in CONTRACT)
        for statement in (
            "TABLE store.reader",
            "DELETE FROM reporting.estimates",
            "CREATE TABLE t ()",
            "SET ROLE riskdb",
        ):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                connection.execute(statement)
    with reader.query(url, "SELECT count(*) FROM prices") as (_, rows):
        assert list(rows) == [(120,)]
    elsewhere = psycopg.connect(url, dbname=other.settings.database_url.rpartition("/")[2])
    with elsewhere, pytest.raises(psycopg.errors.InsufficientPrivilege):
        elsewhere.execute("TABLE reporting.prices")


def test_nothing_typed_into_sql_writes(firm):
    firm.load(**books.simple())
    firm.run()
    before = firm.row_counts()
    for statement in [
        "DELETE FROM store.progress",
        "WITH gone AS (DELETE FROM store.progress RETURNING 1) SELECT * FROM gone",
        "COMMIT; CREATE TEMP TABLE t (); SELECT 1",
        "SELECT set_config('transaction_read_only', 'off', false)",
        "SELECT set_config('role', 'riskdb', false)",
        "SELECT nextval('store.row_id')",
        "ALTER ROLE CURRENT_USER PASSWORD 'x'",
        "DO $$ BEGIN COMMIT; END $$",
        "COPY (SELECT 1) TO STDOUT",
        "",
    ]:
        with pytest.raises(RiskdbError), reader.query(firm.settings.database_url, statement):
            pass
    assert firm.row_counts() == before


def test_a_run_records_its_inputs(firm):
    firm.load(**books.simple())
    firm.command("run", "--reason", "first; of 'many'")
    ((reason, load, window, version),) = firm.rows(
        "SELECT reason, last_load_id, models->0->'scenarios'->'window', code_version FROM runs"
    )
    assert (reason, load, window, version.partition("+")[0]) == ("first; of 'many'", 1, 20, riskdb.__version__)
    assert firm.rows("SELECT kind FROM loads WHERE length(sha256) = 64 ORDER BY 1") == [
        ("models",),
        ("portfolios",),
        ("positions",),
        ("prices",),
    ]


def test_a_newer_schema_is_refused(firm):
    firm.load(**books.simple())
    firm.rows("UPDATE store.alembic_version SET version_num = '9999' RETURNING 1")
    with pytest.raises(RiskdbError, match="newer than this riskdb"):
        firm.run()


def test_the_documented_queries_run(firm):
    firm.load(**books.book())
    firm.run()
    queries = re.findall("```sql\n(.*?)```", (Path(__file__).parents[3] / "docs/sql.md").read_text(), re.DOTALL)
    assert queries and all(firm.rows(query) for query in queries)
