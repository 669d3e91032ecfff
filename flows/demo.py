"""The flow behind `riskdb demo`."""

from pathlib import Path

from prefect import flow

from riskdb.engine.run import RunReport
from riskdb.flows.backfill import backfill
from riskdb.flows.tasks import load_folder, pull_one


@flow(name="riskdb-demo", flow_run_name="Demo")
def demo(rates: Path | None, book: Path, origin: str) -> RunReport:
    """Pull any ECB history from a file, load a book, and compute every day."""
    if rates:
        pull_one("ecb", {"type": "ecb", "url": rates.as_uri()}, origin)
    load_folder(book, origin)
    return backfill()
