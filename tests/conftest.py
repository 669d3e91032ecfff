import os
import secrets
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest
from hypothesis import settings as hypothesis_settings

from riskdb.settings import Settings, is_root
from riskdb.store.server import embedded
from tests.firm import Firm
from tests.services import dask_cluster, free_port, process, wait_until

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
    home = tmp_path_factory.mktemp("a home")
    yield embedded.ensure_running(home)
    embedded.stop(home)


@pytest.fixture(scope="session")
def scheduler(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask")) as address:
        yield address


@contextmanager
def firms(postgres, scheduler, folder):
    """Makes firms, each with an empty database."""
    names = []

    def make():
        names.append(f"firm_{secrets.token_hex(4)}")
        connection.execute(f"CREATE DATABASE {names[-1]}")
        return Firm(Settings(folder / names[-1], f"{postgres.rpartition('/')[0]}/{names[-1]}", scheduler))

    with psycopg.connect(postgres, autocommit=True) as connection:
        yield make
        for name in names:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def new_firm(postgres, scheduler, tmp_path):
    with firms(postgres, scheduler, tmp_path) as make:
        yield make


@pytest.fixture
def firm(new_firm):
    return new_firm()


@pytest.fixture(scope="session")
def demo(postgres, scheduler, tmp_path_factory):
    """The firm of `riskdb demo`, and what the command printed."""
    with firms(postgres, scheduler, tmp_path_factory.mktemp("demo")) as make:
        firm = make()
        yield firm, firm.command("demo").stdout


@pytest.fixture(scope="session")
def postgres_15():
    programs = Path(os.environ.get("RISKDB_TEST_POSTGRES_15", "/usr/lib/postgresql/15/bin"))
    if not (programs / "initdb").exists():
        pytest.skip("PostgreSQL 15 is not installed: set RISKDB_TEST_POSTGRES_15 to the folder of its programs")
    identity = {"user": "nobody"} if is_root() else {}
    with tempfile.TemporaryDirectory() as data:
        if identity:
            shutil.chown(data, "nobody")
        initdb = [programs / "initdb", "-D", data, "-Uadmin", "-Atrust", "-EUTF8", "--locale=C", "--no-sync"]
        subprocess.run(initdb, check=True, capture_output=True, cwd="/", **identity)
        port = str(free_port())
        with process(programs / "postgres", "-D", data, "-h", "127.0.0.1", "-p", port, "-k", "", cwd="/", **identity):
            wait_until(lambda: not subprocess.call([programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", port]))
            yield f"127.0.0.1:{port}"
