"""Writing a batch's figures under its run."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Ints
from riskdb.store.figures.runs import SEEN, Run, seen_parameters
from riskdb.store.figures.tables import FigureTable
from riskdb.store.server.bulk import Columns, Text, copy_columns, row_count
from riskdb.store.server.database import Connection, by_index
from riskdb.store.server.tables import Table


class Scope(NamedTuple):
    """The stored rows that new ones take the place of: for each entry, a portfolio's from one day to another.

    With `models`, only that model's rows. The days are those of the column `dated_by`, by default the table's own.
    """

    portfolios: Text
    first_days: Days
    last_days: Days
    models: Text | None = None
    dated_by: str | None = None

    @classmethod
    def of_days(cls, rows: Ints, portfolios: Sequence[str], days: Days, models: Text | None = None) -> "Scope":
        """One day for each entry, of the portfolio that `rows` numbers."""
        return cls(Text(rows, portfolios), days, days, models)


class TableRows(NamedTuple):
    """A batch's rows for one table. Without a `scope`, they are simply added."""

    table: Table
    rows: Columns | None
    scope: Scope | None = None


def by_portfolio(days: int, portfolios: int) -> bool:
    """Whether a batch's rows should be written portfolio by portfolio, and not day by day.

    Long runs of like rows are quicker to index and to read.
    """
    return days > portfolios


def write_batch(connection: Connection, run: Run, number: int, parts: Iterable[TableRows]) -> None:
    """Store all of the numbered batch or none of it, and nothing if it is already stored."""
    with connection.transaction():
        # Only the publication has to be durable, and its commit flushes all that came before.
        connection.execute("SET LOCAL synchronous_commit = off")
        claim = "INSERT INTO store.batch VALUES (%s, %s) ON CONFLICT DO NOTHING"
        if not connection.execute(claim, [run.id, number]).rowcount:
            return
        for table, rows, scope in parts:
            count = row_count(rows) if rows else 0
            new = {**rows, "run_id": np.full(count, run.id)} if rows and count else None
            if scope is not None and len(scope.first_days):
                assert isinstance(table, FigureTable)
                _replace(connection, run, table, new, scope)
            elif new is not None:
                copy_columns(connection, f"store.{table.name}", new)


def _replace(connection: Connection, run: Run, table: FigureTable, rows: Columns | None, scope: Scope) -> None:
    """Retire the stored rows in scope and add the new ones, except where the two are the same."""
    parameters = {**seen_parameters(connection, run), "run": run.id}
    content = ", ".join(f'"{name}"' for name in table.content)
    in_scope = _rows_in_scope(connection, table, scope, f"record_send(ROW({content})) AS content")
    retire = "INSERT INTO store.replaced SELECT id, %(run)s, run_id, day FROM {} ON CONFLICT DO NOTHING"
    if rows is None:
        with by_index(connection):
            connection.execute(retire.format(f"({in_scope}) outgoing"), parameters)
        return
    connection.execute(f"""
        CREATE TEMP TABLE incoming AS SELECT run_id, {content} FROM store.{table.name} LIMIT 0;
        CREATE TEMP TABLE outgoing (id bigint, run_id integer, day date, content bytea)""")
    copy_columns(connection, "incoming", rows)
    with by_index(connection):
        connection.execute(f"INSERT INTO outgoing {in_scope}", parameters)
    connection.execute("ANALYZE incoming, outgoing")
    is_same = f"outgoing.content = record_send(ROW({content}))"
    gone = f"outgoing WHERE NOT EXISTS (SELECT FROM incoming WHERE {is_same})"
    connection.execute(retire.format(gone), parameters)
    connection.execute(f"""
        INSERT INTO store.{table.name} (run_id, {content})
        SELECT run_id, {content} FROM incoming WHERE NOT EXISTS (SELECT FROM outgoing WHERE {is_same});
        DROP TABLE incoming, outgoing""")


def _rows_in_scope(connection: Connection, table: FigureTable, scope: Scope, columns: str) -> str:
    """Put the scope in a temporary table, and return the query for the earlier runs' rows that lie in it."""
    connection.execute("""
        CREATE TEMP TABLE IF NOT EXISTS scope
            (portfolio text COLLATE "C", first_day date, last_day date, model text COLLATE "C") ON COMMIT DROP;
        TRUNCATE scope""")
    entries: Columns = {"portfolio": scope.portfolios, "first_day": scope.first_days, "last_day": scope.last_days}
    copy_columns(connection, "scope", entries if scope.models is None else {**entries, "model": scope.models})
    days = "BETWEEN s.first_day AND s.last_day" if table.is_indexed_by_portfolio else "= s.first_day"
    # OFFSET 0 keeps the plan to one probe of the index for each entry of the scope.
    return f"""
        SELECT old.* FROM scope s CROSS JOIN LATERAL (
            SELECT id, run_id, {table.dated_by} AS day, {columns} FROM store.{table.name} f
            WHERE f.portfolio = s.portfolio AND f.{scope.dated_by or table.dated_by} {days}
              AND f.{table.dated_by} >= s.first_day {"" if scope.models is None else "AND f.model = s.model"}
              AND f.run_id <> %(run)s AND {SEEN} OFFSET 0) old"""
