"""The command that shows one instrument's value and payments."""

import sys
from datetime import date

import click

from riskdb.cli.compute import day_option
from riskdb.cli.help import examples
from riskdb.settings import read_settings


@click.command("cash-flows", epilog=examples('cash-flows "SOFR 10Y" --quantity 1e8'))
@click.argument("instrument")
@day_option("--date", "day", help="The valuation day. By default, the latest that has prices.")
@click.option("--quantity", type=float, default=100.0, show_default=True, help="The notional, or the units held.")
@click.option("--format", "form", type=click.Choice(["table", "csv", "json"]), default="table", show_default=True)
def cash_flows(instrument: str, day: date | None, quantity: float, form: str) -> None:
    """Show an instrument's value, and its payments that are still to come.

    Use it to check a trade's terms against its confirmation, or against another system.
    """
    from riskdb.on_demand.cash_flows import value_instrument
    from riskdb.pricing.instrument import CashFlow
    from riskdb.reports.tables import WRITERS

    found = value_instrument(read_settings(), instrument, day, quantity)
    figures = ", ".join(f"{name} {figure:,.6f}" for name, figure in found.figures.items())
    click.echo(f"As of {found.day}, for {quantity:,.10g} in {found.currency}: {figures}.", err=form != "table")
    if found.flows or form != "table":
        WRITERS[form](CashFlow._fields, found.flows, sys.stdout)
    if found.note:
        click.echo(f"Note: {found.note}", err=True)
