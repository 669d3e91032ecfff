"""Publishing a run. Until then, no view shows any row that its workers have written."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date

from riskdb.backtest_statistics.statistics import REASONS
from riskdb.book.day_sets import union
from riskdb.engine.figure_tables import FIGURE_TABLES
from riskdb.engine.planning.planner import Plan
from riskdb.engine.planning.work import Outcome
from riskdb.outdating.marking import last_day_reached, mark_load
from riskdb.outdating.progress import for_store
from riskdb.store.figures import outdated, runs
from riskdb.store.figures.changes import describe_changes
from riskdb.store.figures.outdated import Mark
from riskdb.store.figures.runs import Run
from riskdb.store.inputs import loads
from riskdb.store.inputs.arrivals import absent_positions
from riskdb.store.server.database import Connection, Lock, take_turn


@contextmanager
def unpublished_run(connection: Connection, url: str, plan: Plan) -> Iterator[Run]:
    """Record that a run has begun, and why it failed if it does."""
    assert plan.days is not None
    request, models = plan.request, plan.model_definitions()
    asked = request.first, request.last
    run = runs.start_run(
        connection, url, plan.inputs, models, plan.days, request.reason, REASONS, asked, request.portfolios
    )
    with runs.recording_failure(connection, run):
        yield run


def publish(connection: Connection, run: Run, plan: Plan, outcomes: Sequence[Outcome]) -> list[str]:
    """Add the run's findings on its last day, and then make all of its rows count in one transaction.

    Returns what it changed in figures that were published before.
    """
    runs.refresh_statistics(connection, [table.name for table in FIGURE_TABLES])
    runs.write_notices(connection, run, plan.last_day, "positions", _absent_positions(connection, plan))
    runs.write_notices(connection, run, plan.last_day, "calendar", plan.ending_calendars)
    progress = for_store(((outcome.progress, outcome.portfolios) for outcome in outcomes), plan.calendars.axis)
    changes, request = describe_changes(connection, run), plan.request
    with connection.transaction():
        take_turn(connection, Lock.LOAD)
        runs.write_progress(connection, progress)
        outdated.replace_marks(connection, _marks_left(plan, outcomes))
        if request.has_reason:
            outdated.restate_limits(connection, run, request.portfolios, request.asked)
        runs.publish(connection, run, changes)
        # The loads that came during the run may have outdated its figures already.
        for load_id in range(run.inputs.last_load + 1, loads.last_load(connection) + 1):
            mark_load(connection, load_id)
    return changes


def _marks_left(plan: Plan, outcomes: Sequence[Outcome]) -> Iterator[Mark]:
    """How far a mark reaches depends on the days that follow it, which the run may have added to."""
    axis, reported = plan.calendars.axis, plan.book.reported
    for outcome in outcomes:
        for mark in outcome.work.marks:
            days, reaches = axis.between(mark.first_day, mark.last_day), mark.last_day
            if mark.stage == "daily":
                reaches = last_day_reached(days, outcome.progress, outcome.work.timeline, axis)
            for name in outcome.portfolios:
                yield mark._replace(
                    portfolios=[name], reaches=date.max if name in reported and mark.stage == "daily" else reaches
                )


def _absent_positions(connection: Connection, plan: Plan) -> dict[str, str]:
    """A message for each portfolio that was computed on the last day with positions which should have been newer."""
    day = plan.last_day
    last = plan.calendars.axis.through(day).last()
    computed = {name for work in plan.works if union(work.due.values()) & last for name in work.portfolios}
    late = absent_positions(connection, day, plan.inputs.last_load)
    return {
        name: f'The positions of "{name}" for {day} did not arrive, so those of {late[name]} are used. Load them.'
        for name in sorted(late.keys() & computed)
    }
