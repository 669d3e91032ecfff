"""Readers see a whole run or none of it."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import psutil
import psycopg
import pytest

from riskdb.engine.daily.pnl import HYPOTHETICAL_PNL
from riskdb.errors import RiskdbError
from riskdb.store.figures import runs, write
from riskdb.store.server.bulk import Text
from riskdb.store.server.database import connect
from tests import books
from tests.firm import KEYS, LOCAL_DASK, assert_same, day
from tests.services import BIN, kill_tree, process, wait_until


@contextmanager
def run_held_midway(firm):
    """A `riskdb run` that has stored its estimates, and waits for a table that the test has locked."""
    with firm.connect() as gate, gate.transaction():
        gate.execute("LOCK store.capital IN SHARE MODE")
        with process(BIN / "riskdb", "run", env=firm.environment(**LOCAL_DASK)) as running:
            wait_until(
                lambda: firm.rows("SELECT FROM pg_locks WHERE NOT granted AND relation = 'store.capital'::regclass")
            )
            assert firm.row_counts()["estimate"] > 0
            yield running, gate


@pytest.fixture
def undisturbed(new_firm):
    firm = new_firm()
    firm.load(**books.book())
    firm.run()
    return firm.views()


def test_a_killed_run_publishes_nothing_and_completes_when_run_again(firm, undisturbed):
    firm.load(**books.book())
    with run_held_midway(firm) as (running, _):
        assert firm.rows("SELECT status FROM runs") == [("running",)]
        listening = [
            link.laddr.ip
            for member in [psutil.Process(running.pid), *psutil.Process(running.pid).children(recursive=True)]
            for link in member.net_connections()
            if link.status == "LISTEN"
        ]
        assert set(listening) == {"127.0.0.1"}
        kill_tree(running.pid)
    assert all(firm.view(name).empty for name in KEYS)
    firm.command("run")
    assert firm.rows("SELECT status FROM runs ORDER BY run_id") == [("failed",), ("published",)]
    assert_same(firm.views(), undisturbed)
    assert firm.rows("SELECT run_id FROM store.estimate UNION SELECT run_id FROM store.batch") == [(2,)]
    with firm.connect() as connection, pytest.raises(psycopg.errors.InsufficientPrivilege):
        connection.execute("DELETE FROM store.estimate")


def test_the_workers_end_with_a_killed_command(firm):
    firm.load(**books.book())
    with run_held_midway(firm) as (running, _):
        children = psutil.Process(running.pid).children(recursive=True)
        running.kill()
        wait_until(lambda: not any(child.is_running() and child.status() != "zombie" for child in children), 30)
    assert firm.run().run_id == 2


def test_a_run_outlives_its_workers_and_ignores_later_loads(firm, undisturbed):
    firm.load(**books.book())
    with run_held_midway(firm) as (running, gate):
        firm.load(prices="date,A / 2021-05-05,1")
        for worker in psutil.Process(running.pid).children():
            if "resource_tracker" not in " ".join(worker.cmdline()):
                worker.kill()
        gate.execute("ROLLBACK; BEGIN")
        assert running.wait(90) == 0
    assert firm.rows("SELECT last_load_id FROM runs") == [(1,)]
    assert_same(firm.views(), undisturbed)


def test_rival_runs_take_turns(firm, undisturbed):
    firm.load(**books.book())
    with ThreadPoolExecutor() as pool:
        reports = list(pool.map(lambda _: firm.run(), range(3)))
    assert [report.run_id for report in reports].count(None) == 2
    assert_same(firm.views(), undisturbed)


def test_a_correction_that_fails_leaves_the_published_figures(firm, monkeypatch):
    firm.load(**books.simple())
    firm.run()
    before = firm.views()
    firm.load(prices="date,A / 2021-03-01,1")

    def fail(*_, **__):
        raise RiskdbError("no space")

    with monkeypatch.context() as patch, pytest.raises(RiskdbError):
        patch.setattr(runs, "publish", fail)
        firm.run("2021-03-01")
    assert firm.row_counts()["replaced"] > 0
    assert firm.rows("SELECT status, message FROM runs WHERE run_id = 2") == [("failed", "no space")]
    assert_same(firm.views(), before)
    firm.run("2021-03-01")
    assert len(firm.view("estimates")) == len(before["estimates"])
    assert not firm.view("estimates").equals(before["estimates"])


def test_a_repeated_batch_adds_no_row(firm):
    firm.load(**books.simple())
    days, word = np.array(["2021-03-01"], "datetime64[D]"), Text(np.zeros(1, int), ["USD"])
    rows = {"date": days + 1, "as_of": days, "portfolio": word, "currency": word, "hypothetical": np.ones(1)}
    with connect(firm.settings.database_url) as connection:
        run = runs.start_run(connection, "", runs.Inputs(1, "", "USD", 5), [], (day(days[0]), day(days[0])), None, {})
        for _ in range(2):
            write.write_batch(connection, run, 1, [write.TableRows(HYPOTHETICAL_PNL.table, rows)])
    assert firm.row_counts()["pnl"] == 1
