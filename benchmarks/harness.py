"""A scratch PostgreSQL, riskdb as a shell would run it, and the table of results."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import median

import psutil
import psycopg

from benchmarks.books import Book
from benchmarks.derivatives_book import Derivatives

RISKDB = Path(sys.executable).with_name("riskdb")
# Real market data, which belongs to its publishers.
DATA = Path(os.environ.get("RISKDB_REFERENCE_DATA") or Path(__file__).parents[2] / "shared") / "data"


def has_data(benchmark: str) -> bool:
    if not DATA.is_dir():
        print(f"{benchmark} is skipped: set RISKDB_REFERENCE_DATA to the folder of the reference data")
    return DATA.is_dir()


def seconds(action: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - start


def paired(times: Iterable[Sequence[float]]) -> tuple[float, float]:
    """The median of our times, and the yardstick's time that gives the median ratio.

    Each pair is taken one straight after the other, so its ratio does not depend on the machine's speed that minute.
    """
    ours, ratios = map(median, zip(*((own, own / theirs) for own, theirs in times), strict=True))
    return ours, ours / ratios


@dataclass
class Database:
    url: str
    home: Path
    book: Book | Derivatives | None = None
    nights: int = 0

    def environment(self, **variables: str) -> dict[str, str]:
        kept = {name: value for name, value in os.environ.items() if not name.startswith("RISKDB_")}
        return kept | {"RISKDB_HOME": str(self.home), "RISKDB_DATABASE_URL": self.url} | variables

    def riskdb(self, *arguments: object, **variables: str) -> str:
        return subprocess.check_output([RISKDB, *map(str, arguments)], env=self.environment(**variables), text=True)

    def execute(self, statement: str) -> list[tuple]:
        with psycopg.connect(self.url, autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else []

    def settle(self) -> None:
        """Do what a server does between two nights, so that it does not fall into a timing."""
        self.execute("VACUUM ANALYZE")
        self.execute("CHECKPOINT")

    def load_next_day(self) -> None:
        assert self.book is not None
        path = self.home / "tonight.csv"
        self.book.prices.iloc[[self.book.days + self.nights]].to_csv(path)
        self.nights += 1
        self.riskdb("load", "prices", path)
        self.execute("CHECKPOINT")

    def night(self, **variables: str) -> float:
        self.load_next_day()
        return seconds(partial(self.riskdb, "run", **variables))

    def peak_gibibytes(self, of_a_worker: bool = False, **variables: str) -> float:
        """One more night's greatest sum of resident memory over the command and its workers; or else the most that any
        one worker grew by."""
        self.load_next_day()
        running = psutil.Popen([RISKDB, "run"], env=self.environment(**variables), stdout=subprocess.DEVNULL)
        peak = 0
        while running.poll() is None:
            with suppress(psutil.NoSuchProcess):
                own, *workers = (each.memory_info().rss for each in [running, *running.children(recursive=True)])
                # A worker is forked from the command, and so starts at its size.
                peak = max(peak, max(workers, default=0) - own if of_a_worker else own + sum(workers))
            time.sleep(0.01)
        assert running.returncode == 0
        return peak / 2**30


@dataclass
class Bench:
    server: str
    scratch: Path
    repeats: int
    misses: list[str] = field(default_factory=list)
    _stored: dict[Book, Database] = field(default_factory=dict)
    _files: dict[tuple[Book | Derivatives, bool], Path] = field(default_factory=dict)
    _databases: int = 0

    def database(self) -> Database:
        self._databases += 1
        name = f"bench_{self._databases}"
        Database(self.server, self.scratch).execute(f"CREATE DATABASE {name}")
        return Database(f"{self.server.rpartition('/')[0]}/{name}", self.scratch)

    def drop(self, database: Database) -> None:
        Database(self.server, self.scratch).execute(f"DROP DATABASE {database.url.rpartition('/')[2]}")

    def files(self, book: Book | Derivatives, long: bool = False) -> Path:
        if (book, long) not in self._files:
            self._files[book, long] = book.write(self.scratch / f"book_{len(self._files)}", long)
        return self._files[book, long]

    def loaded(self, book: Book | Derivatives) -> Database:
        database = self.database()
        database.book = book
        database.riskdb("load", self.files(book))
        database.settle()
        return database

    def stored(self, book: Book) -> Database:
        """The book with all its days computed. Benchmarks share it."""
        if book not in self._stored:
            self._stored[book] = self.loaded(book)
            self._stored[book].riskdb("run")
            self._stored[book].settle()
        return self._stored[book]

    def report(
        self,
        what: str,
        ours: float,
        theirs: float,
        against: str,
        limit: float | None = None,
        unit: str = "s",
        target: float | None = None,
    ) -> None:
        """A ratio over its `limit` fails the benchmarks. A `target` is one that riskdb aims at and has yet to reach."""
        verdict = "" if limit is None else f"{'within' if ours <= limit * theirs else 'MISSES'} {limit:.3g}"
        self.misses += [what] * verdict.startswith("MISSES")
        if target is not None:
            verdict += f"; {'meets' if ours <= target * theirs else 'MISSES'} the target of {target:.3g}"
        print(
            f"{what:<44}{ours:8.3f} {unit:<4}{ours / theirs:7.3g} x {against} ({theirs:.3f} {unit})  {verdict}",
            flush=True,
        )
