"""The Prefect server that `riskdb serve` starts for itself. It asks for the login that environment.py made."""

import os
import socket
import subprocess
import sys
from pathlib import Path

from riskdb.errors import RiskdbError
from riskdb.flows.children import end, start
from riskdb.home import private_log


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
            command = [sys.executable, "-P", "-m", __name__, str(self._port)]
            variables = {"PREFECT_API_URL": self.url, "PREFECT_UI_API_URL": "/api"}
            variables["PREFECT_UI_STATIC_DIRECTORY"] = str(self._home / "prefect" / "ui")
            with private_log(self._home / "prefect.log") as log:
                self._process = start(command, os.environ | variables, stdout=log, stderr=log)

    def stop(self) -> None:
        if self._process:
            end(self._process)


if __name__ == "__main__":
    # `prefect server start` would answer to any Host header, and so to a web page whose name leads to this machine.
    import uvicorn
    from prefect.server.api.server import create_app
    from starlette.middleware.trustedhost import TrustedHostMiddleware

    app = TrustedHostMiddleware(create_app(), ["127.0.0.1", "localhost"])
    uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[1]), log_level="warning")
