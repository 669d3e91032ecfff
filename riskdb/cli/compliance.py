"""Commands for the compliance record."""

import sys
from datetime import date, datetime

import click

from riskdb.cli.compute import day_option
from riskdb.cli.help import examples
from riskdb.errors import printable
from riskdb.settings import read_settings

_DAY = click.argument("day", metavar="DATE", type=click.DateTime(["%Y-%m-%d"]))


@click.command(epilog=examples('explain 2025-04-04 Growth --category market --text "Shares fell on news of tariffs."'))
@_DAY
@click.argument("portfolio")
@click.option("--category", required=True, metavar="C", help="Such as integrity, precision, intraday or market.")
@click.option("--text", required=True, metavar="T", help="The cause, in words.")
def explain(day: datetime, portfolio: str, category: str, text: str) -> None:
    """Record why a portfolio lost more than its VaR.

    DATE is the day of the loss.
    """
    from riskdb.store.figures import compliance
    from riskdb.store.server.database import database_url

    count = compliance.explain(database_url(read_settings()), day.date(), portfolio, category, text)
    click.echo(f"Explained {count} exception(s) of {portfolio} on {day.date()}.")


@click.command(epilog=examples('acknowledge 2025-04-04 Growth --text "The desk will sell a third tomorrow."'))
@_DAY
@click.argument("portfolio")
@click.option("--text", required=True, metavar="T", help="What is being done about it.")
def acknowledge(day: datetime, portfolio: str, text: str) -> None:
    """Record that a portfolio's limit breaches of one day have been seen."""
    from riskdb.store.figures import compliance
    from riskdb.store.server.database import database_url

    count = compliance.acknowledge(database_url(read_settings()), day.date(), portfolio, text)
    click.echo(f"Acknowledged {count} breach(es) of {portfolio} on {day.date()}.")


@click.command(epilog=examples("signoff 2025-03-31"))
@_DAY
def signoff(day: datetime) -> None:
    """Close every day through DATE.

    This cannot be undone. Computing a closed day again needs a reason, and is recorded as a restatement.
    """
    from riskdb.store.figures import compliance
    from riskdb.store.server.database import database_url

    closed, warnings = compliance.sign_off(database_url(read_settings()), day.date())
    click.echo(f"The days through {closed} are signed off.")
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)


@click.command(epilog=examples("replay 17"))
@click.argument("run_id", type=click.IntRange(1))
def replay(run_id: int) -> None:
    """Check that a past run gives the same figures from the same inputs.

    The exit status is 1 if a figure differs, or if the run stored none.
    """
    from riskdb.on_demand.replay import replay
    from riskdb.store.figures.replay import DIFFERENCES_SHOWN, TOLERANCE

    found = replay(read_settings(), run_id)
    for note in found.surroundings:
        click.echo(f"Note: {note}", err=True)
    unlike = {table: count - found.agreed[table] + found.unstored[table] for table, count in found.published.items()}
    total = sum(found.published.values())
    if not total:
        click.echo(
            f"Run {run_id} stored no figure of its own, so there is nothing to compare and nothing is confirmed."
        )
        sys.exit(1)
    if not any(unlike.values()):
        click.echo(f"Run {run_id} is reproduced: all its {total:,} rows agree within {TOLERANCE:g}.")
        return
    click.echo(f"Run {run_id} is not reproduced: {sum(unlike.values()):,} of its {total:,} rows differ or are absent.")
    for line in [f"{table}: {count:,}" for table, count in unlike.items() if count] + found.differences[
        :DIFFERENCES_SHOWN
    ]:
        click.echo(printable(f"  {line}"))
    sys.exit(1)


@click.command("stress-period", epilog=examples("stress-period Bank --from 2007-01-01"))
@click.argument("portfolio")
@day_option("--date", "day", help="The day of the positions. By default, the last with prices.")
@day_option("--from", "since", help="Search no earlier than this.")
@click.option("--top", type=click.IntRange(1), default=3, show_default=True, help="How many periods to show.")
@click.option("--format", "form", type=click.Choice(["table", "csv", "json"]), default="table", show_default=True)
def stress_period(portfolio: str, day: date | None, since: date | None, top: int, form: str) -> None:
    """Find the twelve months that would have been worst for a portfolio."""
    from riskdb.on_demand.stress_period import Candidate, worst_periods
    from riskdb.reports.tables import WRITERS

    found, searched = worst_periods(read_settings(), portfolio, day, since, top)
    WRITERS[form](Candidate._fields, found, sys.stdout)
    click.echo(searched, err=True)
