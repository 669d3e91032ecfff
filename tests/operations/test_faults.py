"""Seeded faults at random moments of a night's load and run, each kind in turn.

RISKDB_FAULT_ROUNDS says how many rounds to run. RISKDB_FIRST_FAULT_ROUND starts at a later one, to repeat a failure.
"""

import os
import random
import resource
import subprocess
import threading
import time
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress

import psutil
import psycopg
import pytest

from riskdb.settings import Settings
from riskdb.store.server import embedded
from tests import books
from tests.firm import KEYS, Firm
from tests.services import BIN, DASK_ON_LOOPBACK, free_port, kill_tree, process, wait_until

FAULTS = "command", "worker", "workers", "scheduler", "postgres", "connections", "disk", "rivals"
ROUNDS = int(os.environ.get("RISKDB_FAULT_ROUNDS", len(FAULTS)))
FIRST_ROUND = int(os.environ.get("RISKDB_FIRST_FAULT_ROUND", "0"))
CORRECTED = "2021-06-15"


def fingerprint(*views):
    """One statement, and so one moment. It leaves out only the run's number."""
    each = "(SELECT md5(string_agg(r, '' ORDER BY r)) FROM (SELECT (to_jsonb(t) - 'run_id')::text r FROM {} t) rows)"
    return f"SELECT concat_ws(' ', {', '.join(map(each.format, views))})"


FIGURES, INPUTS = fingerprint(*KEYS), fingerprint("prices", "positions")


