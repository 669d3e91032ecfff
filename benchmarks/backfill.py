"""Two million estimates at once."""

import subprocess
import sys
import time

import psycopg

from benchmarks.books import Book
from benchmarks.harness import Bench, Database, paired, seconds

BOOK = Book(portfolios=100, positions=20, factors=200, days=3_000, held_days=2_500)
TABLES = ("estimate", "pnl", "probability", "exception", "light", "capital", "statistic")


def backfill(bench: Bench) -> None:
    times = []
    for _ in range(min(bench.repeats, 3)):
        database = bench.loaded(BOOK)
        ours = seconds(database.riskdb, "run")
        assert database.execute("SELECT count(*) FROM reporting.estimates") == [(2_000_000,)]
        copies = [_copy_seconds(database, like) for like in ("", "INCLUDING ALL")]
        bench.drop(database)
        stages = [_stage_seconds(bench, workers, stage) for stage in ("computing", "storing") for workers in (2, 1)]
        times.append((ours, *copies, *stages))
    ours, plain, indexed, two, one, storing_two, storing_one = zip(*times, strict=True)
    bench.report("backfill", *paired(zip(ours, plain, strict=True)), "COPY into tables with no index", 5, target=3)
    bench.report("backfill", *paired(zip(ours, indexed, strict=True)), "COPY into tables like riskdb's", 2)
    bench.report("its computing stage on two workers", *paired(zip(two, one, strict=True)), "one worker", 1 / 1.6)
    storing = paired(zip(storing_two, storing_one, strict=True))
    bench.report("computing and storing on two workers", *storing, "one worker")


def _copy_seconds(database: Database, like: str) -> float:
    """A binary COPY of the very rows that the run stored, from bytes that are already in memory."""
    database.settle()
    total = 0.0
    with psycopg.connect(database.url, autocommit=True) as connection:
        for table in TABLES:
            with connection.cursor().copy(f"COPY store.{table} TO STDOUT (FORMAT binary)") as source:
                data = b"".join(source)
            connection.execute(f"DROP TABLE IF EXISTS plain; CREATE TABLE plain (LIKE store.{table} {like})")
            start = time.perf_counter()
            with connection.cursor().copy("COPY plain FROM STDIN (FORMAT binary)") as target:
                target.write(data)
            total += time.perf_counter() - start
    return total


def _stage_seconds(bench: Bench, workers: int, stage: str) -> float:
    database = bench.loaded(BOOK)
    environment = database.environment(RISKDB_WORKERS=str(workers))
    taken = float(subprocess.check_output([sys.executable, "-m", __name__, stage], env=environment))
    bench.drop(database)
    return taken


if __name__ == "__main__":
    # Times the workers, from the first batch sent to the last one done. "computing" has them read their inputs and
    # compute, but store nothing: while a worker stores, PostgreSQL takes another core, even if there is one worker.
    from riskdb.engine.request import Request
    from riskdb.engine.run import run
    from riskdb.settings import read_settings
    from riskdb.store.figures import write

    if stores_nothing := sys.argv[1] == "computing":
        write.write_batch = lambda *_: None
    marks: list[tuple[str, float]] = []
    run(read_settings(), Request(), lambda stage, *_: marks.append((stage, time.perf_counter())))
    moments = [moment for stage, moment in marks if stage == "Estimates" or not stores_nothing]
    print(moments[-1] - moments[0])
