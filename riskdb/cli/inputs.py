"""Commands that store inputs."""

import sys
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from riskdb.cli.compute import day_option
from riskdb.cli.help import examples
from riskdb.cli.output import show_intake, show_load
from riskdb.errors import Refusal, RiskdbError, suggestion
from riskdb.settings import current_home, read_settings

if TYPE_CHECKING:
    from riskdb.ingest.contents import Contents


@click.command(
    epilog=examples(
        "load my_book",
        "load prices closes.csv",
        "load positions export.xlsx --portfolio Growth --date 2025-12-31 --dry-run",
    )
)
@click.argument("what", metavar="FOLDER | KIND")
@click.argument("files", nargs=-1, type=click.Path(path_type=Path))
@click.option("--dry-run", is_flag=True, help="Say how the files are read and what they would change; store nothing.")
@click.option("--factor", metavar="NAME", help="The name for the prices of a file that has only one series.")
@click.option("--column", metavar="NAME", help="The column that holds that series, where there are several.")
@click.option("--prefix", metavar="TEXT", help="Put before each factor's name, as EUR makes USD into EURUSD.")
@click.option("--date-format", metavar="dmy|mdy|ymd", help="How to read a date such as 01/04/2020.")
@click.option("--decimal", metavar="point|comma", help="The decimal mark.")
@click.option("--encoding", metavar="NAME", help="The encoding of text, such as cp1251.")
@click.option("--delimiter", metavar="MARK", help='What separates the cells, such as ";" or tab.')
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
@click.option("--rename", multiple=True, metavar="TITLE=NAME", help="Read a column as another; may be repeated.")
@click.option("--date", metavar="DATE", help="The date of all the rows, where the file gives none.")
@click.option("--portfolio", metavar="NAME", help="The portfolio of all the rows, where the file gives none.")
@click.option(
    "--where",
    multiple=True,
    metavar="COLUMN=VALUE[,VALUE]",
    help="Keep only these rows, or with != drop them; may be repeated.",
)
@click.option("--columns", metavar="A,B,C", help='The header of a file that has none; "unused" skips a column.')
@click.option("--allow-unknown", is_flag=True, help="Store unknown instruments. The portfolios that hold them fail.")
@click.option("--merge", is_flag=True, help="Keep the stored terms of a portfolio that its file has no column for.")
@click.option(
    "--values", metavar="quantity|amount", help="What the cells are, where holdings have a column for each asset."
)
@click.option("--shift-days", type=int, default=0, metavar="N", help="Add N days to the date of each price.")
def load(dry_run: bool, **given: Any) -> None:
    """Load prices, positions and other data from files.

    Give a folder, or a kind and its files. Either all of them are stored, or none is.

    KIND is prices, positions, factors, instruments, aliases, portfolios, holidays, models, splits, dividends, actions,
    proxies, tags, scenario_pnl, crif, issuers, nav, pnl, var, stresses, limits, charges or rulings. In a FOLDER, the
    files are named for their kind: prices.csv, positions.xlsx.
    """
    from riskdb.cli.remedies import with_command
    from riskdb.ingest.load import store

    def attempt(words: list[str]) -> None:
        again = load.make_context("load", words).params
        del again["dry_run"]
        store(read_settings(), _contents(**again), dry_run=True)

    try:
        contents = _contents(**given)
        show_load(store(read_settings(), contents, dry_run=dry_run))
    except Refusal as refusal:
        # A pipe cannot be read a second time.
        if not refusal.options or not all(path.is_file() for path in given["files"]):
            raise
        raise with_command(refusal, _as_words(**given), read_settings(), attempt) from None


def _as_words(what: str, files: tuple[Path, ...], **options: Any) -> list[str]:
    words = [what, *(f"./{path}" if str(path).startswith("-") else str(path) for path in files)]
    for name, given in options.items():
        for value in filter(None, given if isinstance(given, tuple) else [given]):
            words += [f"--{name.replace('_', '-')}", *([str(value)] if value is not True else [])]
    return words


