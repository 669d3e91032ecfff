"""Computing what pages ask for, in a few processes of their own, so that a computation can be stopped."""

import gc
import logging
import multiprocessing
import signal
import threading
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import replace
from multiprocessing.connection import Connection
from queue import Empty, LifoQueue
from typing import Any, Self

from riskdb.errors import RiskdbError, Unavailable
from riskdb.settings import Settings
from riskdb.store.server.reader import Row

log = logging.getLogger(__name__)

ANSWERS_KEPT = 64
# How long a request waits for a free process, and how many may wait. Each holds a thread and a connection meanwhile.
WAIT_SECONDS, MOST_WAITING = 10, 8
# A process that has not even loaded its libraries by then is given up.
START_SECONDS = 120
BUSY = "The dashboard is busy computing for others. Reload the page in a moment."

Answer = dict[str, list[Row]]


def _serve(pipe: Connection) -> None:
    """The life of a process. It ends when the dashboard does, however that ends, since its pipe then closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    from riskdb.on_demand.answers import answer

    # The libraries' objects are no garbage, and looking through them again would take a third of a desk's time.
    gc.freeze()
    gc.set_threshold(200_000)
    pipe.send(None)
    while True:
        try:
            question = pipe.recv()
        except EOFError:
            return
        try:
            pipe.send(answer(*question))
        except RiskdbError as error:
            pipe.send(str(error))
        except Exception:
            log.exception("A computation for the dashboard failed.")
            pipe.send("The computation failed, and the dashboard's log says why. Tell operations.")


class _Worker:
    """One process, which is started when it is needed, and again after it has been stopped."""

    def __init__(self) -> None:
        self._running: tuple[Any, Connection] | None = None
        self._is_ready = False

    def start(self) -> Connection:
        if self._running is None or not self._running[0].is_alive():
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe()
            (process := context.Process(target=_serve, args=[theirs], daemon=True)).start()
            theirs.close()
            self._running, self._is_ready = (process, ours), False
        return self._running[1]

    def ask(self, question: tuple[Any, ...], seconds: int) -> Answer | str:
        """The answer, or why there is none."""
        pipe = self.start()
        try:
            if not self._is_ready and pipe.poll(START_SECONDS):
                self._is_ready = pipe.recv() is None
            if self._is_ready:
                pipe.send(question)
                if pipe.poll(seconds):
                    reply: Answer | str = pipe.recv()
                    return reply
        except (EOFError, OSError):
            self.stop()
            return "The computation was stopped, perhaps for lack of memory. Try a portfolio below this one."
        self.stop()
        return (
            f"It takes longer than the {seconds} seconds that a page may have. Try a portfolio below this one, or ask "
            "operations to store the details of this day."
        )

    def stop(self) -> None:
        running, self._running = self._running, None
        if running:
            running[0].kill()
            running[0].join()
            running[1].close()


class Computer:
    """Answers the questions of riskdb.on_demand.answers, within the settings' limits on time and concurrency."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._workers = settings, [_Worker() for _ in range(settings.dashboard_computations)]
        # The last to be free is the first to be used, so that a quiet dashboard needs only one process.
        self._free: LifoQueue[_Worker] = LifoQueue()
        for worker in self._workers:
            self._free.put(worker)
        self._places = threading.Semaphore(len(self._workers) + MOST_WAITING)
        self._kept: OrderedDict[Hashable, Answer] = OrderedDict()
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        self._workers[-1].start()
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers:
            worker.stop()

    def answer(self, url: str, state: str, *question: Hashable) -> Answer:
        """`url` is the reader's. An answer is kept for as long as the `state` of the database is the same."""
        with self._lock:
            if kept := self._kept.get((state, question)):
                self._kept.move_to_end((state, question))
                return kept
        if isinstance(reply := self._ask((replace(self._settings, database_url=url), *question)), str):
            raise RiskdbError(reply)
        with self._lock:
            self._kept[state, question] = reply
            if len(self._kept) > ANSWERS_KEPT:
                self._kept.popitem(last=False)
        return reply

    def _ask(self, question: tuple[Any, ...]) -> Answer | str:
        if not self._places.acquire(blocking=False):
            raise Unavailable(BUSY)
        try:
            worker = self._free.get(timeout=WAIT_SECONDS)
            try:
                return worker.ask(question, self._settings.dashboard_compute_seconds)
            finally:
                self._free.put(worker)
        except Empty:
            raise Unavailable(BUSY) from None
        finally:
            self._places.release()
