"""Loaded P&L and VaR in the store."""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from riskdb.store.inputs.tables import LOADED_PNL, LOADED_VAR
from riskdb.store.server.bulk import Columns, copy_columns
from riskdb.store.server.database import Connection, one

_TABLES = {"pnl": LOADED_PNL, "var": LOADED_VAR}
Figures = tuple[float | None, ...]


def write_reported(connection: Connection, load_id: int, kind: str, rows: Columns) -> int:
    """Store the rows that differ from those in force. An empty figure leaves the stored one.

    Returns how many were stored.
    """
    series, figures = columns_of(kind)
    keys = [*series, "date"]
    merged = _listed("coalesce(new.{0}, old.{0})", figures)
    connection.execute(
        f"CREATE TEMP TABLE incoming AS SELECT {', '.join(keys + figures)} FROM store.loaded_{kind} LIMIT 0"
    )
    copy_columns(connection, "incoming", rows)
    stored = connection.execute(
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
    return stored


def _listed(pattern: str, names: Sequence[str]) -> str:
    return ", ".join(map(pattern.format, names))


def series_name(kind: str, key: Sequence[Any]) -> str:
    """A series of P&L is named for its portfolio, and one of VaR by a JSON array of its portfolio, model and level."""
    return str(key[0]) if kind == "pnl" else json.dumps(list(key), ensure_ascii=False)


def series_key(kind: str, name: str) -> list[Any]:
    return [name] if kind == "pnl" else list(json.loads(name))


def columns_of(kind: str) -> tuple[list[str], list[str]]:
    """The columns that make a series, and those of its figures."""
    table = _TABLES[kind]
    keys = [name for name in table.primary_key if name not in ("date", "load_id")]
    return keys, [name for name in table.columns if name not in table.primary_key]


def read_reported_versions(
    connection: Connection, kind: str, portfolios: Iterable[str]
) -> dict[tuple[str, date], dict[int, Figures]]:
    """Every version of these portfolios' figures, by series and day, and then by load."""
    keys, figures = columns_of(kind)
    query = f"SELECT date, load_id, {', '.join(keys + figures)} FROM store.loaded_{kind} WHERE portfolio = ANY (%b)"
    versions: dict[tuple[str, date], dict[int, Figures]] = {}
    for day, load_id, *row in connection.execute(query, [list(portfolios)], binary=True):
        versions.setdefault((series_name(kind, row[: len(keys)]), day), {})[load_id] = tuple(row[len(keys) :])
    return versions


def restore_reported(connection: Connection, load_id: int, kind: str, rows: Mapping[tuple[str, date], Figures]) -> None:
    """Store whole rows by series and day. A figure of None is withdrawn."""
    keys, figures = columns_of(kind)
    with connection.cursor().copy(
        f"COPY store.loaded_{kind} (date, load_id, {', '.join(keys + figures)}) FROM STDIN"
    ) as copy:
        for (series, day), values in rows.items():
            copy.write_row((day, load_id, *series_key(kind, series), *values))


def first_reported_days(connection: Connection, portfolios: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The terms of the definition "reported" that follow from the figures in force, for each portfolio that has any."""
    found: dict[str, dict[str, Any]] = {}
    names = [list(portfolios)]
    for portfolio, *firsts in connection.execute(
        """SELECT portfolio, min(date) FILTER (WHERE actual IS NOT NULL),
                  min(date) FILTER (WHERE hypothetical IS NOT NULL)
           FROM (SELECT DISTINCT ON (portfolio, date) * FROM inputs.loaded_pnl WHERE portfolio = ANY (%b)
                 ORDER BY portfolio, date, load_id DESC) newest GROUP BY 1""",
        names,
    ):
        if terms := {name: str(day) for name, day in zip(columns_of("pnl")[1], firsts, strict=True) if day}:
            found[portfolio] = terms
    for portfolio, model, confidence, first in connection.execute(
        """SELECT portfolio, model, confidence, min(date)
           FROM (SELECT DISTINCT ON (portfolio, date, model, confidence) * FROM inputs.loaded_var
                 WHERE portfolio = ANY (%b)
                 ORDER BY portfolio, date, model, confidence, load_id DESC) newest
           WHERE var_1d IS NOT NULL GROUP BY 1, 2, 3 ORDER BY 1, 2, 3""",
        names,
    ):
        found.setdefault(portfolio, {}).setdefault("var", []).append([model, confidence, str(first)])
    return found


def last_day(connection: Connection) -> date | None:
    day: date | None = one(
        connection,
        "SELECT greatest((SELECT max(date) FROM inputs.loaded_pnl), (SELECT max(date) FROM inputs.loaded_var))",
    )
    return day


def read_hypothetical(
    connection: Connection, through_load: int, portfolios: Iterable[str], first: date, last: date
) -> dict[tuple[str, date], float]:
    """The loaded hypothetical P&L, by portfolio and day."""
    query = """SELECT DISTINCT ON (portfolio, date) portfolio, date, hypothetical FROM inputs.loaded_pnl
               WHERE portfolio = ANY (%b) AND date BETWEEN %s AND %s AND load_id <= %s
               ORDER BY portfolio, date, load_id DESC"""
    found = connection.execute(query, [list(portfolios), first, last, through_load], binary=True)
    return {(name, day): figure for name, day, figure in found if figure is not None}
