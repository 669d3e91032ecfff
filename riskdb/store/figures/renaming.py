"""Moving a portfolio's published figures to a new name. The rows under the old name stay, as replaced versions."""

from collections.abc import Iterable
from datetime import date
from typing import Any

from riskdb.store.figures.runs import Run
from riskdb.store.figures.tables import FigureTable
from riskdb.store.server.database import Connection, one


def published_span(connection: Connection, portfolio: str) -> tuple[date, date] | None:
    ((first, last),) = connection.execute(
        "SELECT min(as_of), max(as_of) FROM store.published_day WHERE portfolio = %s", [portfolio]
    )
    return None if first is None else (first, last)


def models_of(connection: Connection, portfolio: str) -> Any:
    """The definitions of the models behind a portfolio's estimates, as their runs recorded them."""
    query = """
        SELECT coalesce(jsonb_agg(model), '[]') FROM (
            SELECT DISTINCT ON (model -> 'name', model -> 'effective_from') model
            FROM store.run, jsonb_array_elements(models) AS model
            WHERE id IN (SELECT run_id FROM store.current_estimate WHERE portfolio = %s)
            ORDER BY model -> 'name', model -> 'effective_from', id DESC) latest"""
    return one(connection, query, [portfolio])


def _bearing_name(table: FigureTable) -> str:
    """The condition on a table's rows that have the name: the portfolio's own, and its parents' parts by child."""
    return "portfolio = %(old)s" + (
        " OR breakdown = 'child' AND %(old)s = ANY (names)" if "breakdown" in table.columns else ""
    )


def _renamed(table: FigureTable) -> str:
    """The table's content, with the new name in place of the old."""
    special = {
        "portfolio": "CASE WHEN portfolio = %(old)s THEN %(new)s ELSE portfolio END",
        "names": "CASE WHEN breakdown = 'child' THEN array_replace(names, %(old)s::text, %(new)s::text) ELSE names END",
    }
    return ", ".join(special.get(name, f'"{name}"') for name in table.content)


def move_figures(connection: Connection, run: Run, tables: Iterable[FigureTable], old: str, new: str) -> int:
    """Store the figures again under the run, and move the name in the runs' bookkeeping. Returns the number of rows."""
    parameters, count = {"run": run.id, "old": old, "new": new}, 0
    for table in tables:
        rows, content = (
            f"FROM store.current_{table.name} WHERE {_bearing_name(table)}",
            ", ".join(f'"{name}"' for name in table.content),
        )
        connection.execute(
            f"INSERT INTO store.replaced SELECT id, %(run)s, run_id, {table.dated_by} {rows}", parameters
        )
        query = f"INSERT INTO store.{table.name} (run_id, {content}) SELECT %(run)s, {_renamed(table)} {rows}"
        count += connection.execute(query, parameters).rowcount
    for name, rest in (
        ("progress", "origin, models, done, failed, fresh"),
        ("outdated", "stage, first_day, last_day, reaches, load_id, cause, is_planned"),
    ):
        # The new name may be left over from a portfolio that was withdrawn.
        connection.execute(
            f"""WITH moved AS (DELETE FROM store.{name} WHERE portfolios && ARRAY[%(old)s, %(new)s]::text[] RETURNING *)
                INSERT INTO store.{name}
                SELECT array_replace(array_remove(portfolios, %(new)s::text), %(old)s::text, %(new)s::text), {rest}
                FROM moved""",
            parameters,
        )
    connection.execute("DELETE FROM store.kept WHERE portfolio IN (%(old)s, %(new)s)", parameters)
    return count


def renaming_of(connection: Connection, run: Run) -> list[str] | None:
    """The old and the new name, if the run only renamed a portfolio."""
    query = """SELECT renames FROM store.run r JOIN store.load l ON l.id = r.last_load
               WHERE r.id = %(run)s AND r.id = (SELECT min(id) FROM store.run WHERE last_load = l.id)
                 AND r.portfolios = renames"""
    names: list[str] | None = one(connection, query, {"run": run.id})
    return names


def count_faithful_copies(connection: Connection, run: Run, table: FigureTable, old: str, new: str) -> int:
    """How many of the run's rows equal, but for the name, a row that it replaced."""
    content = ", ".join(f'"{name}"' for name in table.content)
    query = f"""SELECT count(*) FROM (
        SELECT {content} FROM store.{table.name} WHERE run_id = %(run)s INTERSECT ALL
        SELECT {_renamed(table)} FROM store.{table.name} f WHERE ({_bearing_name(table)})
           AND id IN (SELECT row_id FROM store.replaced WHERE run_id = %(run)s)) same"""
    return int(one(connection, query, {"run": run.id, "old": old, "new": new}))
