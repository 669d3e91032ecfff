"""One day of the bank-size book, and how that grows with the book and with the database."""

from dataclasses import replace
from statistics import median
from time import perf_counter

import numpy as np

from benchmarks import yardsticks
from benchmarks.books import Book
from benchmarks.harness import Bench, Database, paired, seconds

BANK = Book()
BANK_WITH_HISTORY = Book(held_days=125)


def day(bench: Bench) -> None:
    ours, plain = bench.stored(BANK), bench.database()
    yardsticks.fill_tables(plain.url, BANK, BANK.days + 1)
    times = [(ours.night(), seconds(yardsticks.bare_script, plain.url)) for _ in range(bench.repeats)]
    _check_agreement(ours, plain)
    riskdb, bare = paired(times)
    bench.report("one day", riskdb, bare, "the bare script", 2.2, target=1.2)
    bench.report("one day", riskdb, seconds(yardsticks.pandas_script, plain.url), "the pandas script")
    bench.report("one day's memory", ours.peak_gibibytes(), 2, "the allowance", 1, "GiB")


def _check_agreement(ours: Database, plain: Database) -> None:
    """A race is fair only if both computed the same figures."""
    found = ours.execute(f"""
        SELECT var_1d, es_1d FROM reporting.estimates WHERE as_of = '{BANK.prices.index[BANK.days]:%F}'
        ORDER BY portfolio, strpos('historical age_weighted volatility_weighted ewma', model), confidence""")
    np.testing.assert_allclose(
        found, plain.execute("SELECT var, es FROM estimates ORDER BY portfolio, model, confidence"), rtol=1e-8
    )


def correction(bench: Bench) -> None:
    """One price of the last day is corrected. Only the portfolios that hold its factor may be computed again."""
    database = bench.loaded(BANK)
    database.riskdb("run")
    night, path, times = database.night(), bench.scratch / "correction.csv", []
    for factor in range(bench.repeats):
        (BANK.prices.iloc[[BANK.days], [factor]] * 0.9).to_csv(path)
        start = perf_counter()
        database.riskdb("load", "prices", path)
        said = database.riskdb("run", "--outdated")
        times.append(perf_counter() - start)
        holders = [(f"P{number:06}",) for number in BANK.holdings.portfolio[BANK.holdings.factor == factor]]
        assert f"published {len(holders)} portfolios" in said, said
        assert holders == database.execute("""
            SELECT DISTINCT portfolio FROM reporting.pnl
            WHERE run_id = (SELECT max(run_id) FROM reporting.runs) ORDER BY 1""")
        print(f"{len(holders)} of {BANK.portfolios:,} portfolios hold the factor, and only they were computed")
    bench.report("loading one corrected price, and its run", median(times), night, "one day")
    bench.drop(database)


def portfolios(bench: Bench) -> None:
    small, large = bench.loaded(BANK), bench.loaded(Book(portfolios=10 * BANK.portfolios))
    for database in (small, large):
        database.riskdb("run")
    times = [(large.night(), small.night()) for _ in range(min(bench.repeats, 3))]
    bench.report("one day, ten times the portfolios", *paired(times), "one day", 11)
    for memory in ("1GiB", "512MiB"):
        peak = large.peak_gibibytes(RISKDB_BATCH_MEMORY=memory)
        bench.report(f"its memory, with batches of {memory}", peak, 4, "the allowance", 1, "GiB")
    bench.drop(small)
    bench.drop(large)


def root(bench: Bench) -> None:
    """A million positions under one parent. With the bank-size book's factors, their history alone would not fit."""
    database, small = bench.loaded(replace(BANK, factors=1_000, has_root=True)), {"RISKDB_BATCH_MEMORY": "256MiB"}
    database.riskdb("run", **small)
    times = [(database.night(**small), database.night()) for _ in range(min(bench.repeats, 3))]
    bench.report("one day under a root, in batches of 256 MiB", *paired(times), "the default batches")
    peak = database.peak_gibibytes(of_a_worker=True, **small)
    bench.report("  the memory of a worker", peak, 0.25, "batch_memory", 1, "GiB")
    assert not database.execute("TABLE reporting.failures")
    bench.drop(database)


def history(bench: Bench) -> None:
    old, new = bench.stored(BANK_WITH_HISTORY), bench.loaded(BANK)
    new.riskdb("run")
    times = [(old.night(), new.night()) for _ in range(bench.repeats)]
    bench.report("one day, with 10 million estimates stored", *paired(times), "a new database", 1.3, target=1.1)
    size, days = old.execute("""
        SELECT sum(pg_total_relation_size('store.' || name)), (SELECT count(DISTINCT as_of) FROM reporting.capital)
        FROM unnest('{estimate,pnl,probability,exception,light,capital,statistic,attribution}'::text[]) name""")[0]
    print(f"one day's figures take {size / days / 10**6:.1f} MB with their indexes")
    bench.drop(new)


def blended(bench: Bench) -> None:
    """Each is the only model, and there is all the history that either reads."""
    pair = [
        bench.loaded(Book(days=1_251, models=f'[only]\nmethod = "{method}"\nconfidence = [0.99, 0.975]'))
        for method in ("blended", "volatility_weighted")
    ]
    for database in pair:
        database.riskdb("run")
    times = [[database.night() for database in pair] for _ in range(bench.repeats)]
    bench.report("one day of blended", *paired(times), "volatility_weighted", 2)
    for database in pair:
        bench.drop(database)
