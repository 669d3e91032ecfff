"""Publishing a run. Until then, no view shows any row that its workers have written."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from riskdb.backtest_statistics.statistics import REASONS
from riskdb.engine.figure_tables import FIGURE_TABLES
from riskdb.engine.planning.day_sets import union
from riskdb.engine.planning.planner import Plan
from riskdb.engine.planning.progress import for_store
from riskdb.engine.planning.work import Outcome
from riskdb.store.figures import runs
from riskdb.store.figures.runs import Run
from riskdb.store.inputs.arrivals import absent_positions
from riskdb.store.server.database import Connection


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


def publish(connection: Connection, run: Run, plan: Plan, outcomes: Sequence[Outcome]) -> None:
    """Add the run's findings on its last day, and then make all of its rows count in one transaction."""
    runs.refresh_statistics(connection, [table.name for table in FIGURE_TABLES])
    runs.write_notices(connection, run, plan.last_day, "positions", _absent_positions(connection, plan))
    runs.write_notices(connection, run, plan.last_day, "calendar", plan.ending_calendars)
    progress = for_store(((outcome.progress, outcome.portfolios) for outcome in outcomes), plan.calendars.axis)
    runs.publish(connection, run, progress, is_complete=not plan.request.portfolios)


def _absent_positions(connection: Connection, plan: Plan) -> dict[str, str]:
    """A message for each portfolio that was computed on the last day with positions which should have been newer."""
    day = plan.last_day
    last = plan.calendars.axis.through(day).last()
    computed = {name for work in plan.works if union(work.due.values()) & last for name in work.portfolios}
    late = absent_positions(connection, day, plan.inputs.last_load)
    return {
        name: f'The positions of "{name}" for {day} did not arrive, so those of {late[name]} stand. Load them.'
        for name in sorted(late.keys() & computed)
    }
