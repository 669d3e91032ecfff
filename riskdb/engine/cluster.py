"""Spreading batches over Dask."""

import logging
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import partial
from itertools import count, islice
from queue import Empty, SimpleQueue
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np

from riskdb.arrays import start_numba
from riskdb.engine.code_version import code_version
from riskdb.errors import RiskdbError, Unavailable
from riskdb.settings import Settings
from riskdb.store.figures.runs import Run
from riskdb.store.server.database import Connection, connect

Job = TypeVar("Job")
Result = TypeVar("Result")

# Called with the name of a stage, how much of it is done, and its total.
OnProgress = Callable[[str, int, int], None]

# As the setting dask_scheduler, this computes in the command's own process. The word is Dask's.
SYNCHRONOUS = "synchronous"
WAIT_SECONDS = 60
_LOST = "The connection to the Dask scheduler was lost. Check it, and run again."


class Cluster:
    """Runs tasks one after another in this process. DaskCluster spreads them over workers."""

    def __init__(self, workers: int = 1) -> None:
        self.workers = workers
        self._numbers = count(1)

    def each(
        self, task: Callable[[Connection, Run, int, Job], Result], run: Run, jobs: Iterable[Job]
    ) -> Iterator[tuple[Job, Result]]:
        """As `map`, for a task that is given a connection, the run and the number of its batch."""
        numbered = ((next(self._numbers), job) for job in jobs)
        for (_, job), result in self.map(partial(_store, task, run), numbered, task.__name__):
            yield job, result

    def map(self, task: Callable[[Job], Result], jobs: Iterable[Job], name: str) -> Iterator[tuple[Job, Result]]:
        """Run the task on every job, in any order, and give each job with its result."""
        return ((job, task(job)) for job in jobs)


class DaskCluster(Cluster):
    def __init__(self, client: Any) -> None:
        super().__init__(max(sum(client.nthreads().values()), 1))
        self._client = client

    def map(self, task: Callable[[Job], Result], jobs: Iterable[Job], name: str) -> Iterator[tuple[Job, Result]]:
        """Few jobs are in flight at once, so they need not all exist."""
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError
        from distributed.protocol.pickle import dumps

        waiting = iter(jobs)
        flying: dict[Any, Job] = {}
        finished: SimpleQueue[Any] = SimpleQueue()
        idle_seconds = 0
        try:
            while True:
                for job in islice(waiting, 2 * self.workers - len(flying)):
                    work = partial(_work, code_version(), dumps(task), dumps(job))
                    future = self._client.submit(work, key=f"{name}-{uuid4().hex}")
                    flying[future] = job
                    future.add_done_callback(finished.put)
                if not flying:
                    return
                try:
                    future = finished.get(timeout=5)
                except Empty:
                    idle_seconds = 0 if self._client.nthreads() else idle_seconds + 5
                    if idle_seconds >= WAIT_SECONDS:
                        raise Unavailable(
                            "The Dask cluster has lost all its workers. Start some, and run again."
                        ) from None
                    continue
                yield flying.pop(future), future.result()
        except KilledWorker as error:
            raise Unavailable(
                "A batch ended every worker that tried it, most likely for want of memory. Lower RISKDB_BATCH_MEMORY."
            ) from error
        except (FutureCancelledError, OSError) as error:
            raise Unavailable(_LOST) from error


def _work(version: str, task: bytes, job: bytes) -> Any:
    """Run a task on a worker. It comes pickled, since a worker of another version might not know its classes."""
    if code_version() != version:
        raise RiskdbError(
            f"A Dask worker has riskdb {code_version()}, and this command has {version}. "
            "Install the same version on all, and restart the workers."
        )
    # Once glibc has freed a block this large, it reuses the memory of smaller ones and stops mapping fresh pages.
    np.empty(31 * 2**20, np.uint8)
    return pickle.loads(task)(pickle.loads(job))


def _store(task: Callable[[Connection, Run, int, Job], Result], run: Run, numbered: tuple[int, Job]) -> Result:
    with connect(run.url) as connection:
        return task(connection, run, *numbered)


def _security(settings: Settings) -> Any:
    from distributed import Security

    files = settings.dask_tls_ca, settings.dask_tls_cert, settings.dask_tls_key
    if not any(files):
        return None
    ca, cert, key = (str(settings.home / file) if file else "" for file in files)
    if not all(map(os.path.isfile, (ca, cert, key))) or not str(settings.dask_scheduler).startswith("tls://"):
        raise RiskdbError(
            "For TLS, dask_tls_ca, dask_tls_cert and dask_tls_key must each name a file, and dask_scheduler must "
            "begin with tls://."
        )
    return Security(require_encryption=True, tls_ca_file=ca, tls_client_cert=cert, tls_client_key=key)


def open_cluster(settings: Settings) -> AbstractContextManager[Cluster]:
    """The cluster that the settings name. By default, a local one is started."""
    return nullcontext(Cluster()) if settings.dask_scheduler == SYNCHRONOUS else _open_dask(settings)


@contextmanager
def _open_dask(settings: Settings) -> Iterator[Cluster]:
    import dask
    from distributed import Client, LocalCluster
    from distributed.comm.core import CommClosedError

    # They log a traceback when the scheduler is lost, which is reported in words.
    for logger in ("distributed.client", "distributed.batched"):
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    with ExitStack() as stack:
        if settings.dask_scheduler:
            try:
                client = stack.enter_context(
                    Client(settings.dask_scheduler, timeout=10, set_as_default=False, security=_security(settings))
                )
                client.wait_for_workers(1, timeout=WAIT_SECONDS)
            except (OSError, ValueError) as error:
                raise Unavailable(
                    f"The Dask scheduler at {settings.dask_scheduler} cannot be reached, or has no worker ({error}). "
                    "Start it, or unset RISKDB_DASK_SCHEDULER to compute on this machine."
                ) from None
        else:
            # A forked worker inherits the imports, but forking is safe only before any thread has started.
            may_fork = sys.platform == "linux" and threading.active_count() == 1
            if may_fork:
                start_numba()
            stack.enter_context(
                dask.config.set(
                    {
                        "distributed.worker.multiprocessing-method": "fork" if may_fork else "spawn",
                        "distributed.worker.profile.enabled": False,
                        # Dask's default makes malloc map fresh pages for every array.
                        "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
                    }
                )
            )
            local = LocalCluster(
                n_workers=settings.workers,
                threads_per_worker=1,
                processes=True,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            client = stack.enter_context(Client(stack.enter_context(local), set_as_default=False))
        try:
            yield DaskCluster(client)
        except Exception as error:
            # A client that has lost its scheduler raises errors of many kinds.
            if isinstance(error, RiskdbError) or (
                client.status == "running" and not isinstance(error, CommClosedError)
            ):
                raise
            raise Unavailable(_LOST) from error
