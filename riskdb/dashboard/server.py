"""Serving the dashboard."""

import socket
from contextlib import suppress

import uvicorn

from riskdb.dashboard.app import make_app
from riskdb.dashboard.computer import Computer
from riskdb.errors import RiskdbError
from riskdb.settings import Settings


class Dashboard:
    """It takes its port at once, so that a port in use is an error before anything else starts."""

    def __init__(self, settings: Settings) -> None:
        self._computer = Computer(settings)
        # The address of the peer itself decides whether it is a trusted proxy, so no header may replace it.
        config = uvicorn.Config(
            make_app(settings, self._computer),
            log_level="warning",
            ws="none",
            timeout_graceful_shutdown=5,
            proxy_headers=False,
        )
        host, port = settings.dashboard_address, settings.dashboard_port
        try:
            self._socket = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        except (OSError, OverflowError) as error:
            raise RiskdbError(
                f"The dashboard cannot listen on {host}, port {port}: {error}. Choose another port."
            ) from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self._server = uvicorn.Server(config)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{port}/"

    def run(self) -> None:
        with self._socket, self._computer, suppress(KeyboardInterrupt):
            self._server.run([self._socket])

    def stop(self) -> None:
        self._server.should_exit = True
