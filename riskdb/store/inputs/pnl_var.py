"""Loaded P&L and VaR in the store."""

from collections.abc import Sequence
from datetime import date

from riskdb.store.inputs.tables import LOADED_PNL, LOADED_VAR
from riskdb.store.server.bulk import Columns, copy_columns
from riskdb.store.server.database import Connection, one

_TABLES = {"pnl": LOADED_PNL, "var": LOADED_VAR}


def write_reported(connection: Connection, load_id: int, kind: str, rows: Columns) -> dict[str, list[date]]:
    """Store the rows that differ from those in force. An empty figure leaves the stored one.

    Returns the day of each stored row, by portfolio.
    """
    table = _TABLES[kind]
    keys = [name for name in table.primary_key if name != "load_id"]
    figures = [name for name in table.columns if name not in table.primary_key]
    merged = _listed("coalesce(new.{0}, old.{0})", figures)
    connection.execute(
        f"CREATE TEMP TABLE incoming AS SELECT {', '.join(keys + figures)} FROM store.loaded_{kind} LIMIT 0"
    )
    copy_columns(connection, "incoming", rows)
    stored = connection.execute(
        f"""
        WITH stored AS (
        INSERT INTO store.loaded_{kind} (load_id, {", ".join(keys + figures)})
        SELECT %s, {_listed("new.{}", keys)}, {merged} FROM incoming new
        LEFT JOIN LATERAL (SELECT * FROM store.loaded_{kind} WHERE ({", ".join(keys)}) = ({_listed("new.{}", keys)})
                           ORDER BY load_id DESC LIMIT 1) old ON true
        WHERE ROW({merged}) IS DISTINCT FROM ROW({_listed("old.{}", figures)})
        RETURNING portfolio, date)
        SELECT portfolio, array_agg(date) FROM stored GROUP BY portfolio
        """,
        [load_id],
    ).fetchall()
    connection.execute("DROP TABLE incoming")
    return dict(stored)


def _listed(pattern: str, names: Sequence[str]) -> str:
    return ", ".join(map(pattern.format, names))


def last_day(connection: Connection) -> date | None:
    day: date | None = one(
        connection,
        "SELECT greatest((SELECT max(date) FROM store.loaded_pnl), (SELECT max(date) FROM store.loaded_var))",
    )
    return day
