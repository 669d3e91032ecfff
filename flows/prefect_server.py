"""The Prefect server that `riskdb serve` starts for itself."""

import os
import socket
import subprocess
import sys
from pathlib import Path

from riskdb.errors import RiskdbError
from riskdb.flows.children import end, start


class PrefectServer:
    def __init__(self, home: Path, port: int) -> None:
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except (OSError, OverflowError) as error:
            raise RiskdbError(
                f"Prefect cannot listen on port {port}: {error}. If another `riskdb serve` is up, stop it. "
                "Otherwise set prefect_port, or name a running server in PREFECT_API_URL."
            ) from None
        self._home, self._port = home, port
        self._process: subprocess.Popen[bytes] | None = None
        self.url = f"http://127.0.0.1:{port}/api"

    def keep_up(self) -> None:
        if self._process is None or self._process.poll() is not None:
            command = [sys.executable, "-m", "prefect", "server", "start", "--host=127.0.0.1", f"--port={self._port}"]
            variables = {"PREFECT_API_URL": self.url, "PREFECT_UI_STATIC_DIRECTORY": str(self._home / "prefect" / "ui")}
            with (self._home / "prefect.log").open("ab") as log:
                self._process = start(command, os.environ | variables, stdout=log, stderr=log)

    def stop(self) -> None:
        if self._process:
            end(self._process)
