"""Telling Prefect's server how a run goes. The run does not depend on its answer."""

import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import httpx
from prefect.artifacts import create_markdown_artifact

OUTAGES = (httpx.HTTPError, RuntimeError, OSError)
LEAVING_SECONDS = 30
# Not empty once the server has failed to answer this process.
lost: list[str] = []


def outage(error: BaseException | None) -> str:
    """Words for an error that comes from Prefect's server being out of reach. Empty for any other."""
    while error and not isinstance(error, httpx.HTTPError):
        error = error.__cause__ or error.__context__
    if error is None:
        return ""
    lost.append(type(error).__name__)
    return f"Prefect's server did not answer ({type(error).__name__})."


@contextmanager
def regardless() -> Iterator[None]:
    try:
        yield
    except OUTAGES as error:
        if not outage(error):
            raise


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