class Site:
    """PostgreSQL on a small disk of its own where one can be mounted, and a Dask cluster."""

    def __init__(self, home, stack):
        self.home, self.port, self.stack = home, free_port(), stack
        self.address = f"tcp://127.0.0.1:{self.port}"
        mount = ["mount", "-t", "tmpfs", "-o", "size=1g", "tmpfs", home]
        self.is_mounted = os.geteuid() == 0 and not subprocess.run(mount, capture_output=True).returncode
        if self.is_mounted:
            stack.callback(subprocess.run, ["umount", "--lazy", home])
        stack.callback(embedded.stop, home)
        self.scheduler = self.workers = None
        self.heal()
        self.admin("ALTER SYSTEM SET max_wal_size = '64MB'", "SELECT pg_reload_conf()")

    def heal(self):
        (self.home / "filler").unlink(missing_ok=True)
        self.url = embedded.ensure_running(self.home)
        if not self.scheduler or self.scheduler.poll() is not None:
            listen = [*DASK_ON_LOOPBACK, "--port", str(self.port)]
            self.scheduler = self.stack.enter_context(process(BIN / "dask", "scheduler", *listen))
            if self.workers and self.workers.poll() is None:
                kill_tree(self.workers.pid)
                self.workers.wait()
        if not self.workers or self.workers.poll() is not None:
            size = "--nworkers", "2", "--nthreads", "1"
            self.workers = self.stack.enter_context(
                process(BIN / "dask", "worker", self.address, *DASK_ON_LOOPBACK, *size)
            )

    def admin(self, *statements):
        """Waits for a server that is recovering."""

        def connected():
            with suppress(psycopg.OperationalError):
                return psycopg.connect(embedded.ensure_running(self.home), autocommit=True)

        with wait_until(connected) as connection:
            for statement in statements:
                connection.execute(statement)

    def firm(self, name, template="template0"):
        self.admin(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)", f"CREATE DATABASE {name} TEMPLATE {template}")
        url = f"{self.url.rpartition('/')[0]}/{name}"
        return Firm(Settings(self.home.with_name("files"), url, self.address, batch_memory=2**18))

    def postmaster(self):
        return psutil.Process(int((self.home / "postgres/postmaster.pid").read_text().split()[0]))

    @contextmanager
    def full_disk(self):
        if self.is_mounted:
            with (self.home / "filler").open("wb") as filler:
                while free := (room := os.statvfs(self.home)).f_bfree * room.f_bsize:
                    with suppress(OSError):
                        os.posix_fallocate(filler.fileno(), os.fstat(filler.fileno()).st_size, free)
            yield
            return
        # Without the right to mount, no file of the server may grow.
        for one in (self.postmaster(), *self.postmaster().children()):
            with suppress(psutil.Error):
                one.rlimit(resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        yield
        with suppress(psutil.Error, OSError):
            kill_tree(self.postmaster().pid)


@contextmanager
def watching(firm):
    """Yields all that a reader saw meanwhile."""
    seen, done = set(), threading.Event()

    def watch():
        while not done.wait(0.15):
            with suppress(psycopg.Error):
                seen.update(firm.value(query) for query in (FIGURES, INPUTS))

    (thread := threading.Thread(target=watch)).start()
    try:
        yield seen
    finally:
        done.set()
        thread.join()


@contextmanager
def started(firm, *arguments):
    variables = {"RISKDB_DASK_SCHEDULER": firm.settings.dask_scheduler, "RISKDB_BATCH_MEMORY": "256KiB"}
    with process(BIN / "riskdb", *arguments, env=firm.environment(**variables), stderr=subprocess.PIPE) as command:
        yield command


def wait_for_connection(firm, command):
    busy = "SELECT FROM pg_stat_activity WHERE application_name = 'riskdb' AND datname = current_database()"
    wait_until(lambda: firm.rows(busy) or command.poll() is not None)


def strike(fault, site, firm, command, steps, stack, chance):
    if fault == "command":
        command.send_signal(chance.choice([9, 15]))
    elif fault == "worker":
        workers = [one for one in psutil.Process(site.workers.pid).children() if "spawn_main" in str(one.cmdline())]
        chance.choice(workers).kill()
    elif fault == "workers":
        kill_tree(site.workers.pid)
        site.workers.wait()
        site.heal()
    elif fault == "scheduler":
        site.scheduler.kill()
        site.scheduler.wait()
    elif fault == "postgres":
        kill_tree(site.postmaster().pid)
    elif fault == "connections":
        for (pid,) in firm.rows("SELECT pid FROM pg_stat_activity WHERE application_name = 'riskdb'"):
            firm.rows("SELECT pg_terminate_backend(%s) WHERE %s", pid, chance.random() < 0.7)
    elif fault == "disk":
        stack.enter_context(site.full_disk())
    else:
        return [stack.enter_context(started(firm, *step)) for step in steps.values()]
    return []


@pytest.mark.long
def test_nothing_is_lost_doubled_or_half_seen(tmp_path, capsys):
    (tmp_path / "home").mkdir()
    with ExitStack() as outer:
        site, book = Site(tmp_path / "home", outer), books.book()
        yesterday = site.firm("yesterday")
        yesterday.load(**book | {"prices": book["prices"][:"2021-07-01"]})
        yesterday.run()
        book["prices"].loc[CORRECTED, "A"] = 1.1 * book["prices"].A[:CORRECTED].ffill().iloc[-1]
        trades = "date,portfolio,instrument,quantity / 2021-07-05,US,B,300"
        files = yesterday.folder(prices=book["prices"], positions=trades)
        steps = {"load": ("load", files), "run": ("run", "--from", CORRECTED)}
        before = {yesterday.value(FIGURES), yesterday.value(INPUTS)}

        # The second time, the workers are warm.
        for _ in range(2):
            calm, seconds = site.firm("calm", "yesterday"), {}
            for name, step in steps.items():
                with watching(calm), started(calm, *step) as command:
                    wait_for_connection(calm, command)
                    began = time.monotonic()
                    assert command.wait() == 0
                    seconds[name] = time.monotonic() - began
        after, counts, outcomes = {calm.value(FIGURES), calm.value(INPUTS)}, calm.row_counts(), Counter()
        assert not before & after

        for number in range(FIRST_ROUND, FIRST_ROUND + ROUNDS):
            fault, chance, firm = FAULTS[number % len(FAULTS)], random.Random(number), site.firm("round", "yesterday")
            name = "load" if fault not in FAULTS[1:4] and chance.random() < 0.25 else "run"
            if name == "run":
                firm.load(files)
            with watching(firm) as seen:
                with ExitStack() as stack:
                    command = stack.enter_context(started(firm, *steps[name]))
                    wait_for_connection(firm, command)
                    time.sleep(chance.random() * seconds[name] * 0.9)
                    rivals = {"load": steps["load"]} if name == "load" else steps
                    others = strike(fault, site, firm, command, rivals, stack, chance)
                    said = b"".join(one.communicate(timeout=150)[1] for one in (command, *others)).decode()
                    assert "Traceback" not in said, f"round {number}, {fault}: {said}"
                    assert not others or {one.returncode for one in (command, *others)} == {0}, said
                site.heal()
                site.admin()
                if command.returncode == 0:
                    assert firm.value(INPUTS if name == "load" else FIGURES) in after, f"round {number}, {fault}"
                firm.load(files)
                firm.run(CORRECTED)
            outcomes[fault, "finished" if command.returncode == 0 else "stopped"] += 1
            assert seen <= before | after, f"round {number}, {fault}: a reader saw part of a run"
            assert {firm.value(FIGURES), firm.value(INPUTS)} == after, f"round {number}, {fault}"
            assert firm.value("SELECT count(*) FROM runs WHERE status <> 'failed'") == 2
            # A worker that outlived its run may have written since the last clearing.
            firm.run()
            for table, rows in firm.row_counts().items():
                assert rows == counts[table] or table in ("run", "outcome", "batch"), f"round {number}, {table}"
            if number % 40 == 39:
                with capsys.disabled():
                    print(f"\nRound {number} passed.", flush=True)
    with capsys.disabled():
        print("".join(f"\n{fault}: the command {how} in {n}" for (fault, how), n in sorted(outcomes.items())))
