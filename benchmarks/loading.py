"""Loading the bank-size files."""

from statistics import median

from benchmarks import yardsticks
from benchmarks.books import Book
from benchmarks.harness import Bench, seconds


def load(bench: Bench) -> None:
    book = Book(days=1_001)
    for long in (False, True):
        folder, times = bench.files(book, long), []
        for _ in range(min(bench.repeats, 3)):
            database = bench.database()
            database.riskdb("db", "migrate")
            times.append(
                (seconds(database.riskdb, "load", folder), seconds(yardsticks.plain_load, database.url, folder))
            )
            bench.drop(database)
        what = f"load, with {'long' if long else 'wide'} prices"
        bench.report(what, *map(median, zip(*times, strict=True)), "read_csv and COPY", 3)
