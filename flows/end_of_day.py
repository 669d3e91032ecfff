"""The nightly flow."""

from dataclasses import replace
from datetime import date

from prefect import flow
from prefect.runtime import flow_run

from riskdb.engine.plan import Request
from riskdb.engine.run import RunReport
from riskdb.errors import RiskdbError
from riskdb.flows.tasks import compute, daily_pack, inbox, pull_all


def _title() -> str:
    return f"End of day {flow_run.parameters.get('day') or ''}".strip()


@flow(name="riskdb-end-of-day", flow_run_name=_title)
def end_of_day(day: date | None = None) -> RunReport:
    """Pull the feeds and load the inbox, then publish `day`, or every day not yet computed."""
    errors = [*pull_all(), *inbox().errors]
    try:
        report = compute(Request(first=day, last=day))
        return replace(report, input_errors=errors, packs=daily_pack(day))
    except RiskdbError as error:
        raise RiskdbError("\n".join([*errors, str(error)])) from None
