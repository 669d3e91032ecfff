"""The `riskdb` command. Each subcommand imports what it needs when it runs, so that all of them start quickly."""

import atexit
import gc
import io
import logging
import os
import signal
import sys

import click

from riskdb.cli import (
    cash_flows,
    compliance,
    compute,
    corrections,
    database,
    getting_started,
    inputs,
    people,
    reports,
    service,
    study,
    whatif,
)
from riskdb.cli.help import Tasks
from riskdb.errors import RiskdbError, printable
from riskdb.version import __version__

commands = Tasks(
    "riskdb",
    help="""End-of-day market risk: VaR, backtests and capital, stored in PostgreSQL.

    To begin, try `riskdb demo` or `riskdb init my_book`. `riskdb COMMAND --help` has each command's options, and an
    example.""",
    epilog="""The settings and the embedded database are in the home folder, which the variable RISKDB_HOME names.

    Exit status: 0 done; 1 failed, and nothing was stored; 2 wrong usage; 3 published, but some portfolio failed.""",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    tasks={
        "Get started": [getting_started.demo, getting_started.init],
        "Load data": [inputs.load, inputs.pull, inputs.inbox],
        "Compute": [compute.run, compute.detail],
        "Read the results": [database.sql, reports.dashboard, reports.report],
        "Explore, without storing": [whatif.whatif, cash_flows.cash_flows, compliance.stress_period, study.study],
        "Put a mistake right": [inputs.accept, corrections.withdraw, corrections.rename],
        "Keep the compliance record": [
            compliance.explain,
            compliance.acknowledge,
            compliance.signoff,
            compliance.replay,
        ],
        "Run it every night": [service.serve, compute.eod, service.status, service.alerts],
        "Administer": [database.db, people.login],
    },
)
click.version_option(__version__, prog_name="riskdb")(commands)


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
