"""What a run tells the person who started it: what it published, what failed, and what needs attention."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from riskdb.book.day_sets import union
from riskdb.engine.planning.planner import Plan
from riskdb.engine.planning.work import Outcome, outcomes_of
from riskdb.outdating.summary import Outdated, read_outdated
from riskdb.store.figures import published, runs
from riskdb.store.figures.published import Failure
from riskdb.store.figures.runs import Run
from riskdb.store.server.database import Connection


@dataclass(frozen=True)
class RunReport:
    """What came of a run. `run_id` is None where nothing needed computing.

    Of the `portfolios` that it computed, the `failed` ones have no official estimate on their last day.
    """

    run_id: int | None = None
    first_day: date | None = None
    last_day: date | None = None
    portfolios: int = 0
    failures: list[Failure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # The feeds and files that failed before it.
    input_errors: list[str] = field(default_factory=list)
    # The files of the daily pack, where a flow wrote it.
    packs: list[Path] = field(default_factory=list)
    # What it changed in figures that were published before, and what is still outdated.
    changes: list[str] = field(default_factory=list)
    outdated: Outdated = field(default_factory=Outdated)
    failed: int = 0

    def __str__(self) -> str:
        if self.run_id is None:
            return "Nothing was computed." if self.outdated else "Everything is up to date: nothing was computed."
        if not self.portfolios:
            return "\n".join([f"Run {self.run_id} is published. It had no figure to compute.", *self.changes])
        days = f"{self.first_day}" + (f" to {self.last_day}" if self.last_day != self.first_day else "")
        count = self.portfolios - self.failed
        head = f"Run {self.run_id} published {count:,} portfolio{'s' * (count != 1)}, {days}."
        head += f" {self.failed:,} {'more ' * bool(count)}failed." if self.failed else ""
        return "\n".join([head, *self.changes])


def report_nothing_due(connection: Connection, plan: Plan) -> RunReport:
    """Nothing was computed, but the failures that stand are still reported."""
    latest = min(plan.request.last or date.max, runs.last_published_day(connection) or date.min)
    failures = _failures(connection, plan, outcomes_of(plan.works, {}), latest)
    return _with_outdated(
        connection, RunReport(failures=failures, warnings=[*plan.warnings, *plan.ending_calendars.values()])
    )


def report_published(
    connection: Connection, run: Run, plan: Plan, outcomes: Sequence[Outcome], changes: list[str]
) -> RunReport:
    assert plan.days is not None
    portfolios = {
        *plan.backtests_from,
        *(name for work in plan.works if work.due or work.withdrawn for name in work.portfolios),
    }
    warnings = [
        *plan.warnings,
        *plan.ending_calendars.values(),
        *published.for_attention(connection, plan.last_day, run.id),
    ]
    failures = _failures(connection, plan, outcomes, plan.last_day)
    failed = portfolios.intersection(
        name for outcome in outcomes if _has_failed(outcome) for name in outcome.portfolios
    )
    report = RunReport(run.id, *plan.days, len(portfolios), failures, warnings, changes=changes, failed=len(failed))
    return _with_outdated(connection, report)


def _has_failed(outcome: Outcome) -> bool:
    """Whether the official model failed on the last day of these portfolios."""
    last_day, progress = outcome.work.last_day, outcome.progress
    officials = (setup.official for days, setup in outcome.work.timeline.spans if days & last_day)
    return any(progress[name].failed & last_day for name in officials if name in progress)


def _with_outdated(connection: Connection, report: RunReport) -> RunReport:
    outdated = read_outdated(connection)
    return replace(report, outdated=outdated, warnings=[*report.warnings, *outdated.notes])


def _failures(connection: Connection, plan: Plan, outcomes: Iterable[Outcome], last_day: date) -> list[Failure]:
    """The failures on the days that were computed or asked for and on the latest, and that day's regulatory ones."""
    since, official = dict[str, date](), dict[str, str | None]()
    for outcome in outcomes:
        if days := union(track.failed for track in outcome.progress.values()) & outcome.work.watched:
            since.update(dict.fromkeys(outcome.portfolios, plan.calendars.axis.first_day(days)))
            official.update(dict.fromkeys(outcome.portfolios, outcome.work.timeline.spans[-1][1].official))
    standing = published.standing_failures(connection, since, plan.request.last or date.max, official) if since else []
    first_day = plan.days[0] if plan.days else last_day
    return standing + published.regulatory_failures(connection, first_day, last_day, plan.request.portfolios)
