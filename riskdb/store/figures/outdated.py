"""The marks on outdated figures. Loads add them, runs clear them, and reporting.outdated_figures shows them."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, Literal, NamedTuple

from psycopg.rows import dict_row
from psycopg.types.range import DateRange

from riskdb.store.figures.runs import Run
from riskdb.store.server.database import Connection, one

# What has to be computed again: the daily figures, only the causes of exceptions and the ten-day P&L, only the
# backtests and capital, or only the standardised charge and the capital of those days.
Stage = Literal["daily", "causes", "backtests", "standardised"]


class Mark(NamedTuple):
    """Some portfolios whose figures of one stage are outdated from `first_day` through `last_day`.

    reaches: the last day whose traffic light or capital still counts one of those days.
    load_id, cause: the load that made the change, or else what did, in words.
    is_planned: a run has seen the mark, and its progress no longer has those days as fresh.
    """

    portfolios: Sequence[str]
    stage: Stage
    first_day: date
    last_day: date
    reaches: date = date.max
    load_id: int | None = None
    cause: str | None = None
    is_planned: bool = False


def read_marks(connection: Connection) -> list[Mark]:
    return [Mark(*row) for row in connection.execute("TABLE store.outdated", binary=True)]


def add_marks(connection: Connection, marks: Iterable[Mark]) -> None:
    """Marks that differ only in their portfolios are stored as one."""
    alike: dict[Mark, list[str]] = {}
    for mark in marks:
        alike.setdefault(mark._replace(portfolios=()), []).extend(mark.portfolios)
    with connection.cursor().copy("COPY store.outdated FROM STDIN (FORMAT binary)") as copy:
        copy.set_types(["text[]", "text", "date", "date", "date", "integer", "text", "boolean"])
        for mark, portfolios in alike.items():
            copy.write_row(mark._replace(portfolios=list(dict.fromkeys(portfolios))))


def replace_marks(connection: Connection, marks: Iterable[Mark]) -> None:
    connection.execute("DELETE FROM store.outdated")
    add_marks(connection, marks)


# One row that sums up what is outdated, from the rows that meet a condition. A reader may run it too.
SUMMARY = """
    SELECT count(DISTINCT portfolio) AS portfolios, min(portfolio) AS example, min(first_day) AS first_day,
           max(last_day) AS last_day, coalesce(array_agg(DISTINCT cause), '{{}}') AS causes,
           coalesce(bool_or(is_signed_off), false) AS is_signed_off
    FROM reporting.outdated_portfolios WHERE {}"""


def read_summary(connection: Connection, load_id: int | None = None) -> dict[str, Any]:
    """The row of SUMMARY, for one load or for every cause."""
    query = SUMMARY.format("true" if load_id is None else f"load_id = {load_id:d}")
    return connection.cursor(row_factory=dict_row).execute(query).fetchall()[0]


def first_waiting_limit(connection: Connection, portfolios: Sequence[str], asked: tuple[date, date]) -> date | None:
    """The first published day to which a run of these days would apply newer limits, if there is one."""
    query = f"""SELECT min(as_of) FROM ({_RESTATABLE}) w
                JOIN store.published_day p ON p.portfolio = w.portfolio AND p.as_of <@ w.days"""
    day: date | None = one(connection, query, _restatable(portfolios, asked))
    return day


def restate_limits(
    connection: Connection, run: Run, portfolios: Sequence[str], asked: tuple[date, date] | None
) -> None:
    """Have the run apply the loaded limits to closed days, for each portfolio where it is asked for all such days."""
    query = f"INSERT INTO store.restated_limits SELECT DISTINCT %(run)s, portfolio FROM ({_RESTATABLE}) w"
    connection.execute(query, {"run": run.id, **_restatable(portfolios, asked)})


_RESTATABLE = """
    SELECT * FROM (SELECT portfolio, range_agg(days) AS days FROM store.waiting_limit GROUP BY 1) w
    WHERE (%(all)s OR portfolio = ANY (%(portfolios)s::text[])) AND NOT EXISTS (
        SELECT FROM store.current_capital c
        WHERE c.portfolio = w.portfolio AND c.as_of <@ w.days AND NOT c.as_of <@ %(asked)s)"""


def _restatable(portfolios: Sequence[str], asked: tuple[date, date] | None) -> dict[str, Any]:
    days = DateRange(*asked, "[]") if asked else DateRange(empty=True)
    return {"all": not portfolios, "portfolios": list(portfolios), "asked": days}
