"""Commands for pages and workbooks."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import click

from riskdb.cli.compute import day_option
from riskdb.cli.help import examples
from riskdb.settings import read_settings


@click.command(epilog=examples("report", "report --date 2025-03-31 --pack quarterly --out packs"))
@day_option("--date", "day", help="By default, the latest day. The quarterly pack is of its quarter, up to it.")
@click.option(
    "--out", "folder", type=click.Path(file_okay=False, path_type=Path), help="By default, reports in the home folder."
)
@click.option("--pack", type=click.Choice(["daily", "quarterly"]), help="Only this pack.")
@click.option("--chart", "charted", multiple=True, metavar="PORTFOLIO", help="Chart this one; may be repeated.")
def report(day: date | None, folder: Path | None, pack: str | None, charted: tuple[str, ...]) -> None:
    """Write the daily and quarterly reports, as pages and workbooks."""
    from riskdb.reports.packs import PACKS, write_packs

    settings = read_settings()
    for path in write_packs(
        settings, folder or settings.home / settings.reports, day, [pack] if pack else PACKS, charted
    ):
        click.echo(path)


@click.command(epilog=examples("dashboard --port 8060"))
@click.option("--port", type=click.IntRange(1, 65535), help="By default, the setting dashboard_port.")
def dashboard(port: int | None) -> None:
    """Serve the dashboard, to read in a browser.

    It runs until you press Ctrl-C.
    """
    from riskdb.dashboard.server import Dashboard

    settings = read_settings()
    server = Dashboard(replace(settings, dashboard_port=port or settings.dashboard_port))
    click.echo(f"The dashboard is at {server.url}")
    server.run()
