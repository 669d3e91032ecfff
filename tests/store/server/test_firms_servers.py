"""riskdb on a firm's own PostgreSQL: behind a pooler, with time-outs, as a copy and as a replica."""

import os
import shutil
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest

from riskdb.engine.cluster import SYNCHRONOUS
from riskdb.engine.request import Request
from riskdb.engine.run import run
from riskdb.errors import RiskdbError
from riskdb.on_demand.replay import replay
from riskdb.settings import Settings, is_root
from riskdb.store.server.database import connect, one
from riskdb.store.server.logins import login_url, with_setting, worker_address
from tests import books
from tests.conftest import database_on
from tests.firm import Firm, assert_same
from tests.services import free_port, process, wait_until

AS_NOBODY = {"user": "nobody", "cwd": "/"} if is_root() else {}


def is_up(url):
    try:
        psycopg.connect(url).close()
    except psycopg.OperationalError:
        return False
    return True


@contextmanager
def pgbouncer(server, name, mode):
    """Yields the URL of the database `name`, under an alias. The pooler asks the server for any role's password."""
    if not (program := shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")):
        pytest.skip("install Debian's package pgbouncer")
    (host, _, port), own = server.partition(":"), free_port()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        Path(folder, "users").write_text(f'"admin" ""\n"{name}" ""\n')
        Path(folder, "ini").write_text(
            f"[databases]\nalias = host={host} port={port} dbname={name} auth_user=admin\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {own}\nunix_socket_dir =\nauth_type = trust\n"
            f"auth_file = {folder}/users\npool_mode = {mode}\n"
        )
        url = f"postgresql://{name}@127.0.0.1:{own}/alias"
        with process(program, f"{folder}/ini", **AS_NOBODY):
            wait_until(lambda: is_up(url))
            yield url


def new_database(server, name, *settings):
    with psycopg.connect(f"postgresql://admin@{server}/postgres", autocommit=True) as connection:
        connection.execute(f"CREATE ROLE {name} LOGIN CREATEROLE")
        connection.execute(f"CREATE DATABASE {name} OWNER {name}")
        for setting in settings:
            connection.execute(f"ALTER DATABASE {name} SET {setting}")


@pytest.mark.long
def test_behind_pgbouncer_with_an_alias_and_short_time_outs(firm, postgres_15, tmp_path):
    timeouts = "statement_timeout", "idle_session_timeout", "idle_in_transaction_session_timeout"
    new_database(postgres_15, "pooled", *(f"{name} = '2s'" for name in timeouts))
    firm.load(**books.book())
    firm.run()
    with pgbouncer(postgres_15, "pooled", "session") as url:
        pooled, pauses = Firm(Settings(tmp_path / "pooled", url, SYNCHRONOUS)), [2.5]
        pooled.load(**books.book())
        run(pooled.settings, Request(), lambda *_: time.sleep(pauses.pop() if pauses else 0))
        assert not pauses and "riskdb_reader" in pooled.command("sql", "SELECT user FROM capital").stdout
        with connect(with_setting(url, "lock_timeout", "3s")) as connection:
            assert one(connection, "SELECT current_setting('lock_timeout'), pg_sleep(2.1)") == "3s"
    direct = f"postgresql://pooled@{postgres_15}/pooled"
    assert_same(Firm(Settings(tmp_path, direct)).views(), firm.views())
    with pgbouncer(postgres_15, "pooled", "transaction") as url:
        with pytest.raises(RiskdbError, match="transaction mode"):
            run(Settings(tmp_path, url, SYNCHRONOUS), Request())
        assert not Firm(Settings(tmp_path, direct)).rows("SELECT FROM pg_locks WHERE locktype = 'advisory'")


@pytest.mark.long
def test_a_run_is_replayed_on_a_read_replica(postgres_15, programs_15, tmp_path):
    new_database(postgres_15, "primary_one")
    firm = Firm(Settings(tmp_path, f"postgresql://primary_one@{postgres_15}/primary_one", SYNCHRONOUS))
    firm.load(**books.book())
    firm.run()
    port = str(free_port())
    with tempfile.TemporaryDirectory() as data:
        if AS_NOBODY:
            shutil.chown(data, "nobody")
        copy = "-D", data, "-d", f"postgresql://admin@{postgres_15}/", "-R", "--checkpoint=fast", "--no-sync"
        with process(programs_15 / "pg_basebackup", *copy, **AS_NOBODY) as copying:
            assert copying.wait() == 0
        with process(programs_15 / "postgres", "-D", data, "-h", "127.0.0.1", "-p", port, "-k", "", **AS_NOBODY):
            url = f"postgresql://primary_one@127.0.0.1:{port}/primary_one"
            wait_until(lambda: is_up(url))
            found = replay(Settings(tmp_path, url, SYNCHRONOUS), 1)
    assert not found.differences and not found.unstored
    assert found.agreed["estimate"] > 0 and found.agreed == {name: n for name, n in found.published.items() if n}


def test_a_copy_of_a_database_gets_logins_of_its_own(firm, postgres):
    original = login_url(firm.settings.database_url, "reader")
    firm.shared.close()
    with psycopg.connect(postgres, autocommit=True) as server:
        server.execute(f"CREATE DATABASE a_copy TEMPLATE {original.rpartition('/')[2]}")
        own = login_url(database_on(postgres, "a_copy"), "reader")
        for url, elsewhere in ((original, "a_copy"), (own, original.rpartition("/")[2])):
            with connect(url) as connection:
                assert one(connection, "SELECT count(*) FROM reporting.runs") == 0
            with pytest.raises(RiskdbError, match="permission denied"), connect(database_on(url, elsewhere)) as other:
                other.execute("TABLE reporting.runs")
        server.execute("DROP DATABASE a_copy WITH (FORCE)")
    assert login_url(firm.settings.database_url, "reader") == original


def test_a_reader_has_a_time_out_and_cannot_take_the_turn_of_runs(firm):
    with psycopg.connect(login_url(firm.settings.database_url, "reader"), autocommit=True) as reader:
        assert reader.execute("SHOW statement_timeout").fetchone() == ("10min",)
        for function in ("pg_advisory_lock", "pg_try_advisory_lock_shared", "pg_advisory_xact_lock"):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                reader.execute(f"SELECT {function}(x'7269736B03'::bigint)")


def test_workers_get_the_operators_login_or_else_the_password_from_the_environment(firm, monkeypatch):
    parts = psycopg.conninfo.conninfo_to_dict(firm.settings.database_url)
    with connect(firm.settings.database_url) as owner:
        address = worker_address(owner)
    assert "user=riskdb_operator_" in address and parts["password"] not in address
    # An operator cannot read the logins, so its own has to serve.
    login = psycopg.conninfo.conninfo_to_dict(address)
    monkeypatch.setenv("PGPASSWORD", login["password"])
    monkeypatch.setenv("PGPORT", login["port"])
    with connect(f"postgresql://{login['user']}@127.0.0.1/{login['dbname']}") as operator:
        address = worker_address(operator)
    monkeypatch.undo()
    with connect(address) as worker:
        assert one(worker, "SELECT current_user::text") == login["user"]
