"""Finding what a past run wrote, and comparing its rows with those that are computed again."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

from riskdb.errors import RiskdbError
from riskdb.store.figures.runs import SEEN, Run, inputs_of, seen_parameters
from riskdb.store.figures.tables import FigureTable
from riskdb.store.server.bulk import Columns, copy_columns
from riskdb.store.server.database import Connection, one
from riskdb.store.server.records import as_records

TOLERANCE = 1e-9
DIFFERENCES_SHOWN = 10


class Comparison(NamedTuple):
    """How many of the run's rows came out the same, how many new rows the store lacks, and a few differences."""

    agreed: int
    unstored: int
    differences: list[str]


def past_run(connection: Connection, url: str, number: int) -> Run:
    """The run as it was once it had published: it sees no later one."""
    found = connection.execute(
        """
        SELECT status, last_load_id, code_version, settings, calendars,
               ARRAY(SELECT id FROM store.unpublished UNION SELECT id FROM store.run WHERE id > r.run_id)
        FROM reporting.runs r WHERE run_id = %s::numeric
        """,
        [number],
    ).fetchone()
    if found is None or found[0] != "published":
        what = f"Run {number} published nothing" if found else f"There is no run {number}"
        raise RiskdbError(f"{what}. See reporting.runs for those that are published.")
    return Run(number, inputs_of(found[1:]), found[5], url)


def is_first_format(connection: Connection, run: Run) -> bool:
    return bool(connection.execute("SELECT FROM store.run WHERE id = %s AND login IS NULL", [run.id]).rowcount)


def purpose(connection: Connection, run: Run) -> tuple[str | None, date, bool]:
    """The run's reason, its last day, and whether it computed any model."""
    query = "SELECT reason, last_day, models <> '[]' FROM store.run WHERE id = %s"
    reason, last_day, has_models = connection.execute(query, [run.id]).fetchall()[0]
    return reason, last_day, has_models


def written_days(
    connection: Connection, run: Run, tables: Sequence[FigureTable], model: str | None = None
) -> list[tuple[list[str], str, list[date]]]:
    """Groups of portfolios, each with a model and the days whose positions a row of the run in these tables rests on.

    A table without a column of models gives the name `model`.
    """
    parts = (
        f"SELECT portfolio, {'model' if 'model' in table.columns else '%(model)s'} AS model,"
        f" {'held_on' if 'held_on' in table.columns else 'as_of'} AS day FROM store.{table.name} WHERE run_id = %(run)s"
        for table in tables
    )
    query = f"""
        SELECT array_agg(portfolio), model, days FROM (
            SELECT portfolio, model, array_agg(DISTINCT day ORDER BY day) AS days
            FROM ({" UNION ALL ".join(parts)}) written GROUP BY 1, 2) series
        GROUP BY 2, 3"""
    return connection.execute(query, {"run": run.id, "model": model}).fetchall()


def first_days(connection: Connection, run: Run, tables: Sequence[FigureTable]) -> dict[str, date]:
    """The first day on which the run wrote a row of each portfolio in any of these tables."""
    parts = (f"SELECT portfolio, {own.dated_by} AS day FROM store.{own.name} WHERE run_id = %(run)s" for own in tables)
    query = f"SELECT portfolio, min(day) FROM ({' UNION ALL '.join(parts)}) written GROUP BY 1"
    return dict(connection.execute(query, {"run": run.id}).fetchall())


def model_names(connection: Connection) -> list[str]:
    return [name for (name,) in connection.execute("SELECT DISTINCT model FROM reporting.run_models")]


def row_count(connection: Connection, run: Run, table: FigureTable) -> int:
    return int(one(connection, f"SELECT count(*) FROM store.{table.name} WHERE run_id = %s", [run.id]))


def compare(
    connection: Connection, run: Run, table: FigureTable, rows: Columns, expects_all: bool = True
) -> Comparison:
    """Compare rows that were computed again with the run's own.

    A run does not store a row again that stands unchanged, so a row is `unstored` only if no run had it by then.
    Unless it `expects_all` the rows to be stored, such a one is passed over. So it is in a table that
    no run had written to by then, which a later version of riskdb may have added.
    """
    was_in_use = one(connection, f"SELECT true FROM store.{table.name} WHERE run_id <= %s LIMIT 1", [run.id])
    join = "LEFT" if expects_all and was_in_use else "INNER"
    keys = ["portfolio", table.dated_by, *table.key]
    cases = " ".join(
        f"WHEN NOT {_agrees(table, name)} THEN format('{name} was %%s, and is now %%s', old.{name}, new.{name})"
        for name in table.content
        if name not in (*keys, *table.unreplayed)
    )
    # A read replica has no temporary tables, so it is given the rows as a parameter, which is slower.
    if is_read_only := one(connection, "SELECT current_setting('transaction_read_only')::boolean"):
        incoming, given = (
            f"(SELECT {', '.join(table.content)} FROM unnest(%(rows)b::store.{table.name}[]))",
            {"rows": as_records(connection, f"store.{table.name}", rows)},
        )
    else:
        incoming, given = "incoming", {}
        connection.execute(
            f"CREATE TEMP TABLE incoming AS SELECT {', '.join(table.content)} FROM store.{table.name} LIMIT 0"
        )
        copy_columns(connection, "incoming", rows)
        connection.execute("ANALYZE incoming")
    query = f"""
        SELECT count(*) FILTER (WHERE run_id = %(run)s AND change IS NULL), count(*) FILTER (WHERE run_id IS NULL),
               (array_remove(array_agg(place || change), NULL))[:%(shown)s]
        FROM (SELECT concat_ws(', ', '{table.name}', {", ".join(keys)}) || ': ' AS place, old.run_id,
                     CASE WHEN old.run_id IS NULL THEN 'the run stored no such row'
                          WHEN old.run_id <> %(run)s THEN NULL {cases} END AS change
              FROM {incoming} new
              {join} JOIN (SELECT * FROM store.{table.name} f WHERE {SEEN}) old
              USING ({", ".join(keys)})) compared"""
    parameters = {**seen_parameters(connection, run), **given, "run": run.id, "shown": DIFFERENCES_SHOWN}
    found: Any = connection.execute(query, parameters).fetchone()
    if not is_read_only:
        connection.execute("DROP TABLE incoming")
    return Comparison(found[0], found[1], found[2] or [])


def _agrees(table: FigureTable, name: str) -> str:
    def is_close(new: str, old: str) -> str:
        is_near = f"abs({new} - {old}) <= {TOLERANCE} * abs(nullif({old}, 'NaN'))"
        return f"coalesce({is_near}, false) OR {new} IS NOT DISTINCT FROM {old}"

    column = table.columns[name]
    if column.sql != "double precision":
        return f"(new.{name} IS NOT DISTINCT FROM old.{name})"
    if not column.is_array:
        return f"({is_close(f'new.{name}', f'old.{name}')})"
    return f"NOT EXISTS (SELECT FROM unnest(new.{name}, old.{name}) pair (a, b) WHERE NOT ({is_close('a', 'b')}))"
