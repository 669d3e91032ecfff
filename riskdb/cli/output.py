"""What commands say of loads and runs. Results go to standard output; progress and notes to standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from riskdb.errors import printable

if TYPE_CHECKING:
    from riskdb.engine.cluster import OnProgress
    from riskdb.engine.run_report import RunReport
    from riskdb.ingest.load import Intake, LoadReport

FAILURES_SHOWN = 10
SECONDS_BETWEEN_LOG_LINES = 5


def show_load(report: "LoadReport") -> None:
    click.echo(printable(str(report)))
    for note in report.notes:
        click.echo(printable(note if note.startswith("Warning: ") else f"Note: {note}"), err=True)


def show_intake(intake: "Intake") -> bool:
    """Returns whether anything failed."""
    for report in intake.reports:
        show_load(report)
    for note in intake.notes:
        click.echo(printable(f"Note: {note}"), err=True)
    for error in intake.errors:
        click.echo(printable(f"Error: {error}"), err=True)
    return bool(intake.errors)


def show_run(report: "RunReport", quiet: bool = False) -> int:
    """Returns the exit status."""
    if not quiet:
        click.echo(printable(str(report)))
    for warning in report.warnings:
        click.echo(printable(f"Warning: {warning}"), err=True)
    for failure in report.failures[:FAILURES_SHOWN]:
        click.echo(printable(f"Failed: {failure}"), err=True)
    if report.failures:
        click.echo(
            f"{len(report.failures):,} portfolio(s) failed. reporting.failures has every day and reason.", err=True
        )
    for error in report.input_errors:
        click.echo(printable(f"Error: {error}"), err=True)
    if report.packs:
        click.echo(f"The daily report is {report.packs[0]}")
    return 3 if report.failures or report.input_errors else 0


def progress_lines() -> "OnProgress":
    """A line every few seconds, which reads as well in a log as on a terminal."""
    said = time.monotonic()

    def log(stage: str, done: int, total: int) -> None:
        nonlocal said
        # A stage can have nothing to do, as when a run only backtests newly loaded P&L.
        if total and time.monotonic() - said >= SECONDS_BETWEEN_LOG_LINES:
            said = time.monotonic()
            click.echo(f"{stage}: {done / total:.0%}", err=True)

    return log


@contextmanager
def progress_display() -> Iterator["OnProgress"]:
    """Bars on a terminal, and lines elsewhere."""
    if not sys.stderr.isatty():
        yield progress_lines()
        return
    from rich.console import Console
    from rich.progress import Progress, TaskID

    # Drawn on each update and not from a thread, since the workers are forked meanwhile.
    bars = Progress(
        console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stderr=False, redirect_stdout=False
    )
    tasks: dict[str, TaskID] = {}

    def draw(stage: str, done: int, total: int) -> None:
        if stage not in tasks:
            tasks[stage] = bars.add_task(stage, total=total)
        bars.update(tasks[stage], completed=done, refresh=True)

    with bars:
        yield draw
