"""Commands that compute and publish."""

import sys
from collections.abc import Callable
from datetime import date, datetime

import click

from riskdb.cli.help import examples
from riskdb.cli.output import progress_display, show_run
from riskdb.errors import RiskdbError
from riskdb.settings import read_settings


def day_option(*names: str, help: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    def to_date(context: click.Context, option: click.Parameter, value: datetime | None) -> date | None:
        return value and value.date()

    return click.option(*names, type=click.DateTime(["%Y-%m-%d"]), metavar="YYYY-MM-DD", callback=to_date, help=help)


@click.command(epilog=examples("run", "run --outdated", "run --from 2025-01-02 --portfolio Growth"))
@day_option("--date", "day", help="Compute this day, again if its inputs have changed.")
@day_option("--from", "first", help="Compute from this day, again where inputs have changed.")
@day_option("--to", "last", help="Compute no later day than this.")
@click.option("--outdated", is_flag=True, help="Compute again the figures that are listed as outdated.")
@click.option("--portfolio", "portfolios", multiple=True, metavar="NAME", help="Only this portfolio; may be repeated.")
@click.option("--reason", metavar="TEXT", help="Why the run is made. A day that is signed off needs one.")
def run(
    day: date | None,
    first: date | None,
    last: date | None,
    outdated: bool,
    portfolios: tuple[str, ...],
    reason: str | None,
) -> None:
    """Compute and publish VaR, backtests and capital.

    It computes every day that has positions and enough prices, and has not been computed yet.
    """
    if day and (first or last):
        raise click.UsageError("Give --date, or --from and --to, but not both.")
    if first and last and first > last:
        raise click.UsageError("--from is after --to.")
    from riskdb.engine.request import Request
    from riskdb.engine.run import run

    with progress_display() as on_progress:
        report = run(read_settings(), Request(day or first, day or last, portfolios, reason, outdated), on_progress)
    sys.exit(show_run(report))


@click.command(epilog=examples("detail Growth --date 2025-04-04"))
@click.argument("portfolio")
@day_option("--date", "day", help="A day that is published. By default, the portfolio's latest.")
def detail(portfolio: str, day: date | None) -> None:
    """Store the breakdown of VaR for one more portfolio or day.

    A run stores holdings, contributions, sensitivities and backtest statistics only for its last day.
    """
    from riskdb.on_demand.detail import store_detail

    run_id, day = store_detail(read_settings(), portfolio, day)
    click.echo(f"Run {run_id} published the statistics and contributions of {portfolio} as of {day}.")


@click.command(epilog=examples("eod"))
@day_option("--date", "day", help="The day to compute. By default, every day not yet computed.")
def eod(day: date | None) -> None:
    """Run one end of day now, as a Prefect flow.

    It pulls the feeds, loads the inbox, computes and publishes, writes the daily pack, and sends any alerts.
    """
    from riskdb.flows.end_of_day import run_end_of_day
    from riskdb.flows.orchestration import leave

    try:
        leave(show_run(run_end_of_day(day)))
    except RiskdbError as error:
        click.echo(f"Error: {error}", err=True)
        leave(1)
