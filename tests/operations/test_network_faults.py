"""A run on a cluster of separate hosts, with Dask over TLS, whose network fails in the middle."""

import os
import random
import shutil
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psycopg
import pytest
from distributed import Security

from riskdb.settings import Settings
from tests import books
from tests.firm import Firm
from tests.operations.namespaces import hosts
from tests.operations.test_faults import FIGURES
from tests.services import BIN, process, wait_until
from tests.store.server.test_firms_servers import is_up

ROUNDS = int(os.environ.get("RISKDB_NETWORK_ROUNDS", 1))
# The longest cut of each round in turn, in seconds. The long ones outlast the time in which each side notices a cut.
# The scheduler is told to notice sooner than by default.
LONGEST_CUTS = 6, 180, 15, 40
WORKERS = "worker 1", "worker 2"


def start_postgres(stack, network, programs):
    data = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    shutil.chown(data, "nobody")
    initdb = [programs / "initdb", "-D", data, "-Uadmin", "-Atrust", "-EUTF8", "--locale=C", "--no-sync"]
    subprocess.run(initdb, check=True, capture_output=True, cwd="/", user="nobody")
    (data / "pg_hba.conf").write_text(f"host all all {network.network} trust\n")
    address, as_nobody = network.addresses["postgres"], ("setpriv", "--reuid=nobody")
    server = programs / "postgres", "-D", data, "-h", address, "-k", "", "-F"
    stack.enter_context(process(*network.on("postgres"), *as_nobody, *server, cwd="/"))
    wait_until(lambda: is_up(f"postgresql://admin@{address}/postgres"))
    return f"postgresql://admin@{address}"


def start_dask(stack, network, folder):
    """Returns the variables with which a command finds it, and a function that starts one of its hosts afresh."""
    made = Security.temporary()
    (cert := folder / "cert.pem").write_text(made.tls_ca_file)
    (key := folder / "key.pem").write_text(made.tls_client_key)
    address = f"tls://{network.addresses['scheduler']}:8786"
    options = "--protocol", "tls", "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key, "--no-dashboard"
    environment = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "20s"}
    started = {name: stack.enter_context(ExitStack()) for name in ("scheduler", *WORKERS)}

    def restart(name):
        started[name].close()
        role = ["scheduler"] if name == "scheduler" else ["worker", address, "--nthreads", "1"]
        command = BIN / "dask", *role, *options, "--host", network.addresses[name]
        started[name].enter_context(process(*network.on(name), *command, env=environment))

    for name in started:
        restart(name)
    files = {"RISKDB_DASK_TLS_CA": cert, "RISKDB_DASK_TLS_CERT": cert, "RISKDB_DASK_TLS_KEY": key}
    return {"RISKDB_DASK_SCHEDULER": address, "RISKDB_BATCH_MEMORY": "256KiB", **files}, restart


@pytest.mark.long
def test_a_run_outlasts_the_loss_of_a_worker_and_then_of_the_database(firm, programs_15, tmp_path):
    with hosts("postgres", "scheduler", *WORKERS) as network, ExitStack() as outer:
        server, (variables, restart) = start_postgres(outer, network, programs_15), start_dask(outer, network, tmp_path)
        firm.load(**books.book())
        firm.run()
        for number in range(ROUNDS):
            with psycopg.connect(f"{server}/postgres", autocommit=True) as admin:
                admin.execute("DROP DATABASE IF EXISTS round WITH (FORCE)")
                admin.execute("CREATE DATABASE round")
            chance, far = random.Random(number), Firm(Settings(tmp_path / "far", f"{server}/round"))
            far.load(**books.book())
            before, longest = far.value(FIGURES), LONGEST_CUTS[number % len(LONGEST_CUTS)]
            command, gate = (BIN / "riskdb", "run"), far.connect()
            gate.execute("BEGIN; LOCK store.progress IN SHARE MODE")
            with process(*command, env=far.environment(**variables), stderr=subprocess.PIPE) as running:
                wait_until(lambda far=far: far.rows("TABLE store.batch"))
                # The lock keeps the run from ending before the second cut.
                with network.cut_off(lost := chance.choice(WORKERS)):
                    time.sleep(chance.uniform(0, longest / 2))
                    assert running.poll() is None
                    gate.close()
                    with network.cut_off("postgres"):
                        time.sleep(chance.uniform(1, longest))
                said = running.communicate(timeout=400)[1].decode()
            # A worker that the scheduler has given up on ends itself, and a supervisor would start it again.
            restart(lost)
            assert "Traceback" not in said, f"round {number}: {said}"
            if running.returncode:
                assert far.value(FIGURES) == before, f"round {number}: {said}"
                far.command("run", **variables)
            assert far.value(FIGURES) == firm.value(FIGURES), f"round {number}"
