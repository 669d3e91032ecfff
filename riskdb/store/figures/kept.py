"""What one run keeps for the next, only to save it time. No figure depends on it, and any of it may be deleted.

A portfolio has at most one row for each purpose. The row is of no use unless its run was published and its `form` is
the one that is asked for. A run that changes a portfolio's figures on or before the row's `day` deletes it.
"""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

from riskdb.arrays import Days
from riskdb.store.figures.runs import Run
from riskdb.store.server.database import Connection


class Kept(NamedTuple):
    portfolio: str
    day: date
    data: bytes


def read_kept(connection: Connection, run: Run, purpose: str, form: str, portfolios: Sequence[str]) -> list[Kept]:
    query = """
        SELECT portfolio, day, data FROM store.kept
        WHERE portfolio = ANY (%b) AND purpose = %s AND form = %s AND run_id <> ALL (%s::integer[])"""
    found = connection.execute(query, [list(portfolios), purpose, form, [*run.dead, run.id]], binary=True)
    return list(map(Kept._make, found))


def keep(connection: Connection, run: Run, purpose: str, form: str, rows: Iterable[Kept]) -> None:
    query = """
        INSERT INTO store.kept VALUES (%s, %s, %b, %s, %s, %s) ON CONFLICT (portfolio, purpose) DO UPDATE
        SET (day, data, form, run_id) = (excluded.day, excluded.data, excluded.form, excluded.run_id)"""
    # Two batches of the same portfolios take their locks in the same order, and so cannot deadlock.
    if ordered := sorted(rows, key=lambda row: row.portfolio):
        with connection.transaction():
            connection.execute("SET LOCAL synchronous_commit = off")
            connection.cursor().executemany(query, [(*row, purpose, form, run.id) for row in ordered])


def forget(connection: Connection, run: Run, portfolios: Sequence[str], since: Days) -> None:
    """Delete what earlier runs kept of the days from which each portfolio's figures are changing."""
    query = """
        DELETE FROM store.kept k USING unnest(%b::text[], %b::date[]) AS changed (portfolio, since)
        WHERE k.portfolio = changed.portfolio AND k.day >= changed.since AND k.run_id <> %s"""
    connection.execute(query, [list(portfolios), since.tolist(), run.id])
