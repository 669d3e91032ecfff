"""The dashboard and the daily pack on the bank-size book."""

import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

import httpx

from benchmarks.daily import BANK, BANK_WITH_HISTORY
from benchmarks.harness import RISKDB, Bench, Database, paired, seconds

MAIL_MEGABYTES = 10


def pages(bench: Bench) -> None:
    bank, demo = bench.stored(BANK_WITH_HISTORY), bench.database()
    demo.riskdb("demo")
    demo.settle()
    with _served(bank) as ours, _served(demo) as theirs:
        for (page, our_path), their_path in zip(_paths(bank).items(), _paths(demo).values(), strict=True):
            times = [(seconds(ours, our_path), seconds(theirs, their_path)) for _ in range(9)]
            bench.report(f"the {page} page", *paired(times), "the demo's", 3)
    folder = bench.scratch / "packs"
    print(f"the daily pack takes {seconds(bank.riskdb, 'report', '--pack', 'daily', '--out', folder):.1f} s")
    size = sum(path.stat().st_size for path in folder.iterdir()) / 10**6
    bench.report("the daily pack, page and workbook", size, MAIL_MEGABYTES, "a mail's limit", 1, "MB")
    bench.drop(demo)


def on_demand(bench: Bench) -> None:
    """Each page is of another desk, so that no answer can come from the dashboard's memory."""
    bank = bench.stored(BANK)
    bank.night()
    query = "SELECT portfolio FROM reporting.var_changes WHERE as_of = (SELECT max(as_of) FROM reporting.capital)"
    stored, others = [name for (name,) in bank.execute(query)], (f"P{number:06}" for number in count(5000))
    with _served(bank) as get:
        get(f"holdings?name={next(others)}")
        for page in ("portfolio", "holdings", "sensitivities", "change", "pnl", "scenarios", "models"):
            times = [[seconds(get, f"{page}?name={name}") for name in (next(others), own)] for own in stored[:9]]
            bench.report(f"the {page} page, on demand", *paired(times), "a stored one", 5)


def _paths(database: Database) -> dict[str, str]:
    """The portfolio is one whose details are stored."""
    ((name, day),) = database.execute("""
        SELECT portfolio, date FROM reporting.exceptions
        WHERE is_official AND portfolio IN (SELECT portfolio FROM reporting.var_changes)
        ORDER BY date DESC, portfolio LIMIT 1""")
    paths = {"overview": "", "portfolio": f"portfolio?name={name}", "exception": f"exception?name={name}&date={day}"}
    return paths | {"models": f"models?name={name}", "data": "data"}


@contextmanager
def _served(database: Database) -> Iterator[Callable[[str], None]]:
    """Yields a function that fetches a page."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def get(path: str) -> None:
        assert "could not be computed" not in client.get(path).raise_for_status().text

    command = [RISKDB, "dashboard", "--port", str(port)]
    with (
        subprocess.Popen(command, env=database.environment(), stdout=subprocess.PIPE) as server,
        httpx.Client(base_url=f"http://127.0.0.1:{port}/", timeout=60) as client,
    ):
        try:
            server.stdout.readline()
            time.sleep(1)
            yield get
        finally:
            server.terminate()
