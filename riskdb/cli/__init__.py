"""The `riskdb` command. Each subcommand imports what it needs when it runs, so that all of them start quickly."""

import atexit
import gc
import io
import logging
import os
import signal
import sys

import click

import riskdb
from riskdb.cli import (
    cash_flows,
    compliance,
    compute,
    corrections,
    database,
    inputs,
    people,
    reports,
    service,
    study,
    whatif,
)
from riskdb.errors import RiskdbError, printable


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(riskdb.__version__, prog_name="riskdb")
def commands() -> None:
    """End-of-day market risk: VaR, backtests and capital, stored in PostgreSQL.

    Exit status: 0 done; 1 failed, and nothing was stored; 2 wrong usage; 3 published, but some portfolio failed.
    """


for command in (
    compute.demo,
    compute.run,
    compute.detail,
    compute.eod,
    study.study,
    whatif.whatif,
    cash_flows.cash_flows,
    inputs.load,
    inputs.pull,
    inputs.inbox,
    inputs.accept,
    corrections.withdraw,
    corrections.rename,
    compliance.explain,
    compliance.acknowledge,
    compliance.signoff,
    compliance.replay,
    compliance.stress_period,
    reports.report,
    reports.dashboard,
    service.serve,
    service.status,
    service.alerts,
    database.sql,
    database.db,
    people.login,
):
    commands.add_command(command)


def main() -> None:
    # Imports make many objects and almost no garbage. Collecting less often saves a fifth of their time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    logger = logging.getLogger("riskdb")
    logger.addHandler(logging.StreamHandler())
    logger.propagate = False
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        commands(prog_name="riskdb")
    except RiskdbError as error:
        sys.exit(printable(f"Error: {error}"))
    except OSError as error:
        if error.filename is None:
            raise
        sys.exit(f"Error: {os.fsdecode(error.filename)}: {error.strerror}. Check RISKDB_HOME and the paths given.")
