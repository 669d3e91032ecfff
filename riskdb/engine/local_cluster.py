"""The Dask cluster that a run starts on this machine, unless the settings name another."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any

from riskdb.arrays import USUAL_KERNELS, compile_ahead, start_numba

_CONFIG = {
    "distributed.worker.profile.enabled": False,
    # Its status pages need no credential.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Dask's default makes malloc map fresh pages for every array.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # Nobody reads what these two measure, and by default they take a twentieth of the machine.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
}


@contextmanager
def local_client(workers: int | None) -> Iterator[Any]:
    """A client of that many worker processes, which have the usual kernels compiled."""
    import dask
    from distributed import Client, LocalCluster

    # Under Prefect, each start and stop would otherwise fill a page of the log.
    logging.getLogger("distributed").setLevel(logging.WARNING)
    # A forked worker inherits the imports, but forking is safe only before any thread has started.
    may_fork = sys.platform == "linux" and threading.active_count() == 1
    may_lack_kernels = not may_fork or start_numba()
    with (
        dask.config.set(_CONFIG | {"distributed.worker.multiprocessing-method": "fork" if may_fork else "spawn"}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            security=_credential(),
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        if may_lack_kernels:
            # The workers share a disk, so each compiles only some. Left to themselves, each would compile them all.
            client.gather(client.map(compile_ahead, list(USUAL_KERNELS)))
        yield client


def _credential() -> Any:
    """A key that is made for this run keeps out the machine's other users.

    Dask's own `Security.temporary` makes an RSA key, which takes a fifth of a second.
    """
    from cryptography import x509
    from cryptography.hazmat.primitives.asymmetric import ec
    from cryptography.hazmat.primitives.hashes import SHA256
    from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
    from distributed import Security

    key, name, now = (
        ec.generate_private_key(ec.SECP256R1()),
        x509.Name.from_rfc4514_string("CN=riskdb"),
        datetime.now(UTC),
    )
    unsigned = x509.CertificateBuilder(
        name, name, key.public_key(), x509.random_serial_number(), now - timedelta(days=1), now + timedelta(days=365)
    )
    certificate = unsigned.sign(key, SHA256()).public_bytes(Encoding.PEM).decode()
    secret = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()).decode()
    return Security(
        require_encryption=True,
        tls_ca_file=certificate,
        **{f"tls_{role}_cert": certificate for role in ("client", "scheduler", "worker")},
        **{f"tls_{role}_key": secret for role in ("client", "scheduler", "worker")},
    )
