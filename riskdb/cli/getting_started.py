"""Commands for a first look at riskdb, and a first book."""

import shlex
import shutil
import sys
from pathlib import Path

import click

from riskdb.cli.help import examples
from riskdb.cli.output import progress_lines, show_run


@click.command(epilog=examples("demo", "demo --book fund"))
@click.option(
    "--book",
    type=click.Choice(["currencies", "multi-asset", "fund"]),
    default="currencies",
    show_default=True,
    help="A bank's currency desks; shares, oil futures and index options; or two funds.",
)
def demo(book: str) -> None:
    """See riskdb at work on real prices and a made-up book.

    It takes about a minute, and uses a home folder of its own unless RISKDB_HOME is set.
    """
    from riskdb.demo.job import run_demo

    report, home = run_demo(book, lambda step: click.echo(step, err=True), progress_lines())
    status = show_run(report, quiet=True)
    click.echo("\nNext, start the dashboard, and open the address that it prints:\n")
    click.echo(f"  RISKDB_HOME={shlex.quote(str(home))} {_program()} dashboard")
    sys.exit(status)


@click.command(epilog=examples("init my_book"))
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def init(folder: Path) -> None:
    """Write a small working book and its settings into FOLDER, for you to edit.

    Its model gives a VaR from one year of prices. Files that are already in FOLDER are kept as they are.
    """
    from riskdb.demo.starter import write_starter_book

    for line in write_starter_book(folder):
        click.echo(line)
    program, place = _program(), shlex.quote(str(folder.absolute()))
    click.echo(
        f"""
Next, make that folder riskdb's home, where it keeps its settings and its database. Then load the book and run it:

  export RISKDB_HOME={place}
  {program} load {place}
  {program} run
  {program} sql "SELECT as_of, portfolio, var_1d, es_1d FROM estimates WHERE is_official ORDER BY as_of, portfolio"

What you load stays in that database. So if you try the example first, init another folder for your own files.
""".rstrip()
    )


def _program() -> str:
    """The command as it can be typed in this shell, whose PATH may not have it."""
    program = Path(sys.executable).with_name("riskdb")
    return shlex.quote(str(program)) if program.is_file() and shutil.which("riskdb") != str(program) else "riskdb"
