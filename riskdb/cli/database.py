"""Commands that query and look after the database."""

import shutil
import sys
from pathlib import Path

import click

from riskdb.cli.help import examples
from riskdb.settings import current_home, read_settings


@click.command(
    epilog=examples(
        "sql --list",
        "sql --describe estimates",
        'sql "SELECT as_of, portfolio, var_1d FROM estimates WHERE is_official" --format csv',
    )
)
@click.argument("query", required=False)
@click.option("--list", "lists", is_flag=True, help="List the views, and say what each holds.")
@click.option("--describe", "view", metavar="VIEW", help="List a view's columns, and say what each means.")
@click.option("--format", "form", type=click.Choice(["table", "csv", "json"]), default="table", show_default=True)
def sql(query: str | None, lists: bool, view: str | None, form: str) -> None:
    """Query the stored figures in SQL, or list the views that hold them.

    QUERY is one SELECT on the reporting views. It runs as a role that cannot write.
    """
    if (query is not None) + lists + (view is not None) != 1:
        raise click.UsageError("Give one of these: a query, --list, or --describe VIEW.")
    from riskdb.reports.tables import WRITERS
    from riskdb.store.server import catalogue, reader
    from riskdb.store.server.database import database_url

    url = database_url(read_settings())
    if query is not None:
        with reader.query(url, query) as (names, rows):
            WRITERS[form](names, rows, sys.stdout)
        return
    description, (names, listed) = (
        ("", catalogue.list_views(url)) if view is None else catalogue.describe_view(url, view)
    )
    if form != "table":
        WRITERS[form](names, listed, sys.stdout)
        return
    # Descriptions are long, so they are wrapped as those of --help are.
    page = click.HelpFormatter(width=shutil.get_terminal_size((120, 24)).columns - 2)
    if description:
        page.write_text(description)
        page.write_paragraph()
    page.write_dl([(": ".join(heading), text or "") for *heading, text in listed], col_max=32)
    click.echo(page.getvalue(), nl=False)


@click.group(epilog=examples("db backup riskdb.dump", "db url --reader"))
def db() -> None:
    """Back up, restore, migrate or stop the database, or print its address."""


@db.command(epilog=examples("db url --reader"))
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


@db.command(epilog=examples("db migrate"))
def migrate() -> None:
    """Bring the schema up to date, after an upgrade of riskdb."""
    from riskdb.store.server import schema
    from riskdb.store.server.database import database_url

    before, now = schema.migrate(database_url(read_settings()))
    click.echo(f"The schema is up to date, at {now}." if before == now else f"Migrated the schema to {now}.")


@db.command(epilog=examples("db backup riskdb.dump"))
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
def backup(file: Path) -> None:
    """Back up the whole database to a file. Runs and loads can go on meanwhile."""
    from riskdb.store.server.backups import back_up
    from riskdb.store.server.database import database_url

    back_up(database_url(read_settings()), file)
    click.echo(f"Backed up to {file}: {file.stat().st_size / 10**6:,.1f} MB.")


@db.command(epilog=examples("db restore riskdb.dump"))
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
def restore(file: Path) -> None:
    """Fill an empty database from a backup."""
    from riskdb.store.server import backups
    from riskdb.store.server.database import database_url

    backups.restore(database_url(read_settings()), file)
    click.echo(f"Restored {file}. `riskdb db url --role ROLE` prints the logins of this database.")


@db.command(epilog=examples("db stop"))
def stop() -> None:
    """Stop the embedded server. The next command that needs it starts it again."""
    from riskdb.store.server import embedded

    if embedded.stop(current_home()):
        click.echo("The embedded PostgreSQL is stopped.")
    elif read_settings().database_url:
        click.echo("No embedded PostgreSQL is running. riskdb does not stop the server of RISKDB_DATABASE_URL.")
    else:
        click.echo("The embedded PostgreSQL was not running.")
