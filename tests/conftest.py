import os
import secrets
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psycopg
import pytest
from hypothesis import settings as hypothesis_settings

from riskdb.engine.cluster import SYNCHRONOUS
from riskdb.settings import Settings, is_root
from riskdb.store.server import embedded, programs, roles, schema
from tests.firm import LOCAL_DASK, Firm
from tests.services import dask_cluster, free_port, prefect_server, process, wait_until

hypothesis_settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
hypothesis_settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    folder = Path(os.environ.get("RISKDB_REFERENCE_DATA") or Path(__file__).parents[2] / "shared")
    if not (folder / "examples").is_dir():
        pytest.skip("the reference data is not ours to ship: set RISKDB_REFERENCE_DATA to its folder")
    return folder


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    """A server that need not withstand a power cut or a guessed password. New databases are copies of `migrated`."""
    home = tmp_path_factory.mktemp("a home")
    url = embedded.ensure_running(home, programs.packaged())
    with psycopg.connect(url, autocommit=True) as connection:
        for setting in ("fsync = off", "full_page_writes = off", "jit = off", "scram_iterations = 1"):
            connection.execute(f"ALTER SYSTEM SET {setting}")
        connection.execute("SELECT pg_reload_conf()")
        connection.execute(f"SET scram_iterations = 1; ALTER ROLE CURRENT_USER PASSWORD '{connection.info.password}'")
        connection.execute("CREATE DATABASE migrated")
    template = database_on(url, "migrated")
    schema.migrate(template)
    # Roles belong to the whole server, so each copy must make its own.
    with psycopg.connect(template, autocommit=True) as connection:
        for (role,) in connection.execute("DELETE FROM store.login RETURNING role").fetchall():
            connection.execute(f"DROP OWNED BY {role}; DROP ROLE {role}")
    yield url
    embedded.stop(home)


@pytest.fixture(scope="session")
def scheduler(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask")) as address:
        yield address


def database_on(server_url, name):
    return f"{server_url.rpartition('/')[0]}/{name}"


@contextmanager
def firms(postgres, folder):
    """Makes firms, each with an empty database, which has no schema yet if it `is_blank`. They compute without Dask."""
    names = []

    def make(is_blank=False):
        names.append(name := f"firm_{secrets.token_hex(4)}")
        connection.execute(f"CREATE DATABASE {name} TEMPLATE {'template1' if is_blank else 'migrated'}")
        firm = Firm(Settings(folder / name, database_on(postgres, name), SYNCHRONOUS))
        firm.shared = connections.enter_context(firm.connect())
        if not is_blank:
            roles.provide(firm.shared)
        return firm

    with psycopg.connect(postgres, autocommit=True) as connection:
        with ExitStack() as connections:
            yield make
        for name in names:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def new_firm(postgres, tmp_path):
    with firms(postgres, tmp_path) as make:
        yield make


@pytest.fixture
def firm(new_firm):
    return new_firm()


@pytest.fixture(scope="session")
def prefect(tmp_path_factory):
    """The variables that point a command at a Prefect server. The tests that use it are in the group "demo"."""
    with prefect_server(tmp_path_factory.mktemp("prefect")) as (variables, _):
        yield variables


@pytest.fixture(scope="session")
def demo(postgres, prefect, tmp_path_factory):
    """The firm of `riskdb demo`, and what the command printed."""
    with firms(postgres, tmp_path_factory.mktemp("demo")) as make:
        firm = make(is_blank=True)
        yield firm, firm.command("demo", **prefect, **LOCAL_DASK).stdout


@pytest.fixture(scope="session")
def programs_15():
    folder = Path(os.environ.get("RISKDB_TEST_POSTGRES_15", "/usr/lib/postgresql/15/bin"))
    if not (folder / "initdb").exists():
        pytest.skip("PostgreSQL 15 is not installed: set RISKDB_TEST_POSTGRES_15 to the folder of its programs")
    return folder


@pytest.fixture(scope="session")
def postgres_15(programs_15):
    identity = {"user": "nobody"} if is_root() else {}
    with tempfile.TemporaryDirectory() as data:
        if identity:
            shutil.chown(data, "nobody")
        initdb = [programs_15 / "initdb", "-D", data, "-Uadmin", "-Atrust", "-EUTF8", "--locale=C", "--no-sync"]
        subprocess.run(initdb, check=True, capture_output=True, cwd="/", **identity)
        port = str(free_port())
        with process(
            programs_15 / "postgres", "-D", data, "-h", "127.0.0.1", "-p", port, "-k", "", cwd="/", **identity
        ):
            wait_until(lambda: not subprocess.call([programs_15 / "pg_isready", "-q", "-h", "127.0.0.1", "-p", port]))
            yield f"127.0.0.1:{port}"
