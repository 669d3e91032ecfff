"""The nightly flow."""

import time
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from typing import Any

from prefect import flow, get_run_logger
from prefect.runtime import flow_run

from riskdb.engine.request import Request
from riskdb.engine.run_report import RunReport
from riskdb.errors import RiskdbError, Unavailable
from riskdb.flows import orchestration, tasks
from riskdb.flows.orchestration import OUTAGES, leave_summary, outage
from riskdb.ingest.feeds.pull import feed_name, still_awaited
from riskdb.operations import alerts
from riskdb.operations.schedule import Night, due_night
from riskdb.settings import Settings, read_settings


def _title() -> str:
    return f"End of day {flow_run.parameters.get('day') or ''}".strip()


@flow(name="riskdb-end-of-day", flow_run_name=_title)
def end_of_day(day: date | None = None, scheduled: bool = False) -> RunReport:
    """Pull the feeds and load the inbox; publish `day`, or every day not yet computed; write the pack, and alert.

    Without a `day`, it also computes again the outdated days that are not signed off, unless the setting redo_outdated
    is false. A `scheduled` run is for the day that is due. It also waits for late data, and backs up."""
    settings, errors = read_settings(), list[str]()
    night = due_night(settings)
    orchestration.end_abandoned_runs(timedelta(minutes=settings.wait_minutes + settings.timeout_minutes))
    try:
        if scheduled and not day:
            request = _await_inputs(settings, night, errors)
        else:
            errors += [*tasks.pull_all(), *tasks.inbox().errors]
            request = Request(day, day, outdated=settings.redo_outdated and not day)
        report = tasks.compute(request)
    except Exception as error:
        cause = str(error) if isinstance(error, RiskdbError) else f"{type(error).__name__}: {error}"
        text = alerts.redacted(settings, "\n".join([*errors, cause]))
        remedy = "Nothing of it is published. " + (
            "`riskdb serve` will try again." if scheduled else "Remove the cause, and run `riskdb eod` again."
        )
        alerts.raise_alert(settings, "the end of day failed", f"{text}\n{remedy}", f"{night.day} {text[:40]}")
        alerts.send(settings)
        leave_summary("The run failed.", text)
        if isinstance(error, RiskdbError):
            raise RiskdbError(text) from None
        raise
    packs = tasks.chore(errors, "The daily pack was not written", tasks.daily_pack, day) or []
    if scheduled:
        tasks.chore(errors, "The nightly backup was not written", tasks.back_up)
    news = tasks.chore(errors, "The alerts were not sent", tasks.alert, list(errors)) or "Nothing needs a person."
    leave_summary(str(report), "\n\n".join([news, *report.warnings]))
    report = replace(report, input_errors=errors, packs=packs)
    orchestration.finished.get([]).append(report)
    return report


def _await_inputs(settings: Settings, night: Night, errors: list[str]) -> Request:
    feeds: list[Mapping[str, Any]] = list(settings.feeds)
    while True:
        # A feed that fails is asked again, but a file is refused only once.
        pulled = [(feed, tasks.pull_one(feed_name(feed), feed)) for feed in feeds]
        errors += tasks.inbox().errors
        factors, portfolios = tasks.arrivals(night.day)
        left = (night.cutoff - datetime.now(UTC)).total_seconds()
        if not (factors or portfolios) or left <= 0:
            errors += [error for _, intake in pulled for error in intake.errors]
            return Request(last=night.day, outdated=settings.redo_outdated)
        feeds = [own for feed, intake in pulled if (own := still_awaited(feed, intake, set(factors), bool(portfolios)))]
        kinds = {"price(s)": factors, "portfolio(s)": portfolios}
        absent = ", and ".join(f"{len(names):,} {kind}, such as {names[0]}" for kind, names in kinds.items() if names)
        get_run_logger().info("Waiting until %s for %s.", f"{night.cutoff:%H:%M %Z}", absent)
        time.sleep(min(settings.poll_seconds, left))


def run_end_of_day(day: date | None) -> RunReport:
    """The flow's report, even if Prefect's server went away before it could be told."""
    orchestration.finished.set(finished := list[RunReport]())
    try:
        return end_of_day(day)
    except OUTAGES as error:
        if not (text := outage(error)):
            raise
        if finished:
            return replace(
                finished[0], warnings=[*finished[0].warnings, f"{text} Prefect does not know that the run ended."]
            )
        settings = read_settings()
        text += " Check the server, and PREFECT_API_URL or your Prefect profile; then run `riskdb eod` again."
        alerts.raise_alert(settings, "the end of day failed", text, f"{date.today()} Prefect")
        alerts.send(settings)
        raise Unavailable(text) from None
