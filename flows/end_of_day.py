"""The nightly flow."""

from datetime import date

from prefect import flow
from prefect.runtime import flow_run

from riskdb.engine.plan import Request
from riskdb.engine.run import RunReport
from riskdb.flows.pull import pull
from riskdb.flows.tasks import compute


def _title() -> str:
    return f"End of day {flow_run.parameters.get('day') or ''}".strip()


@flow(name="riskdb-end-of-day", flow_run_name=_title)
def end_of_day(day: date | None = None) -> RunReport:
    """Pull the feeds, then publish `day`, or every day not yet computed. If a feed fails, nothing is published."""
    pull()
    return compute(Request(first=day, last=day))
