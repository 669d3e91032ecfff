"""What each load makes outdated.

A load records its effects when it is stored. The planner, the load's own note and reporting.outdated_figures all read
them, so they give one answer.
"""

from collections.abc import Iterable, Sequence
from datetime import date
from enum import StrEnum
from typing import NamedTuple

from riskdb.store.server.database import Connection, one


class Stage(StrEnum):
    """The first stage of a run that has to be done again. The later ones follow from it."""

    DAILY = "daily"
    BACKTESTS = "backtests"


class Effect(NamedTuple):
    """An input changed on `days`, so the stage's figures may change from the first of them on.

    `portfolio` is None where any portfolio may be affected.
    """

    stage: Stage
    days: Sequence[date]
    portfolio: str | None = None


def on_daily_figures(since: date) -> Effect:
    """Any portfolio's VaR and P&L may change from this day on."""
    return Effect(Stage.DAILY, [since])


def on_backtests(portfolio: str, days: Sequence[date]) -> Effect:
    """No VaR changes, but one portfolio's exceptions, traffic lights and capital may."""
    return Effect(Stage.BACKTESTS, days, portfolio)


def write_effects(connection: Connection, load_id: int, effects: Iterable[Effect]) -> None:
    merged: dict[tuple[Stage, str | None], set[date]] = {}
    for stage, days, portfolio in effects:
        merged.setdefault((stage, portfolio), set()).update(days)
    with connection.cursor().copy("COPY store.effect (load_id, stage, portfolio, first_day, days) FROM STDIN") as copy:
        for (stage, portfolio), changed in merged.items():
            copy.write_row((load_id, stage.value, portfolio, min(changed), sorted(changed)))


def daily_figures_outdated_from(connection: Connection, after_load: int, through_load: int) -> date | None:
    """The first day whose daily figures may be changed by the loads in this range, if there is one."""
    query = "SELECT min(first_day) FROM store.effect WHERE stage = %s AND load_id > %s AND load_id <= %s"
    day: date | None = one(connection, query, [Stage.DAILY.value, after_load, through_load])
    return day


def backtests_outdated_from(connection: Connection, after_load: int, through_load: int) -> dict[str, date]:
    """For each portfolio, the first day whose backtests may be changed by the loads in this range."""
    query = """SELECT portfolio, min(first_day) FROM store.effect
               WHERE stage = %s AND load_id > %s AND load_id <= %s GROUP BY portfolio"""
    return dict(connection.execute(query, [Stage.BACKTESTS.value, after_load, through_load]).fetchall())
