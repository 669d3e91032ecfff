import os
import shutil
from pathlib import Path

import httpx
import pytest
from distributed import Client, LocalCluster, Security, get_worker
from distributed.core import Status

import riskdb
from benchmarks.books import Book
from riskdb.arrays import USUAL_KERNELS
from riskdb.engine import cluster as clusters
from riskdb.errors import RiskdbError
from riskdb.settings import Settings
from tests import books
from tests.services import dask_cluster


def test_dask_over_tls_and_a_worker_with_other_code(firm, tmp_path):
    made = Security.temporary()
    (cert := tmp_path / "cert.pem").write_text(made.tls_ca_file)
    (key := tmp_path / "key.pem").write_text(made.tls_client_key)
    options = "--protocol", "tls", "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key
    tls = {"dask_tls_ca": cert, "dask_tls_cert": cert, "dask_tls_key": key}
    # In this version, the module of the run's tasks is gone.
    other = shutil.copytree(
        Path(riskdb.__file__).parent, tmp_path / "other/riskdb", ignore=shutil.ignore_patterns("__p*")
    )
    (other / "engine/daily/var.py").unlink()
    firm.load(**books.simple())
    with dask_cluster(other.parent, 1, options, PYTHONPATH=str(other.parent)) as address:
        with pytest.raises(RiskdbError, match="must each name a file"):
            firm.run(dask_scheduler=address, dask_tls_ca=cert)
        with pytest.raises(RiskdbError, match="Install the same version on all"):
            firm.run(dask_scheduler=address, **tls)
    assert address.startswith("tls://") and not firm.rows("TABLE estimates")
    with dask_cluster(tmp_path, 1, options) as address:
        assert firm.run(dask_scheduler=address, **tls).portfolios == 3


def test_the_local_cluster_refuses_a_client_without_its_key_and_names_a_tasks_own_error(tmp_path):
    with clusters.open_cluster(Settings(tmp_path, workers=1)) as cluster:
        address = cluster._client.scheduler.address
        for url, security in ((address.replace("tls", "tcp"), None), (address, Security.temporary())):
            with pytest.raises(OSError):
                Client(url, security=security, timeout=1, set_as_default=False)
        pages = cluster._client.cluster.scheduler.http_server.port
        assert httpx.get(f"http://127.0.0.1:{pages}/json/identity.json").status_code == 404
        with pytest.raises(RiskdbError, match=r"failed on a Dask worker: .*No such file"):
            list(cluster.map(os.stat, [tmp_path / "absent"], "stat"))


@pytest.mark.long
def test_a_first_run_compiles_the_usual_kernels_ahead_for_the_types_that_they_are_called_with(firm, tmp_path):
    book = Book(portfolios=4, positions=3, factors=6, days=1_300, held_days=300)
    firm.load(book.write(tmp_path / "book"))
    firm.command("run", RISKDB_DASK_SCHEDULER="", RISKDB_WORKERS="2", NUMBA_CACHE_DIR=tmp_path / "numba")
    # Numba writes a file for each kernel and signature, such as tails._read_tail-109.py311.1.nbc.
    compiled = [path.name.split("-")[0] for path in (tmp_path / "numba").rglob("*.nbc")]
    usual = [f"{module.rpartition('.')[2]}.{name}" for module, name in USUAL_KERNELS]
    assert sorted(compiled) == sorted([*usual, "arrays._nothing"])


@pytest.fixture
def own_cluster(monkeypatch):
    """A scheduler in this process, whose workers have no memory limit to resume them."""
    monkeypatch.setattr(clusters, "LOOK_SECONDS", 0.2)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    with LocalCluster(n_workers=0, **options) as own:
        yield own


def test_an_adaptive_cluster_starts_from_no_workers(own_cluster, tmp_path):
    settings = Settings(tmp_path, dask_scheduler=own_cluster.scheduler_address, dask_wait_seconds=1)
    with pytest.raises(RiskdbError, match="has no worker"), clusters.open_cluster(settings) as cluster:
        list(cluster.map(abs, [-1], "abs"))
    own_cluster.adapt(minimum=0, maximum=1, interval="100ms")
    with clusters.open_cluster(Settings(tmp_path, dask_scheduler=settings.dask_scheduler)) as cluster:
        assert dict(cluster.map(abs, [-1, -2, -3], "abs")) == {-1: 1, -2: 2, -3: 3}


@pytest.mark.long
def test_a_paused_worker_hands_on_its_tasks_and_a_paused_cluster_is_an_error(own_cluster, tmp_path):
    def pause(job):
        if job == "pause":
            get_worker().status = Status.paused
        return job

    own_cluster.scale(2)
    own_cluster.wait_for_workers(2)
    with clusters.open_cluster(Settings(tmp_path, dask_scheduler=own_cluster.scheduler_address)) as cluster:
        assert len(list(cluster.map(pause, ["pause", *range(9)], "pause"))) == 10
        cluster._wait_seconds = 2
        with pytest.raises(RiskdbError, match="Every Dask worker is paused"):
            list(cluster.map(pause, ["pause", *range(9)], "pause"))
