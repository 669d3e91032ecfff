"""The flow that fetches market data."""

from prefect import flow

from riskdb.errors import RiskdbError
from riskdb.flows.tasks import pull_one
from riskdb.ingest.pull import feed_name
from riskdb.settings import read_settings


@flow(name="riskdb-pull", flow_run_name="Pull the feeds")
def pull() -> None:
    """Fetch every feed of the settings. One that fails does not stop the others, but fails the flow."""
    errors = []
    for feed in read_settings().feeds:
        try:
            pull_one(feed_name(feed), feed)
        except RiskdbError as error:
            errors.append(str(error))
    if errors:
        raise RiskdbError("\n".join(errors))
