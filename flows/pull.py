"""The flow that fetches market data."""

from prefect import flow

from riskdb.errors import RiskdbError
from riskdb.flows.tasks import pull_all


@flow(name="riskdb-pull", flow_run_name="Pull the feeds")
def pull() -> None:
    """Fetch every feed of the settings. One that fails does not stop the others, but fails the flow."""
    if errors := pull_all():
        raise RiskdbError("\n".join(errors))
