"""Commands that query and look after the database."""

import sys
from pathlib import Path

import click

from riskdb.settings import current_home, read_settings


@click.command()
@click.argument("query")
@click.option("--format", "form", type=click.Choice(["table", "csv", "json"]), default="table", show_default=True)
def sql(query: str, form: str) -> None:
    """Query the reporting views, as a role that cannot write."""
    from riskdb.reports.tables import WRITERS
    from riskdb.store.server import reader
    from riskdb.store.server.database import database_url

    with reader.query(database_url(read_settings()), query) as (names, rows):
        WRITERS[form](names, rows, sys.stdout)


@click.group()
def db() -> None:
    """Look after the database."""


@db.command()
@click.option("--reader", "read_only", is_flag=True, help="The same as --role reader.")
@click.option("--role", type=click.Choice(["reader", "compliance", "operator"]), help="That role's login.")
def url(read_only: bool, role: str | None) -> None:
    """Print a postgresql:// URL for psql or a BI tool, starting the embedded server if need be."""
    from riskdb.store.server.database import database_url
    from riskdb.store.server.logins import login_url
    from riskdb.store.server.schema import is_blank, migrate

    settings = read_settings()
    owner = database_url(settings)
    if settings.database_url is None and is_blank(owner):
        migrate(owner)
    click.echo(login_url(owner, role or "reader") if read_only or role else owner)


@db.command()
def migrate() -> None:
    """Bring the schema up to date."""
    from riskdb.store.server import schema
    from riskdb.store.server.database import database_url

    before, now = schema.migrate(database_url(read_settings()))
    click.echo(f"The schema is up to date, at {now}." if before == now else f"Migrated the schema to {now}.")


@db.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
def backup(file: Path) -> None:
    """Write one moment of the whole database to a file. Runs and loads go on meanwhile."""
    from riskdb.store.server.backups import back_up
    from riskdb.store.server.database import database_url

    back_up(database_url(read_settings()), file)
    click.echo(f"Backed up to {file}: {file.stat().st_size / 10**6:,.1f} MB.")


@db.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
def restore(file: Path) -> None:
    """Fill an empty database from a backup."""
    from riskdb.store.server import backups
    from riskdb.store.server.database import database_url

    backups.restore(database_url(read_settings()), file)
    click.echo(f"Restored {file}. `riskdb db url --role ROLE` prints the logins of this database.")


@db.command()
def stop() -> None:
    """Stop the embedded server. The next command that needs it starts it again."""
    from riskdb.store.server import embedded

    if embedded.stop(current_home()):
        click.echo("The embedded PostgreSQL is stopped.")
    elif read_settings().database_url:
        click.echo("No embedded PostgreSQL is running. riskdb does not stop the server of RISKDB_DATABASE_URL.")
    else:
        click.echo("The embedded PostgreSQL was not running.")
