"""Telling Prefect's server how a run goes. The run does not depend on its answer."""

import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime, timedelta
from typing import Any, NoReturn

import httpx
from prefect import get_client
from prefect.artifacts import create_markdown_artifact
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter
from prefect.states import Crashed

from riskdb.engine.cluster import OnProgress
from riskdb.engine.run_report import RunReport

OUTAGES = (httpx.HTTPError, RuntimeError, OSError)
LEAVING_SECONDS = 30
# Not empty once the server has failed to answer this process.
lost: list[str] = []
# The reports of the flows that have done their work. It is here because Prefect must be able to pickle a flow.
finished: "ContextVar[list[RunReport]]" = ContextVar("finished")
# Whoever started a flow in this process may watch the progress of its run.
watcher: "ContextVar[OnProgress]" = ContextVar("watcher")


def outage(error: BaseException | None) -> str:
    """Words for an error that comes from Prefect's server being out of reach. Empty for any other."""
    while error and not isinstance(error, httpx.HTTPError):
        error = error.__cause__ or error.__context__
    if error is None:
        return ""
    lost.append(type(error).__name__)
    if isinstance(error, httpx.HTTPStatusError) and error.response.status_code in (401, 403):
        return "Prefect's server refused the login. Give it in PREFECT_API_AUTH_STRING, or a key in PREFECT_API_KEY."
    return f"Prefect's server did not answer ({type(error).__name__})."


@contextmanager
def regardless() -> Iterator[None]:
    try:
        yield
    except OUTAGES as error:
        if not outage(error):
            raise


def end_abandoned_runs(longest: timedelta) -> None:
    """Mark as crashed the ends of day that have been running for longer than any may. A killed one cannot say so."""
    mark_crashed(datetime.now(UTC) - longest)


def mark_crashed(silent_since: datetime, **conditions: Any) -> None:
    """Mark as crashed the unfinished ends of day whose state is older, and that meet a FlowRunFilter's conditions."""
    flows = FlowFilter.model_validate({"name": {"any_": ["riskdb-end-of-day"]}})
    runs = FlowRunFilter.model_validate(
        {"state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}, **conditions}
    )
    with regardless(), get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_filter=flows, flow_run_filter=runs):
            if run.state and run.state.timestamp < silent_since:
                client.set_flow_run_state(run.id, Crashed(message="Its process ended without a word."), force=True)


def leave_summary(headline: str, details: str) -> None:
    # In a fence longer than any of its own, users' text stays text.
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", details))])
    with regardless():
        if not lost:
            create_markdown_artifact(f"**{headline}**\n\n{fence}\n{details}\n{fence}", "riskdb-summary", "Summary")


def leave(status: int) -> NoReturn:
    """On its way out, Prefect would keep trying to give its last logs and events to a server that is gone."""
    sys.stdout.flush()
    sys.stderr.flush()
    limit = threading.Timer(1 if lost else LEAVING_SECONDS, os._exit, [status])
    limit.daemon = True
    limit.start()
    sys.exit(status)
