"""What people record, and comparing a run's rows with those that are computed again."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from typing import Any

import psycopg

from riskdb.errors import RiskdbError
from riskdb.store.figures.runs import PNL, Inputs, Run
from riskdb.store.figures.write import TABLES
from riskdb.store.server.bulk import Columns, copy_columns
from riskdb.store.server.database import Connection, connect, one, user

TOLERANCE = 1e-9
DIFFERENCES_SHOWN = 10
# The tables that a replay compares, each with its key beside the portfolio and the day.
REPLAYED = {
    "estimate": ["model", "confidence"],
    "pnl": [],
    "stressed": ["model"],
    "stress": ["model", "stress"],
    "exception": ["model", "confidence", "basis"],
    "light": ["model"],
    "desk_light": ["model"],
    "pla": [],
    "capital": [],
}
GRADES = ("exception", "light", "desk_light", "pla", "capital")


@contextmanager
def _recording(url: str) -> Iterator[Connection]:
    with connect(url) as connection:
        try:
            yield connection
        except psycopg.errors.RaiseException as error:
            raise RiskdbError(error.diag.message_primary) from None
        except psycopg.errors.InvalidSchemaName:
            raise RiskdbError("Nothing is published yet. Run `riskdb run` first.") from None
        except psycopg.errors.InsufficientPrivilege:
            raise RiskdbError("This login cannot do that. Use that of `riskdb db url --role compliance`.") from None


def explain(url: str, day: date, portfolio: str, category: str, text: str) -> int:
    with _recording(url) as connection:
        return int(
            one(connection, "SELECT compliance.explain(%s, %s, %s, %s, %s)", [day, portfolio, category, text, user()])
        )


def sign_off(url: str, day: date) -> tuple[date, list[str]]:
    """Returns the last closed day, and what is still open on the closed days."""
    with _recording(url) as connection:
        closed = one(connection, "SELECT compliance.sign_off(%s, %s)", [day, user()])
        views = {"unexplained_exceptions": "date", "failures": "as_of", "outdated_figures": "as_of"}
        counts = {
            view: one(connection, f"SELECT count(*) FROM reporting.{view} WHERE {column} <= %s", [day])
            for view, column in views.items()
        }
    return closed, [f"reporting.{view} has {count:,} row(s) on those days." for view, count in counts.items() if count]


def past_run(connection: Connection, url: str, number: int) -> Run:
    """The run as it was once it had published: it sees no later one."""
    found = connection.execute(
        """
        SELECT status, last_load_id, code_version, settings,
               ARRAY(SELECT id FROM store.unpublished UNION SELECT id FROM store.run WHERE id > r.run_id)
        FROM reporting.runs r WHERE run_id = %s::numeric
        """,
        [number],
    ).fetchone()
    if found is None or found[0] != "published":
        what = f"Run {number} published nothing" if found else f"There is no run {number}"
        raise RiskdbError(f"{what}. See reporting.runs for those that are published.")
    return Run(number, Inputs(found[1], found[2], **found[3]), found[4], url)


def computed_days(connection: Connection, run: Run) -> list[tuple[list[str], str, list[date]]]:
    """Portfolios, a model or PNL, and the as-of days on which the run wrote its figures."""
    return connection.execute(
        """
        SELECT array_agg(portfolio), model, days FROM (
            SELECT portfolio, model, array_agg(DISTINCT as_of ORDER BY as_of) AS days FROM (
                SELECT portfolio, model, as_of FROM store.estimate WHERE run_id = %(run)s
                UNION ALL SELECT portfolio, model, as_of FROM store.stressed WHERE run_id = %(run)s
                UNION ALL SELECT portfolio, model, as_of FROM store.stress WHERE run_id = %(run)s
                UNION ALL SELECT portfolio, %(pnl)s, as_of FROM store.pnl WHERE run_id = %(run)s) written
            GROUP BY 1, 2) series
        GROUP BY 2, 3
        """,
        {"run": run.id, "pnl": PNL},
    ).fetchall()


def graded_since(connection: Connection, run: Run) -> dict[str, date]:
    tables = (f"SELECT portfolio, {TABLES[table]} AS day FROM store.{table} WHERE run_id = %(run)s" for table in GRADES)
    query = f"SELECT portfolio, min(day) FROM ({' UNION ALL '.join(tables)}) written GROUP BY 1"
    return dict(connection.execute(query, {"run": run.id}).fetchall())


def model_names(connection: Connection) -> list[str]:
    return [name for (name,) in connection.execute("SELECT DISTINCT model FROM reporting.run_models")]


def row_counts(connection: Connection, run: Run) -> dict[str, int]:
    return {
        table: one(connection, f"SELECT count(*) FROM store.{table} WHERE run_id = %s", [run.id]) for table in REPLAYED
    }


def compare(connection: Connection, run: Run, tables: Mapping[str, Columns | None]) -> tuple[dict[str, int], list[str]]:
    """How many of the run's rows agree with these, by table; and a few that do not."""
    agreed, differences = {}, list[str]()
    for table, rows in tables.items():
        if table not in REPLAYED or rows is None:
            continue
        keys = ["portfolio", TABLES[table], *REPLAYED[table]]
        # Whether an estimate is official depends on what was published before it.
        names = [name for name in rows if name not in (*keys, "is_official")]
        connection.execute(f"CREATE TEMP TABLE incoming AS SELECT {', '.join(rows)} FROM store.{table} LIMIT 0")
        copy_columns(connection, "incoming", rows)
        types = {
            column.name: column.type_code for column in connection.execute("TABLE incoming LIMIT 0").description or ()
        }
        alike = [_alike(name, types[name] == psycopg.postgres.types["float8"].oid) for name in names]
        cases = " ".join(
            f"WHEN NOT {same} THEN format('{name} was %%s, and is now %%s', old.{name}, new.{name})"
            for name, same in zip(names, alike, strict=True)
        )
        found: Any = connection.execute(
            f"""
            SELECT count(*) FILTER (WHERE change IS NULL), (array_remove(array_agg(place || change), NULL))[:%s] FROM (
                SELECT concat_ws(', ', '{table}', {", ".join(keys)}) || ': ' AS place, CASE {cases} END AS change
                FROM incoming new JOIN store.{table} old USING ({", ".join(keys)}) WHERE old.run_id = %s) compared
            """,
            [DIFFERENCES_SHOWN, run.id],
        ).fetchone()
        connection.execute("DROP TABLE incoming")
        agreed[table] = found[0]
        differences += found[1] or ()
    return agreed, differences


def _alike(name: str, is_float: bool) -> str:
    close = f"abs(new.{name} - old.{name}) <= {TOLERANCE} * abs(old.{name})" if is_float else "NULL"
    return f"coalesce({close}, new.{name} IS NOT DISTINCT FROM old.{name})"
