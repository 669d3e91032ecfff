"""Loaded P&L and VaR in the store."""

from collections.abc import Sequence
from datetime import date

from riskdb.store.server.bulk import Columns, copy_columns
from riskdb.store.server.database import Connection, one

# The keys and the figures of each kind.
_COLUMNS = {
    "pnl": (["portfolio", "date"], ["actual", "hypothetical"]),
    "var": (["portfolio", "date", "model", "confidence"], ["var_1d"]),
}


def write_reported(connection: Connection, load_id: int, kind: str, rows: Columns) -> int:
    """Store the rows that differ from those in force, and count them. An empty figure leaves the stored one."""
    keys, figures = _COLUMNS[kind]
    merged = _listed("coalesce(new.{0}, old.{0})", figures)
    connection.execute(
        f"CREATE TEMP TABLE incoming AS SELECT {', '.join(keys + figures)} FROM store.loaded_{kind} LIMIT 0"
    )
    copy_columns(connection, "incoming", rows)
    count = connection.execute(
        f"""
        INSERT INTO store.loaded_{kind} (load_id, {", ".join(keys + figures)})
        SELECT %s, {_listed("new.{}", keys)}, {merged} FROM incoming new
        LEFT JOIN LATERAL (SELECT * FROM store.loaded_{kind} WHERE ({", ".join(keys)}) = ({_listed("new.{}", keys)})
                           ORDER BY load_id DESC LIMIT 1) old ON true
        WHERE ROW({merged}) IS DISTINCT FROM ROW({_listed("old.{}", figures)})
        """,
        [load_id],
    ).rowcount
    connection.execute("DROP TABLE incoming")
    return count


def _listed(pattern: str, names: Sequence[str]) -> str:
    return ", ".join(map(pattern.format, names))


def last_day(connection: Connection) -> date | None:
    day: date | None = one(
        connection,
        "SELECT greatest((SELECT max(date) FROM store.loaded_pnl), (SELECT max(date) FROM store.loaded_var))",
    )
    return day
