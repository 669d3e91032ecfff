"""Commands for people's own logins."""

import sys

import click

from riskdb.cli.help import examples
from riskdb.settings import read_settings


@click.group(epilog=examples("login add reviewer --role compliance"))
def login() -> None:
    """Manage the logins with which people sign in."""


@login.command(epilog=examples("login add reviewer --role compliance"))
@click.argument("name")
@click.option(
    "--role",
    "roles",
    type=click.Choice(["reader", "compliance", "operator"]),
    multiple=True,
    default=["reader"],
    show_default=True,
    help="compliance explains, acknowledges and signs off; operator accepts prices, loads and runs. May be repeated.",
)
@click.option("--password-stdin", "asks", is_flag=True, help="Read the password from standard input, or ask for it.")
def add(name: str, roles: tuple[str, ...], asks: bool) -> None:
    """Give NAME a login with these roles, or change the roles of one. A new login's password is made up and printed."""
    from riskdb.store.server import people
    from riskdb.store.server.database import database_url

    password = None
    if asks and sys.stdin.isatty():
        password = click.prompt("Password", hide_input=True, confirmation_prompt=True)
    elif asks:
        password = sys.stdin.readline().rstrip("\r\n")
    made_up = people.add(database_url(read_settings()), name, roles, password)
    click.echo(f'"{name}" can sign in, as {" and ".join(dict.fromkeys(roles))}, and has no other role.')
    if made_up:
        click.echo(f"The password, which is not shown again: {made_up}")


@login.command(epilog=examples("login remove reviewer"))
@click.argument("name")
def remove(name: str) -> None:
    """Take away NAME's login. What they recorded stays under their name."""
    from riskdb.store.server import people
    from riskdb.store.server.database import database_url

    is_gone = people.remove(database_url(read_settings()), name)
    click.echo(
        f'"{name}" is removed.' if is_gone else f'"{name}" has no role here any more. The server keeps the login.'
    )


@login.command("list", epilog=examples("login list"))
def list_people() -> None:
    """Show each person's login and roles."""
    from riskdb.reports.tables import write_table
    from riskdb.store.server import people
    from riskdb.store.server.database import database_url

    rows = [(name, ", ".join(roles)) for name, roles in people.listed(database_url(read_settings()))]
    write_table(["login", "roles"], rows, sys.stdout)
