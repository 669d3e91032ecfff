"""The flow that computes a range of past days."""

from datetime import date

from prefect import flow

from riskdb.engine.request import Request
from riskdb.engine.run_report import RunReport
from riskdb.flows.tasks import compute


@flow(name="riskdb-backfill", flow_run_name="Backfill")
def backfill(
    first: date | None = None,
    last: date | None = None,
    portfolios: list[str] | None = None,
    reason: str | None = None,
    outdated: bool = False,
) -> RunReport:
    """Compute the missing days through `last`; from `first`, also the days whose inputs have changed.

    With `outdated`, compute again the days that are listed as outdated."""
    return compute(Request(first, last, tuple(portfolios or ()), reason, outdated))
