"""Writing a batch's figures under its run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from psycopg import sql

from riskdb.store.figures.runs import Run
from riskdb.store.server.bulk import Columns, copy_columns, row_count
from riskdb.store.server.database import Connection, by_index

# Each table of figures, with the column that dates its rows.
TABLES = {
    "estimate": "as_of",
    "pnl": "date",
    "probability": "as_of",
    "failure": "as_of",
    "exception": "date",
    "light": "as_of",
    "capital": "as_of",
    "statistic": "as_of",
    "attribution": "as_of",
    "scenario": "as_of",
    "stress": "as_of",
    "stressed": "as_of",
    "desk_light": "as_of",
    "pla": "as_of",
    "booked": "date",
    "external": "as_of",
    "analysis": "date",
}
# These are computed with an official estimate, and go when it does.
OF_OFFICIAL = ("attribution", "scenario", "stress", "stressed")

# Whether the row f counts for the run in progress, which sees its own rows and those of published runs.
SEEN = """
    f.run_id <> ALL (%(dead)s::integer[])
    AND (f.run_id <> ALL (%(touched)s::integer[])
         OR NOT EXISTS (SELECT FROM store.replaced WHERE row_id = f.id AND run_id <> ALL (%(dead)s::integer[])))"""

# A model added to a day leaves the day's official model as it was reported.
_KEEP_OFFICIAL = f"""
    UPDATE incoming i SET is_official = false
    WHERE is_official AND EXISTS (
        SELECT FROM store.estimate f
        WHERE (f.portfolio, f.as_of) = (i.portfolio, i.as_of) AND f.is_official AND {SEEN}
          AND NOT EXISTS (SELECT FROM outgoing WHERE outgoing.id = f.id))"""


@dataclass(frozen=True)
class Figures:
    """A batch's rows for one table.

    `scope` is where they take the place of stored rows, if there may be any: the columns portfolio, first_day,
    last_day and, to keep to one model, model. Its days are those of the column `dated_by`, by default the one that
    dates the rows.
    """

    rows: Columns | None
    scope: Columns | None = None
    dated_by: str | None = None


def by_portfolio(days: int, portfolios: int) -> bool:
    """Whether a batch's rows should be written portfolio by portfolio, and not day by day. Long runs of like rows are
    quicker to index and to read."""
    return days > portfolios


def seen_parameters(connection: Connection, run: Run) -> dict[str, list[int]]:
    """The parameters of SEEN. Only a row of a `touched` run needs looking up in store.replaced."""
    touched = connection.execute(
        "SELECT unnest(replaces) FROM store.outcome UNION SELECT old_run_id FROM store.replaced WHERE run_id = %s",
        [run.id],
    )
    return {"dead": run.dead, "touched": [number for (number,) in touched]}


def attributed_days(
    connection: Connection, run: Run, portfolios: Sequence[str], days: Sequence[date]
) -> list[tuple[str, date]]:
    """The portfolios and days among these that have an attribution."""
    return connection.execute(
        "SELECT DISTINCT portfolio, as_of FROM store.attribution f"
        f" WHERE as_of = ANY (%(days)b) AND portfolio = ANY (%(names)b::text[]) AND {SEEN}",
        {**seen_parameters(connection, run), "days": list(days), "names": list(portfolios)},
    ).fetchall()


def write_batch(connection: Connection, run: Run, number: int, figures: Mapping[str, Figures]) -> None:
    """All of the batch or none, and nothing if it is already written."""
    with connection.transaction():
        # Only the publication has to be durable, and its commit flushes all that came before.
        connection.execute("SET LOCAL synchronous_commit = off")
        claim = "INSERT INTO store.batch VALUES (%s, %s) ON CONFLICT DO NOTHING"
        if not connection.execute(claim, [run.id, number]).rowcount:
            return
        for table, part in figures.items():
            rows = None if part.rows is None else {**part.rows, "run_id": np.full(row_count(part.rows), run.id)}
            if part.scope is not None:
                _replace(connection, run, table, rows, part.scope, part.dated_by or TABLES[table])
            elif rows is not None:
                copy_columns(connection, f"store.{table}", rows)


def _replace(connection: Connection, run: Run, table: str, rows: Columns | None, scope: Columns, day: str) -> None:
    """Retire the stored rows in scope and add the new ones, except where the two are the same."""
    target = sql.Identifier("store", table)
    parameters = {**seen_parameters(connection, run), "run": run.id}
    names = [column.name for column in connection.execute(sql.SQL("TABLE {} LIMIT 0").format(target)).description or ()]
    content = sql.SQL(", ").join(sql.Identifier(name) for name in names if name not in ("id", "run_id"))

    def execute(statement: str) -> None:
        parts = {"target": target, "content": content, "day": sql.Identifier(day)}
        connection.execute(sql.SQL(statement).format(**parts), parameters if "%(" in statement else None)

    execute("""
        CREATE TEMP TABLE scope (portfolio text COLLATE "C", first_day date, last_day date, model text COLLATE "C");
        CREATE TEMP TABLE incoming AS SELECT run_id, {content} FROM {target} LIMIT 0;
        CREATE TEMP TABLE outgoing (id bigint, run_id integer, content bytea)""")
    copy_columns(connection, "scope", scope)
    if rows is not None:
        copy_columns(connection, "incoming", rows)
    # The index of probabilities starts with the day, so it is probed for one day at a time.
    days = "= s.first_day" if table == "probability" else "BETWEEN s.first_day AND s.last_day"
    # OFFSET 0 keeps the plan to one probe of the portfolio's index for each row of the scope.
    with by_index(connection):
        execute(f"""
            INSERT INTO outgoing
            SELECT old.* FROM scope s CROSS JOIN LATERAL (
                SELECT id, run_id, record_send(ROW({{content}})) FROM {{target}} f
                WHERE f.portfolio = s.portfolio AND f.{{day}} {days} AND f.run_id <> %(run)s
                  AND f.{TABLES[table]} >= s.first_day
                  {"AND f.model = s.model" if "model" in scope else ""} AND {SEEN} OFFSET 0) old""")
    execute("ANALYZE incoming, outgoing")
    if table == "estimate":
        execute(_KEEP_OFFICIAL)
    execute("""
        INSERT INTO store.replaced
        SELECT id, %(run)s, run_id FROM outgoing o
        WHERE NOT EXISTS (SELECT FROM incoming WHERE record_send(ROW({content})) = o.content)
        ON CONFLICT DO NOTHING""")
    execute("""
        INSERT INTO {target} (run_id, {content})
        SELECT run_id, {content} FROM incoming
        WHERE NOT EXISTS (SELECT FROM outgoing o WHERE o.content = record_send(ROW({content})));
        DROP TABLE scope, incoming, outgoing""")
