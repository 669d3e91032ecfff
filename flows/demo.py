"""The flow behind `riskdb demo`."""

from pathlib import Path
from typing import Any

from prefect import flow

from riskdb.engine.run_report import RunReport
from riskdb.errors import RiskdbError
from riskdb.flows.backfill import backfill
from riskdb.flows.tasks import load_folder, pull_one


@flow(name="riskdb-demo", flow_run_name="Demo")
def demo(feed: dict[str, Any] | None, book: Path, origin: str, reason: str | None = None) -> RunReport:
    """Pull any feed, load a book, and compute every day. With a `reason`, also those that an earlier demo published."""
    for error in pull_one(feed["type"], feed, origin).errors if feed else ():
        raise RiskdbError(error)
    load_folder(book, origin)
    return backfill(reason=reason, outdated=bool(reason))
