"""Running a demo, in a database that holds nothing else."""

import os
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from riskdb.demo import bank, fund, multi_asset, summary
from riskdb.demo.record import keep_record
from riskdb.engine.cluster import OnProgress
from riskdb.engine.run_report import RunReport
from riskdb.errors import RiskdbError
from riskdb.reports.packs import write_packs
from riskdb.settings import default_home, read_settings
from riskdb.store.inputs import loads
from riskdb.store.server import reader
from riskdb.store.server.database import database_url
from riskdb.store.server.schema import open_store

BOOKS = {
    "currencies": (bank.write_book, summary.CURRENCIES),
    "multi-asset": (multi_asset.write_book, summary.MULTI_ASSET),
    "fund": (fund.write_book, summary.FUND),
}


def run_demo(book: str, say: Callable[[str], None], on_progress: OnProgress) -> tuple[RunReport, Path]:
    """Load a book, compute all its days, and print a summary. Returns the run's report and the demo's home folder."""
    (write_book, tour), is_bank = BOOKS[book], book == "currencies"
    origin = "demo" if is_bank else f"demo-{book}"
    # The flows, and Prefect with them, find the home in the environment when they are imported.
    os.environ["RISKDB_HOME"] = os.environ.get("RISKDB_HOME") or str(default_home(f"riskdb-{origin}"))
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "WARNING")
    settings = read_settings()
    say(f"The demo computes {tour.subject}, in {settings.home}. It takes about a minute.")
    say("[1/4] Starting PostgreSQL, and writing the made-up book")
    url = database_url(settings)
    with open_store(url) as connection:
        if (origins := loads.origins(connection)) - {origin}:
            raise RiskdbError(
                "This database holds other data, and the demo will not add to it. "
                "Unset RISKDB_HOME and RISKDB_DATABASE_URL, and the demo will use a home of its own."
            )
    folder = write_book(settings.home / "demo book")
    say("[2/4] Starting Prefect, and loading the prices and positions")
    from riskdb.flows import orchestration
    from riskdb.flows.demo import demo

    def watch(stage: str, done: int, total: int) -> None:
        if (stage, done) == ("Estimates", 0):
            say("[3/4] Computing each day's VaR, backtests and capital on Dask")
        on_progress(stage, done, total)

    orchestration.watcher.set(watch)
    feed = {"type": "ecb", "url": bank.ecb_history().as_uri(), "currencies": bank.CURRENCIES} if is_bank else None
    report = demo(feed, folder, origin, "The demo was run again" if origins else None)
    say(f"[4/4] {'Explaining old exceptions, signing off, and writing' if is_bank else 'Writing'} the daily report\n")
    if is_bank:
        with reader.query(url, "SELECT max(as_of) FROM capital") as (_, rows):
            ((last_day,),) = rows
        keep_record(url, last_day)
    report = replace(report, packs=write_packs(settings, settings.home / settings.reports, None, ["daily"]))
    print(report)
    summary.summarise(tour, url, sys.stdout)
    return report, settings.home
