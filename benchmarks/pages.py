"""The dashboard and the daily pack on the bank-size book."""

import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median

import httpx

from benchmarks.daily import BANK_WITH_HISTORY
from benchmarks.harness import RISKDB, Bench, Database, seconds

MAIL_MEGABYTES = 10


def pages(bench: Bench) -> None:
    bank, demo = bench.stored(BANK_WITH_HISTORY), bench.database()
    demo.riskdb("demo")
    demo.settle()
    with _served(bank) as ours, _served(demo) as theirs:
        for page in ours:
            times = [[seconds(each[page]) for each in (ours, theirs)] for _ in range(9)]
            bench.report(f"the {page} page", *map(median, zip(*times, strict=True)), "the demo's", 3)
    folder = bench.scratch / "packs"
    print(f"the daily pack takes {seconds(bank.riskdb, 'report', '--pack', 'daily', '--out', folder):.1f} s")
    size = sum(path.stat().st_size for path in folder.iterdir()) / 10**6
    bench.report("the daily pack, page and workbook", size, MAIL_MEGABYTES, "a mail's limit", 1, "MB")
    bench.drop(demo)


@contextmanager
def _served(database: Database) -> Iterator[dict]:
    """Yields a function that fetches each page."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    ((name, day),) = database.execute(
        "SELECT portfolio, date FROM reporting.exceptions WHERE is_official ORDER BY date DESC, portfolio LIMIT 1"
    )
    paths = {"overview": "", "portfolio": f"portfolio?name={name}", "exception": f"exception?name={name}&date={day}"}
    paths |= {"models": f"models?name={name}", "data": "data"}
    command = [RISKDB, "dashboard", "--port", str(port)]
    with (
        subprocess.Popen(command, env=database.environment(), stdout=subprocess.PIPE) as server,
        httpx.Client(base_url=f"http://127.0.0.1:{port}/", timeout=60) as client,
    ):
        try:
            server.stdout.readline()
            time.sleep(1)
            yield {page: lambda path=path: client.get(path).raise_for_status() for page, path in paths.items()}
        finally:
            server.terminate()
