"""Real servers on loopback, started for the tests and ended by their process ids."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import psutil

BIN = Path(sys.executable).parent
DASK_ON_LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
# An idle cluster would spend a tenth of a core on watching itself.
QUIET_DASK = {
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "30s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__GIL__ENABLED": "False",
    "DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL": "5s",
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=90):
    """Asks less often as it waits, to leave the processor to what it waits for."""
    began = time.monotonic()
    while not (found := condition()):
        waited = time.monotonic() - began
        assert waited < seconds, "timed out"
        time.sleep(min(0.05 + waited / 25, 1))
    return found


def clean_environment(**variables):
    kept = {key: value for key, value in os.environ.items() if not key.startswith(("RISKDB_", "PREFECT_"))}
    return kept | {key: str(value) for key, value in variables.items()}


def kill_tree(pid):
    parent = psutil.Process(pid)
    for member in [parent, *parent.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            member.kill()


@contextmanager
def process(*command, **options):
    started = subprocess.Popen(command, **{"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options)
    try:
        yield started
    finally:
        if started.poll() is None:
            kill_tree(started.pid)
        started.wait()


@contextmanager
def dask_cluster(folder, workers=2, options=(), **worker_variables):
    """A scheduler and workers from Dask's own commands. Yields the scheduler's address."""
    listen = [*DASK_ON_LOOPBACK, *options]
    file = folder / "scheduler.json"
    quiet = os.environ | QUIET_DASK
    with process(BIN / "dask", "scheduler", *listen, "--port", "0", "--scheduler-file", file, env=quiet):
        wait_until(lambda: file.exists() and file.read_text().strip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        size = "--nworkers", str(workers), "--nthreads", "1"
        with process(BIN / "dask", "worker", address, *listen, *size, env=quiet | worker_variables, cwd=folder):
            yield address


@contextmanager
def feed_server(replies):
    """Answers each request with the next reply, and repeats the last. Yields the URL and the paths asked.

    A reply is (status, body) or (status, body, headers), or a function of the request that gives one.
    """
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            reply = replies[min(len(asked), len(replies) - 1)]
            asked.append(self.path)
            status, body, *headers = reply(self) if callable(reply) else reply
            with suppress(OSError):
                self.send_response(status)
                for name, value in {"Content-Length": len(body), **dict(*headers)}.items():
                    if value is not None:
                        self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body)

        do_POST = do_GET

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/data", asked
        finally:
            server.shutdown()


def answers(url):
    try:
        return httpx.get(url, verify=False)  # Loading the certificates costs more than the request.
    except httpx.TransportError:
        return None


@contextmanager
def dashboard(firm, **variables):
    """Yields its URL."""
    port = free_port()
    with process(BIN / "riskdb", "dashboard", "--port", str(port), env=firm.environment(**variables)):
        wait_until(lambda: answers(f"http://127.0.0.1:{port}/static/riskdb.css"))
        yield f"http://127.0.0.1:{port}/"


@contextmanager
def prefect_server(home):
    """Yields the variables that point a command at it, and its process."""
    port = free_port()
    variables = {"PREFECT_HOME": home, "PREFECT_API_URL": f"http://127.0.0.1:{port}/api"}
    environment = clean_environment(**variables, DO_NOT_TRACK=1, PREFECT_SERVER_ANALYTICS_ENABLED="false")
    listen = "--host", "127.0.0.1", "--port", str(port), "--no-ui"
    with process(BIN / "prefect", "server", "start", *listen, env=environment) as server:
        wait_until(lambda: answers(variables["PREFECT_API_URL"] + "/health"), 180)
        yield variables, server