def _contents(what: str, files: tuple[Path, ...], rename: tuple[str, ...], **given: Any) -> "Contents":
    from riskdb.ingest.contents import Contents, read_folder
    from riskdb.ingest.kinds.registry import KINDS
    from riskdb.ingest.reading.options import read_options
    from riskdb.ingest.reading.source import Source
    from riskdb.measures.keys import Keys, SettingError

    if (given["factor"] or given["column"] or given["prefix"] or given["shift_days"]) and not (
        files and what == "prices"
    ):
        raise click.UsageError("--factor, --column, --prefix and --shift-days go with `riskdb load prices FILE`.")
    if (given["allow_unknown"] or given["values"]) and files and what != "positions":
        raise click.UsageError("--allow-unknown and --values go with positions.")
    if given["merge"] and files and what not in ("portfolios", "factors", "instruments"):
        raise click.UsageError("--merge goes with portfolios.")
    if not all("=" in pair for pair in rename):
        raise click.UsageError('Write --rename as "TITLE=NAME", with the title that the file has first.')
    given |= {
        "rename": dict(pair.rsplit("=", 1) for pair in rename),
        "where": list(given["where"]),
        "columns": given["columns"] or [],
    }
    try:
        options = read_options(Keys(given))
    except SettingError as error:
        raise click.UsageError(f"--{error.key.replace('_', '-')}: {error}") from None
    if files:
        if what not in KINDS:
            raise click.UsageError(
                f'"{what}" is not a kind of file. {suggestion(what, KINDS, "Use " + ", ".join(KINDS))}'
            )
        contents = Contents()
        for path in files:
            contents.add(Source.of_file(what, path), options)
        return contents
    if Path(what).is_dir():
        return read_folder(Path(what), options, current_home())
    if what in KINDS or Path(what).is_file():
        raise click.UsageError("Give a kind and then its files, as in `riskdb load prices FILE`; or a folder.")
    raise RiskdbError(f"There is no folder {what}. Check the path.")


@click.command(epilog=examples("pull", "pull ecb --full"))
@click.argument("names", nargs=-1)
@click.option("--full", is_flag=True, help="Ask for each series' whole history, and not only its last days.")
def pull(names: tuple[str, ...], full: bool) -> None:
    """Fetch new data from the feeds in the settings.

    Give NAMES to fetch only those feeds.
    """
    from riskdb.ingest.feeds.pull import feed_name, pull_feed

    settings = read_settings()
    if not settings.feeds:
        raise RiskdbError(f'There are no feeds. Add [[feeds]] with type = "ecb" to {settings.home / "riskdb.toml"}.')
    known = [feed_name(feed) for feed in settings.feeds]
    for name in set(names).difference(known):
        raise click.UsageError(f'There is no feed "{name}". The feeds are {", ".join(known)}.')
    failed = False
    for feed in settings.feeds:
        if not names or feed_name(feed) in names:
            failed |= show_intake(pull_feed(settings, feed, full=full))
    sys.exit(failed)


@click.command(epilog=examples("inbox"))
def inbox() -> None:
    """Load the files that are waiting in the inbox folder."""
    from riskdb.ingest.inbox import load_inbox

    sys.exit(show_intake(load_inbox(read_settings())))


@click.command(epilog=examples('accept 2025-04-04 AAPL --reason "Confirmed with the exchange"'))
@click.argument("day", metavar="DATE", type=click.DateTime(["%Y-%m-%d"]))
@click.argument("factor", metavar="FACTOR | PORTFOLIO")
@click.option("--reason", required=True, metavar="TEXT", help="Why the data is right. It is kept with your name.")
@day_option("--to", "last", help="Accept its findings through this day too.")
def accept(day: datetime, factor: str, reason: str, last: date | None) -> None:
    """Confirm that data which riskdb doubted is right.

    A blocked price is then used. A warning on a series, or on a portfolio's positions, is cleared.
    """
    if not reason.strip():
        raise click.UsageError("--reason must say why.")
    from riskdb.ingest.accept import accept

    show_load(accept(read_settings(), factor, day.date(), last or day.date(), reason))
