import json
import threading
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller

from tests.services import free_port


@pytest.fixture
def webhook():
    """`got` has what it was sent while its `status` was 200, but for the messages that it `refuses`."""
    hook = SimpleNamespace(got=[], status=200, refuses=lambda message: False)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = 400 if hook.refuses(body["message"]) else hook.status
            hook.got += [body] * (status == 200)
            self.send_response(status)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        hook.url = f"json://risk:hush-hook@127.0.0.1:{server.server_port}/hush-token"
        yield hook
        server.shutdown()


@pytest.fixture
def mail():
    port = free_port()

    class Box:
        got, url = [], f"mailto://127.0.0.1:{port}?from=riskdb@example.com&to=risk@example.com"

        async def handle_DATA(self, server, session, envelope):
            self.got.append(message_from_bytes(envelope.content, policy=policy.default))
            return "250 OK"

    server = Controller(box := Box(), hostname="127.0.0.1", port=port, server_hostname="localhost")
    server.start()
    yield box
    server.stop()
