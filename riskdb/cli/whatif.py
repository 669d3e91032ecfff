"""The command that tries trades."""

import sys
from datetime import date
from pathlib import Path

import click

from riskdb.cli.compute import day_option
from riskdb.cli.help import examples
from riskdb.settings import read_settings


@click.command(epilog=examples("whatif trades.csv --portfolio Growth"))
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--portfolio", required=True, metavar="NAME", help="The portfolio that trades.")
@day_option("--date", "day", help="The close to trade at. By default, the portfolio's latest published day.")
@click.option("--instruments", type=click.Path(path_type=Path), metavar="FILE", help="Instruments that are not loaded.")
@click.option("--format", "form", type=click.Choice(["table", "csv", "json"]), default="table", show_default=True)
def whatif(file: Path, portfolio: str, day: date | None, instruments: Path | None, form: str) -> None:
    """Show what some trades would do to VaR, capital and limits.

    FILE has the columns instrument, and quantity or amount. The trades are added to what is held.
    """
    from riskdb.ingest.reading.source import Source
    from riskdb.on_demand.whatif import Line, what_if
    from riskdb.reports.tables import WRITERS

    declared = Source.of_file("instruments", instruments) if instruments else None
    lines, notes = what_if(read_settings(), Source.of_file("trades", file), portfolio, day, declared)
    names, rows = list(Line._fields), [list(line) for line in lines]
    if form == "table":
        click.echo(f"As of {lines[0].as_of}\n" if lines else "Nothing is held, before or after.")
        digits = {"use_before": 3, "use_after": 3, "confidence": 9}
        shown = [name for name in names[1:] if any(getattr(line, name) is not None for line in lines)]
        cells = [[(name, getattr(line, name)) for name in shown] for line in lines]
        names = shown
        rows = [
            [round(one, digits.get(name, 2)) if isinstance(one, float) else one for name, one in row] for row in cells
        ]
    WRITERS[form](names, rows, sys.stdout)
    for note in notes:
        click.echo(f"Note: {note}", err=True)
