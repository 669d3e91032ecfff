"""Feeds behind a firm's proxies and certificates, and the quirks of their services."""

import json
import select
import socket
import ssl
import subprocess
import threading
from contextlib import contextmanager
from datetime import date, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from socketserver import BaseRequestHandler, ThreadingTCPServer
from zoneinfo import ZoneInfo

import pytest

from riskdb.ingest.feeds.pull import pull_feed, still_awaited
from tests.ingest.feeds.test_feeds import DAYS, FEEDS, KEY, QUICK, VALUES, pull, stored, tiingo, yahoo
from tests.services import feed_server

URL_FEED, BODY = FEEDS["url"][0], FEEDS["url"][2](VALUES)


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
        monkeypatch.setenv(name, "")
        monkeypatch.setenv(name.upper(), "")


@contextmanager
def serving(server):
    with server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server.server_address[1]
        server.shutdown()


def test_a_socks_proxy_and_ipv6_addresses_among_the_exceptions(firm, monkeypatch):
    relayed = []

    class Socks(BaseRequestHandler):
        def handle(self):
            self.request.recv(99)
            self.request.sendall(b"\5\0")
            relayed.append(int.from_bytes(self.request.recv(99)[-2:]))
            with socket.create_connection(("127.0.0.1", relayed[-1])) as target:
                self.request.sendall(b"\5\0\0\1" + bytes(6))
                ends = {self.request: target, target: self.request}
                while data := (source := select.select(list(ends), [], [])[0][0]).recv(9999):
                    ends[source].sendall(data)

    with serving(ThreadingTCPServer(("127.0.0.1", 0), Socks)) as port:
        monkeypatch.setenv("all_proxy", f"socks://127.0.0.1:{port}")
        monkeypatch.setenv("no_proxy", "[::1]:80, fd00::/8,10.0.0.0/8")
        assert not pull(firm, URL_FEED, [(200, BODY)])[0].errors
    assert len(relayed) == 1 and len(stored(firm)) == 3
    monkeypatch.setenv("all_proxy", "ftp://me:hunter2@127.0.0.1:1")
    (error,) = pull(firm, URL_FEED, [(200, BODY)])[0].errors
    assert "proxy variables cannot be read" in error and "hunter2" not in error


def test_a_proxy_that_is_down_is_named(firm, monkeypatch):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", f"http://me:hunter2@127.0.0.1:{reserved.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "example.org")
        (error,) = pull(firm, URL_FEED, [(200, BODY)])[0].errors
    assert "through the proxy in HTTP_PROXY" in error and "refused" in error and "hunter2" not in error


def test_a_firms_own_certificate_is_named_until_it_is_trusted(firm, tmp_path, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(BODY), BODY))

    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=own -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*make.split(), "-out", cert, "-keyout", key], check=True, capture_output=True)
    server, context = HTTPServer(("127.0.0.1", 0), Handler), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(cert, key)
    server.socket = context.wrap_socket(server.socket, server_side=True)
    with serving(server) as port:
        for file, said in {"": "certificate that is not trusted", tmp_path / "absent": "SSL_CERT_FILE names"}.items():
            monkeypatch.setenv("SSL_CERT_FILE", str(file))
            (error,) = pull(firm, URL_FEED, [], url=f"https://127.0.0.1:{port}/")[0].errors
            assert said in error
        monkeypatch.setenv("SSL_CERT_FILE", str(cert))
        assert not pull(firm, URL_FEED, [], url=f"https://127.0.0.1:{port}/")[0].errors


def test_a_key_follows_a_redirect_only_within_its_site(firm):
    seen = []

    def noting(*reply):
        return lambda request: seen.append((request.headers["X-Key"], request.headers["User-Agent"])) or reply

    with feed_server([noting(200, BODY)]) as (elsewhere, _):
        replies = [noting(302, b"", {"Location": place}) for place in ("/moved", elsewhere)]
        assert not pull(firm, URL_FEED, replies, user_agent="Acme risk")[0].errors
    assert seen == [(KEY, "Acme risk"), (KEY, "Acme risk"), (None, "Acme risk")]
    pull(firm, URL_FEED, [noting(200, BODY)])
    assert seen[-1][1].startswith("riskdb/")


def test_tiingos_chinese_shares_are_not_in_dollars(firm):
    feed, replies = FEEDS["tiingo"][0], [(200, tiingo(VALUES))]
    pull(firm, feed, replies, series=["AAPL", "600519", "200012", "900901"])
    pull(firm, feed, replies, series=["X"], currency="CAD")
    expected = {"AAPL": "USD", "600519": "CNY", "200012": "HKD", "900901": "USD", "X": "CAD"}
    assert dict(firm.rows("SELECT factor, currency FROM factors")) == expected


def test_yahoos_bars_at_eleven_at_night_are_the_next_days_and_fils_are_thousandths(firm):
    chart = json.loads(yahoo([800, 810, 820], currency="KWF", exchangeTimezoneName="Asia/Kuwait"))
    eves = [datetime(2025, 3, own.day - 1, 23, tzinfo=ZoneInfo("Asia/Kuwait")) for own in DAYS]
    chart["chart"]["result"][0]["timestamp"] = [int(own.timestamp()) for own in eves]
    pull(firm, FEEDS["yahoo"][0], [(200, json.dumps(chart).encode())])
    assert firm.rows("SELECT date FROM prices ORDER BY 1") == [(own,) for own in DAYS]
    firm.load(
        portfolios="portfolio,currency / P,KWD",
        positions=f"date,portfolio,instrument,quantity / {DAYS[0]},P,X,1000",
        models='[m] / method = "historical" / window = 2',
    )
    firm.run()
    assert firm.value("SELECT market_value FROM estimates") == pytest.approx(820)


@pytest.mark.parametrize(("more", "day"), [({}, date(2025, 3, 3)), ({"timezone": "Asia/Tokyo"}, date(2025, 3, 4))])
def test_a_moment_from_a_database_is_dated_in_the_firms_zone(firm, more, day):
    url = f"{firm.settings.database_url}?options=-c%20TimeZone%3DPacific/Auckland"
    query = "SELECT timestamptz '2025-03-03 21:00Z' AS date, 'X' AS factor, 4.5 AS value"
    assert not pull_feed(
        firm.settings, {"type": "sql", "url": url, "query": query, **QUICK, "timeout": 30, **more}
    ).errors
    assert firm.value("SELECT date FROM prices") == day


def test_polling_asks_only_for_what_is_absent_or_failed(firm):
    feed = FEEDS["tiingo"][0] | {"series": ["A", "B", "C"]}
    intake, _ = pull(firm, feed, [(404, b"{}"), (200, tiingo(VALUES))])
    assert still_awaited(feed, intake, {"C", "Other"}, True)["series"] == {"A": "A", "C": "C"}
    intake, _ = pull(firm, URL_FEED, [(200, BODY)])
    assert still_awaited(URL_FEED, intake, set(), True) is None
    assert still_awaited(URL_FEED, intake, {"C"}, False) == URL_FEED
    intake, _ = pull(firm, ecb := FEEDS["ecb"][0], [(200, FEEDS["ecb"][2](VALUES))])
    assert [still_awaited(ecb, intake, {name}, True) for name in ("C", "EURUSD")] == [None, ecb]
