"""Commands that put a mistake right."""

from datetime import date

import click

from riskdb.cli.compute import day_option
from riskdb.cli.help import examples
from riskdb.cli.output import show_load
from riskdb.settings import read_settings


@click.command(
    epilog=examples(
        'withdraw 12 --reason "The file was last month\'s"', 'withdraw --factor APPL --reason "A misspelling of AAPL"'
    )
)
@click.argument("load_id", type=click.IntRange(1), required=False)
@click.option("--factor", metavar="NAME", help="Take back this factor's prices, and not a load.")
@day_option("--date", "day", help="With --factor, take back only the price of this day.")
@click.option("--reason", required=True, metavar="TEXT", help="Why it is taken back. It is kept with your name.")
def withdraw(load_id: int | None, factor: str | None, day: date | None, reason: str) -> None:
    """Undo a load, or take back a factor's prices.

    Nothing is erased, and the withdrawal can itself be withdrawn. The view `loads` lists the loads by number.
    """
    if (load_id is None) == (factor is None):
        raise click.UsageError("Give the number of a load, or --factor NAME, but not both.")
    if day and factor is None:
        raise click.UsageError("--date goes with --factor. A load is withdrawn whole.")
    if not reason.strip():
        raise click.UsageError("--reason must say why.")
    from riskdb.corrections.withdraw import withdraw_load, withdraw_prices

    settings = read_settings()
    show_load(
        withdraw_load(settings, load_id, reason) if load_id else withdraw_prices(settings, factor or "", day, reason)
    )


@click.command(epilog=examples('rename Growth "Global Growth"'))
@click.argument("old")
@click.argument("new")
@click.option("--reason", metavar="TEXT", help="Why it is renamed. It is kept with your name.")
def rename(old: str, new: str, reason: str | None) -> None:
    """Rename a portfolio, and keep its history.

    Its positions, figures, limits and explanations all move to the new name.
    """
    from riskdb.corrections.rename import rename

    show_load(rename(read_settings(), old, new, reason))
