"""Spreading batches over Dask."""

import gc
import logging
import os
import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from itertools import count, islice
from queue import Empty, SimpleQueue
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np

from riskdb.engine.code_version import code_version
from riskdb.engine.local_cluster import local_client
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
LOOK_SECONDS = 5
_NO_WORKERS = (
    "The Dask cluster has no worker. Start some and run again; if they are slow to start, raise dask_wait_seconds."
)
_PAUSED = "Every Dask worker is paused for lack of memory. Restart them with a higher limit, or lower batch_memory."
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
    """It need have no worker yet, since an adaptive cluster starts some only once it has been given tasks."""

    def __init__(self, client: Any, wait_seconds: int) -> None:
        self._client, self._wait_seconds = client, wait_seconds
        super().__init__(self._threads())

    def map(self, task: Callable[[Job], Result], jobs: Iterable[Job], name: str) -> Iterator[tuple[Job, Result]]:
        """Few jobs are in flight at once, so they need not all exist."""
        from distributed.protocol.pickle import dumps

        waiting = iter(jobs)
        flying: dict[Any, Job] = {}
        finished: SimpleQueue[Any] = SimpleQueue()

        def submit(job: Job) -> None:
            work = partial(_work, code_version(), dumps(task), dumps(job))
            future = self._client.submit(work, key=f"{name}-{uuid4().hex}")
            flying[future] = job
            future.add_done_callback(finished.put)

        threads, looked_at = self.workers, time.monotonic()
        able_at = looked_at
        while True:
            for job in islice(waiting, max(2 * threads - len(flying), 0)):
                submit(job)
            if not flying:
                return
            with suppress(Empty):
                if (future := finished.get(timeout=LOOK_SECONDS)) in flying:
                    yield flying.pop(future), _result(future)
                    able_at = time.monotonic()
            if time.monotonic() - looked_at >= LOOK_SECONDS:
                threads, looked_at, (is_able, stuck) = self._threads(), time.monotonic(), self._look_at_workers()
                able_at = looked_at if is_able else able_at
                if looked_at - able_at >= self._wait_seconds:
                    raise Unavailable(_PAUSED if self._client.nthreads() else _NO_WORKERS)
                for future in [own for own in flying if own.key in stuck]:
                    submit(flying.pop(future))
                    future.cancel()

    def _threads(self) -> int:
        with _reaching_scheduler():
            return max(sum(self._client.nthreads().values()), 1)

    def _look_at_workers(self) -> tuple[bool, set[str]]:
        """Whether any worker can make progress, and the tasks that wait on workers which are paused and idle.

        Dask pauses a worker that is short of memory, and it may never resume.
        """
        with _reaching_scheduler():
            workers, given = self._client.scheduler_info(n_workers=-1)["workers"], self._client.processing()
        paused = {
            address
            for address, own in workers.items()
            if own["status"] == "paused" and not own["metrics"]["task_counts"].get("executing")
        }
        return len(paused) < len(workers), {key for address in paused for key in given.get(address, ())}


@contextmanager
def _reaching_scheduler() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Unavailable(_LOST) from error


def _result(future: Any) -> Any:
    from distributed import KilledWorker
    from distributed.client import FutureCancelledError

    try:
        return future.result()
    except KilledWorker as error:
        raise Unavailable(
            "Every worker that tried one batch died, most likely by running out of memory. Lower RISKDB_BATCH_MEMORY."
        ) from error
    except (FutureCancelledError, OSError) as error:
        if future.status != "error":
            raise Unavailable(_LOST) from error
        raise RiskdbError(f"A batch failed on a Dask worker: {error}. Check that worker's disk and files.") from error


def _work(version: str, task: bytes, job: bytes) -> Any:
    """Run a task on a worker. It comes pickled, since a worker of another version might not know its classes."""
    if code_version() != version:
        raise RiskdbError(
            f"A Dask worker has riskdb {code_version()}, and this command has {version}. "
            "Install the same version on all, and restart the workers."
        )
    # Once glibc has freed a block this large, it reuses the memory of smaller ones and stops mapping fresh pages.
    np.empty(31 * 2**20, np.uint8)
    # By default, Python would search a batch's instruments for cycles over and over while they are being made.
    gc.set_threshold(200_000)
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
    from distributed import Client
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
            except (OSError, ValueError) as error:
                raise Unavailable(
                    f"The Dask scheduler at {settings.dask_scheduler} cannot be reached ({error}). "
                    "Start it, or unset RISKDB_DASK_SCHEDULER to compute on this machine."
                ) from None
        else:
            client = stack.enter_context(local_client(settings.workers))
        try:
            yield DaskCluster(client, settings.dask_wait_seconds)
        except Exception as error:
            # A client that has lost its scheduler raises errors of many kinds.
            if isinstance(error, RiskdbError) or (
                client.status == "running" and not isinstance(error, CommClosedError)
            ):
                raise
            raise Unavailable(_LOST) from error
