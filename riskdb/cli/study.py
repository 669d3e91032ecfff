"""The command that compares models."""

import sys
from datetime import date
from pathlib import Path

import click

from riskdb.cli.compute import day_option
from riskdb.cli.help import examples
from riskdb.cli.output import progress_display
from riskdb.errors import RiskdbError, suggestion
from riskdb.settings import read_settings

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command(epilog=examples("study", "study challengers.toml --portfolio Growth --from 2020-01-01"))
@click.argument("what", metavar="[MODELS | PAPER]", required=False)
@click.option("--portfolio", "portfolios", multiple=True, metavar="NAME", help="A stored portfolio; may be repeated.")
@click.option(
    "--random", "count", type=click.IntRange(1), metavar="N", help="N random portfolios, in place of the stored."
)
@click.option("--prices", type=_FILE, help="Their prices. By default, the stored ones.")
@click.option("--factor", "factors", multiple=True, metavar="PATTERN", help="What they may hold; may be repeated.")
@click.option("--size", type=click.IntRange(1), metavar="K", help="How many factors each holds. By default, all.")
@click.option("--long-only", is_flag=True, help="No short positions.")
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), default=0, metavar="N", help="The seed of their amounts.")
@day_option("--from", "first", help="The first as-of day.")
@day_option("--to", "last", help="The last as-of day.")
@click.option("--data", type=click.Path(exists=True, file_okay=False, path_type=Path), help="A PAPER's market data.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="study",
    show_default=True,
    help="Where the files go.",
)
def study(
    what: str | None,
    portfolios: tuple[str, ...],
    count: int | None,
    prices: Path | None,
    factors: tuple[str, ...],
    size: int | None,
    long_only: bool,
    seed: int,
    first: date | None,
    last: date | None,
    data: Path | None,
    out: Path,
) -> None:
    """Compare models, and rank them by their backtests.

    It prints the ranking, writes CSV files and charts, and publishes nothing.

    MODELS is a models file, in which a list where one value belongs makes a model for each. By default, the models in
    force are compared.

    PAPER repeats a published study on the files in --data: hull_white_1998, hendricks_1996, danielsson_de_vries_2000,
    allen_boudoukh_saunders_2004 or lin_chang_chien_2002. Likewise, blended scores that model against the published
    methods, and scalings ranks the ways of scaling VaR to ten days.
    """
    from riskdb.engine.request import Request
    from riskdb.study.blended import study_blended
    from riskdb.study.published import PAPERS, study_published
    from riskdb.study.random_portfolios import Draw, study_random
    from riskdb.study.report import report, report_tables
    from riskdb.study.scalings import study_scalings
    from riskdb.study.stored import study_stored

    named = [*PAPERS, "blended", "scalings"]
    path, shaped = Path(what) if what and what not in named else None, prices or factors or size or long_only
    if path and not path.is_file():
        remedy = suggestion(str(what), named, f"The papers are {', '.join(named)}.", 0.6)
        raise RiskdbError(f'"{what}" is neither a models file nor a paper. {remedy}')
    if (what in named) != bool(data):
        raise click.UsageError("A paper's name and --data FOLDER go together.")
    if data and (shaped or portfolios or first or last):
        raise click.UsageError("A paper fixes its own set-up. It takes only --data, --random, --seed and --out.")
    if (shaped and not count) or (portfolios and count):
        raise click.UsageError(
            "--prices, --factor, --size and --long-only go with --random N, and --portfolio does not."
        )
    if first and last and first > last:
        raise click.UsageError("--from is after --to.")
    settings, request = read_settings(), Request(first, last, portfolios)
    out.mkdir(parents=True, exist_ok=True)
    if what == "scalings" and data:
        with progress_display() as on_progress:
            title, tables = study_scalings(settings, data, count, seed, on_progress)
        return report_tables(title, tables, out, sys.stdout)
    with progress_display() as on_progress:
        if what == "blended" and data:
            findings = study_blended(settings, data, count, seed, on_progress)
        elif what and data:
            findings = study_published(settings, what, data, count, seed, on_progress)
        elif count:
            findings = study_random(
                settings, path, Draw(count, seed, size, long_only, factors, prices), request, on_progress
            )
        else:
            findings = study_stored(settings, path, request, on_progress)
    report(findings, out, sys.stdout, sys.stderr)
