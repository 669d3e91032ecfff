"""Commands that store inputs."""

import sys
from pathlib import Path

import click

from riskdb.cli.output import show_load
from riskdb.errors import RiskdbError, suggestion
from riskdb.settings import read_settings


@click.command()
@click.argument("what", metavar="FOLDER | KIND")
@click.argument("files", nargs=-1, type=click.Path(path_type=Path))
@click.option("--factor", metavar="NAME", help="The factor that a file of one price series is of.")
@click.option("--column", metavar="NAME", help="The column that holds that series, where there are several.")
def load(what: str, files: tuple[Path, ...], factor: str | None, column: str | None) -> None:
    """Load a folder, or files of one kind: all or nothing.

    KIND is prices, positions, factors, instruments, portfolios, models, stresses or limits. In a FOLDER, the files
    are named for their kind: prices.csv, models.toml.
    """
    from riskdb.ingest.load import KINDS, Contents, read_folder, store
    from riskdb.ingest.source import Source

    if (factor or column) and not (files and what == "prices"):
        raise click.UsageError("--factor and --column go with `riskdb load prices FILE`.")
    if files:
        if what not in KINDS:
            raise click.UsageError(
                f'"{what}" is not a kind of file. {suggestion(what, KINDS, "Use " + ", ".join(KINDS))}'
            )
        contents = Contents()
        for path in files:
            contents.add(Source.of_file(what, path), factor, column)
    elif Path(what).is_dir():
        contents = read_folder(Path(what))
    elif what in KINDS or Path(what).is_file():
        raise click.UsageError("Give a kind and then its files, as in `riskdb load prices FILE`; or a folder.")
    else:
        raise RiskdbError(f"There is no folder {what}. Check the path.")
    show_load(store(read_settings(), contents))


@click.command()
def pull() -> None:
    """Fetch the [[feeds]] of the settings."""
    from riskdb.ingest.pull import pull_feed

    settings = read_settings()
    if not settings.feeds:
        raise RiskdbError(f'There are no feeds. Add [[feeds]] with type = "ecb" to {settings.home / "riskdb.toml"}.')
    failed = False
    for feed in settings.feeds:
        try:
            show_load(pull_feed(settings, feed))
        except RiskdbError as error:
            click.echo(f"Error: {error}", err=True)
            failed = True
    sys.exit(failed)
