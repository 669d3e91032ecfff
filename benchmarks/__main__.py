"""python -m benchmarks [NAME ...]: runs the benchmarks on a scratch PostgreSQL, and fails if one misses its limit."""

import sys
import tempfile
from pathlib import Path

import click

from benchmarks import (
    backfill,
    daily,
    derivatives,
    families,
    garch,
    layouts,
    loading,
    pages,
    pricing,
    queries,
    standardised,
    studies,
    vectors,
)
from benchmarks.harness import Bench
from riskdb.store.server import embedded, programs

BENCHMARKS = {
    "day": daily.day,
    "portfolios": daily.portfolios,
    "root": daily.root,
    "derivatives": derivatives.derivatives,
    "trades": derivatives.trades,
    "blended": daily.blended,
    "correction": daily.correction,
    "backfill": backfill.backfill,
    "layouts": layouts.layouts,
    "load": loading.load,
    "reading": loading.reading,
    "history": daily.history,
    "queries": queries.queries,
    "pages": pages.pages,
    "on_demand": pages.on_demand,
    "pricing": pricing.pricing,
    "families": families.families,
    "american": families.american,
    "vectors": vectors.vectors,
    "standardised": standardised.standardised,
    "garch": garch.garch,
    "hendricks": studies.hendricks,
    "quantile": studies.quantile,
}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(BENCHMARKS)))
@click.option("--repeats", type=click.IntRange(1, 9), default=5, help="Timings for each median; the slow take 3.")
def main(names: tuple[str, ...], repeats: int) -> None:
    with tempfile.TemporaryDirectory(prefix="riskdb-bench-") as folder:
        scratch = Path(folder)
        try:
            bench = Bench(embedded.ensure_running(scratch, programs.packaged()), scratch, repeats)
            for name in names or BENCHMARKS:
                BENCHMARKS[name](bench)
        finally:
            embedded.stop(scratch)
    sys.exit(f"Missed: {', '.join(bench.misses)}" if bench.misses else 0)


main()
