"""The flow behind `riskdb demo`."""

from dataclasses import replace
from pathlib import Path

from prefect import flow

from riskdb.engine.run_report import RunReport
from riskdb.errors import RiskdbError
from riskdb.flows.backfill import backfill
from riskdb.flows.tasks import daily_pack, load_folder, pull_one


@flow(name="riskdb-demo", flow_run_name="Demo")
def demo(rates: Path | None, book: Path, origin: str) -> RunReport:
    """Pull any ECB history from a file, load a book, and compute every day."""
    for error in pull_one("ecb", {"type": "ecb", "url": rates.as_uri()}, origin).errors if rates else ():
        raise RiskdbError(error)
    load_folder(book, origin)
    return replace(backfill(), packs=daily_pack(None))
