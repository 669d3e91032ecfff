"""One day of the derivatives book, beside QuantLib from Python, and how that grows with the book."""

import time
from dataclasses import replace

from benchmarks.derivatives_book import SCENARIOS, Derivatives, drawn
from benchmarks.harness import Bench, paired

BOOK = Derivatives()
SAMPLE, SAMPLED_SCENARIOS = 2_000, 10


def derivatives(bench: Bench) -> None:
    for book in (BOOK, replace(BOOK, method="monte_carlo")):
        database = bench.loaded(book)
        database.riskdb("run", RISKDB_DETAIL="0")
        assert not database.execute("TABLE reporting.failures")
        times = [
            (database.night(), database.night(RISKDB_DETAIL="0"), _quantlib_seconds(book))
            for _ in range(min(bench.repeats, 3))
        ]
        if book is BOOK:
            bench.report(
                "one day of derivatives", *paired(own[::2] for own in times), "QuantLib", 1 / 25, target=1 / 100
            )
        bench.report(f"with details, under {book.method}", *paired(own[:2] for own in times), "detail = 0", 2)
        peak = database.peak_gibibytes(of_a_worker=True)
        bench.report("  the memory of a worker", peak, 1, "batch_memory", 2, "GiB", target=1)
        bench.drop(database)


def trades(bench: Bench) -> None:
    large, small = bench.loaded(BOOK), bench.loaded(replace(BOOK, trades=BOOK.trades // 10))
    for database in (large, small):
        database.riskdb("run", RISKDB_DETAIL="0")
    times = [(large.night(), small.night()) for _ in range(min(bench.repeats, 3))]
    bench.report("one day of ten times the trades", *paired(times), "one day", 11)
    bench.drop(large)
    bench.drop(small)


def _quantlib_seconds(book: Derivatives) -> float:
    """To build each trade and value it today and under the window's scenarios, on one core, from a sample of both.

    It has zero curves and flat volatilities for most, and its fastest American engine. It computes no P&L or details.
    """
    world, made = drawn(SAMPLE)
    start = time.perf_counter()
    valuers = [value for _, value in made]
    building, valuing = time.perf_counter() - start, 0.0
    for scenario in range(SAMPLED_SCENARIOS):
        world.move(scenario)
        start = time.perf_counter()
        for value in valuers:
            value()
        valuing += time.perf_counter() - start
    return (building + valuing * (1 + SCENARIOS) / SAMPLED_SCENARIOS) * book.trades / SAMPLE
