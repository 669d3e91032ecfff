"""The steps that the flows share. Each is safe to repeat, so each is tried again when a service is down."""

import logging
from collections.abc import Callable, Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import Any, TypeVar

from prefect import get_run_logger, task
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas import State

from riskdb.engine.request import Request
from riskdb.engine.run import run
from riskdb.engine.run_report import RunReport
from riskdb.errors import RiskdbError, Unavailable
from riskdb.flows import orchestration
from riskdb.ingest.contents import read_folder
from riskdb.ingest.feeds.pull import feed_name, pull_feed
from riskdb.ingest.inbox import load_inbox
from riskdb.ingest.load import Intake, LoadReport, store
from riskdb.operations import alerts
from riskdb.operations.backups import back_up_nightly
from riskdb.operations.digest import queue_digest
from riskdb.reports.packs import write_packs
from riskdb.settings import read_settings
from riskdb.store.inputs import loads
from riskdb.store.inputs.arrivals import LATE_DAYS, absent_factors, absent_positions, absent_vectors
from riskdb.store.server.database import database_url
from riskdb.store.server.schema import open_store

Result = TypeVar("Result")

RETRY_SECONDS: list[float] = [2, 10, 60]


def _without_traceback(record: logging.LogRecord) -> bool:
    """A RiskdbError's message says all that there is to do."""
    if record.exc_info and isinstance(record.exc_info[1], RiskdbError):
        record.exc_info = None
    return True


for _logger in ("prefect.flow_runs", "prefect.task_runs"):
    logging.getLogger(_logger).addFilter(_without_traceback)


def _may_pass(task: Any, task_run: Any, state: State[Any]) -> bool:
    """Bad input stays bad, so only an outage earns a retry."""
    return isinstance(state.result(raise_on_failure=False), Unavailable)


_STEP: dict[str, Any] = {
    "retries": len(RETRY_SECONDS),
    "retry_delay_seconds": RETRY_SECONDS,
    "retry_condition_fn": _may_pass,
    "cache_policy": NO_CACHE,
    "persist_result": False,
}


def _logged(report: LoadReport) -> LoadReport:
    get_run_logger().info("%s", report)
    for note in report.notes:
        get_run_logger().warning("%s", note)
    return report


def _logged_intake(intake: Intake) -> Intake:
    for report in intake.reports:
        _logged(report)
    for text in (*intake.notes, *intake.errors):
        get_run_logger().warning("%s", text)
    return intake


@task(name="Pull a feed", task_run_name="Pull {name}", **_STEP)
def pull_one(name: str, feed: Mapping[str, Any], origin: str = "feed") -> Intake:
    """Fetch one feed, and store what is new. The feed does its own waiting and trying again."""
    return _logged_intake(pull_feed(read_settings(), feed, origin))


def pull_all() -> list[str]:
    """Returns the errors."""
    return [error for feed in read_settings().feeds for error in pull_one(feed_name(feed), feed).errors]


@task(name="Load the inbox", task_run_name="Load the inbox", **_STEP)
def inbox() -> Intake:
    """Load each file that waits in the inbox, and set aside those that are refused."""
    return _logged_intake(load_inbox(read_settings()))


@task(name="Load a folder", task_run_name="Load {folder.name}", **_STEP)
def load_folder(folder: Path, origin: str = "files") -> LoadReport:
    """Store the files of a folder, all or nothing."""
    return _logged(store(read_settings(), read_folder(folder), origin))


@task(name="Look for late data", task_run_name="Look for late data", **_STEP)
def arrivals(day: date) -> tuple[list[str], list[str]]:
    """The factors and the portfolios that the day still lacks."""
    with open_store(database_url(read_settings())) as connection:
        positions = absent_positions(connection, day, loads.last_load(connection), since=day - timedelta(LATE_DAYS))
        return absent_factors(connection, day), sorted({*positions, *absent_vectors(connection, day)})


@task(name="Compute and publish", task_run_name="Compute and publish", **_STEP)
def compute(request: Request) -> RunReport:
    """Compute VaR, P&L, backtests and capital on Dask, and publish them in one transaction."""
    # The batches are plain Dask futures: as Prefect tasks, each would cost more than it computes.
    logger = get_run_logger()
    bars: dict[str, Any] = {}

    def on_progress(stage: str, done: int, total: int) -> None:
        percent = 100 * done / max(total, 1)
        logger.info("%s: %.0f%%", stage, percent)
        if watcher := orchestration.watcher.get(None):
            watcher(stage, done, total)
        if orchestration.lost:
            return
        with orchestration.regardless():
            if stage in bars:
                update_progress_artifact(bars[stage], percent)
            else:
                bars[stage] = create_progress_artifact(percent, description=stage)

    report = run(read_settings(), request, on_progress)
    logger.info("%s", report)
    for warning in (*report.warnings, *report.failures[:100]):
        logger.warning("%s", warning)
    return report


@task(name="Write the daily pack", task_run_name="Write the daily pack", **_STEP)
def daily_pack(day: date | None) -> list[Path]:
    """Write the page and the workbook of a day, by default the latest, into the reports folder."""
    settings = read_settings()
    return write_packs(settings, settings.home / settings.reports, day, ["daily"])


@task(name="Back up", task_run_name="Back up", **_STEP)
def back_up() -> Path | None:
    """Write the nightly backup of the embedded database, and delete the oldest."""
    return back_up_nightly(read_settings())


@task(name="Alert", task_run_name="Alert", **_STEP)
def alert(errors: list[str]) -> str:
    """Send one digest of what needs a person, and any alerts that are waiting. Returns the digest."""
    settings = read_settings()
    digest = queue_digest(settings, errors)
    alerts.send(settings)
    return alerts.redacted(settings, digest)


def chore(errors: list[str], failure: str, step: Callable[..., Result], *arguments: Any) -> Result | None:
    """A step after the publication. If it fails, the figures stand."""
    try:
        return step(*arguments)
    except (RiskdbError, OSError) as error:
        errors.append(f"{failure}: {error}")
        return None
