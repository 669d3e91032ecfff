"""python -m riskdb.flows.scheduled_run ID: one run of the deployment, in a process of its own."""

import logging
import signal
import sys
from contextlib import suppress
from uuid import UUID

from prefect import get_client
from prefect.flow_engine import run_flow

from riskdb.errors import RiskdbError
from riskdb.flows import orchestration
from riskdb.flows.end_of_day import end_of_day

# The exit status of a failure that the flow has itself alerted.
ALERTED = 4


def main(number: UUID) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    logging.getLogger("riskdb").addHandler(logging.StreamHandler())
    with orchestration.regardless(), suppress(KeyboardInterrupt):
        with get_client(sync_client=True) as client:
            flow_run = client.read_flow_run(number)
        try:
            run_flow(end_of_day, flow_run, {"day": None, "scheduled": True} | flow_run.parameters)
        except RiskdbError:
            return ALERTED
        return 0
    return 1


if __name__ == "__main__":
    orchestration.leave(main(UUID(sys.argv[1])))
