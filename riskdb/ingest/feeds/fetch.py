"""Asking a service politely, and never repeating its keys."""

import logging
import math
import ssl
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import parse_qsl, quote, quote_plus, unquote, urlsplit
from urllib.request import getproxies, proxy_bypass, url2pathname

import httpx
from socksio import SOCKSError
from tenacity import RetryCallState, Retrying, retry_if_exception_type, stop_after_attempt

from riskdb.errors import RiskdbError
from riskdb.ingest.reading import limits
from riskdb.ingest.reading.formats.documents import excerpt
from riskdb.ingest.reading.source import Source
from riskdb.network import mend_proxy_variables, trusted_certificates
from riskdb.version import __version__

T = TypeVar("T")

LONGEST_WAIT_SECONDS = 120
# A reply may take this many time-outs in all, so that one which drips cannot hold up the night.
TIMEOUTS_PER_REPLY = 5

# httpx logs each URL whole, with any key in it.
logging.getLogger("httpx").setLevel(logging.WARNING)


class Outage(RiskdbError):
    """The service did not answer properly. `wait` is how many seconds it asked for."""

    def __init__(self, message: str, wait: float = 0) -> None:
        super().__init__(message)
        self.wait = wait


class BadReply(Outage):
    """The service answered, with something other than the data."""


class Web:
    """`backoff` is the first wait before trying again, and doubles. `interval` is the least time between requests."""

    def __init__(self) -> None:
        self.timeout, self.retries, self.backoff, self.interval = 60.0, 3, 2.0, 0.0
        self.user_agent = f"riskdb/{__version__}"
        self.secrets: set[str] = set()
        self._client: httpx.Client | None = None
        self._next_request = 0.0

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        if self._client:
            self._client.close()

    def redacted(self, text: str) -> str:
        for secret in sorted(filter(None, self.secrets), key=len, reverse=True):
            for form in (secret, quote(secret, safe=""), quote_plus(secret)):
                text = text.replace(form, "***")
        return text

    def patiently(self, action: Callable[[], T]) -> T:
        def wait(state: RetryCallState) -> float:
            asked = getattr(state.outcome and state.outcome.exception(), "wait", 0)
            return float(min(max(self.backoff * 2 ** (state.attempt_number - 1), asked), LONGEST_WAIT_SECONDS))

        def is_hopeless(state: RetryCallState) -> bool:
            return bool(getattr(state.outcome and state.outcome.exception(), "wait", 0) > LONGEST_WAIT_SECONDS)

        stop = stop_after_attempt(self.retries + 1)
        retrying = Retrying(
            retry=retry_if_exception_type(Outage),
            stop=lambda state: stop(state) or is_hopeless(state),
            wait=wait,
            reraise=True,
        )
        return retrying(action)

    def get(
        self,
        name: str,
        url: str,
        read: Callable[[Source], T],
        query: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> T:
        """What `read` makes of the reply. One that it refuses is asked for again."""

        def attempt() -> T:
            source = self._fetch(name, url, query or {}, headers or {})
            try:
                return read(source)
            except RiskdbError as error:
                if url.startswith("file:"):
                    raise
                said = f'It begins: "{self._excerpt(source.data)}"' if source.data.strip() else "It is empty."
                said = "" if source.data.startswith((b"PK", b"PAR1", b"\x1f")) or "web page" in str(error) else said
                raise BadReply(f"{source.address} sent no usable data. {error} {said}".strip()) from None

        return self.patiently(attempt)

    def _new_client(self, name: str) -> httpx.Client:
        mend_proxy_variables()
        headers = {"User-Agent": self.user_agent, "Accept-Encoding": "identity"}
        try:
            certificates = trusted_certificates()
            return httpx.Client(headers=headers, timeout=self.timeout, follow_redirects=True, verify=certificates)
        except RiskdbError as error:
            raise Outage(f"{name}: {error}", math.inf) from None
        except (ValueError, httpx.InvalidURL):
            # The library's message would quote the proxy's password.
            remedy = "Give a proxy as an http://, https:// or socks5:// URL, and NO_PROXY as hosts between commas."
            raise Outage(f"{name}: the proxy variables cannot be read. {remedy}", math.inf) from None

    def _excerpt(self, data: bytes) -> str:
        return excerpt(self.redacted(data[: 2**15].decode(errors="replace")).encode())

    def _fetch(self, name: str, url: str, query: Mapping[str, Any], headers: Mapping[str, str]) -> Source:
        """What is recorded of the URL has no login or query, which may hold keys."""
        try:
            parts = urlsplit(url)
        except ValueError:
            raise RiskdbError(f"{name}: its url is not a web address. Correct it in riskdb.toml.") from None
        self.secrets.add(unquote(parts.password or ""))
        self.secrets.update(value for key, value in parse_qsl(parts.query) if _is_secret(key) and len(value) > 3)
        address = self.redacted(f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}")
        if parts.scheme == "file":
            return Source("prices", name, address, Source.of_file("prices", Path(url2pathname(parts.path))).data)
        time.sleep(max(self._next_request - time.monotonic(), 0))
        self._next_request, deadline = (
            time.monotonic() + self.interval,
            time.monotonic() + TIMEOUTS_PER_REPLY * self.timeout,
        )
        self._client, data = self._client or self._new_client(name), bytearray()
        self._client.event_hooks = {"request": [partial(_keep_keys_at_origin, url, headers)]}
        try:
            with self._client.stream(
                "GET", httpx.URL(url).copy_merge_params(query) if query else url, headers=headers
            ) as reply:
                if (declared := reply.headers.get("Content-Length", "")).isdecimal():
                    limits.check(name, int(declared), limits.FILE_BYTES, "bytes")
                # A body that comes compressed all the same is left to the reader, which has limits.
                for chunk in reply.iter_raw():
                    data += chunk
                    limits.check(name, len(data), limits.FILE_BYTES, "bytes")
                    if time.monotonic() > deadline:
                        raise httpx.ReadTimeout("")
        except (httpx.UnsupportedProtocol, httpx.InvalidURL, httpx.LocalProtocolError, UnicodeError):
            raise RiskdbError(f"{name}: {address} or its key is malformed. Correct it in riskdb.toml.") from None
        except (httpx.HTTPError, SOCKSError) as error:
            raise _outage(f"{name}: {address}", url, error) from None
        if reply.is_success:
            return Source("prices", name, address, bytes(data))
        said = f': "{text}"' if (text := self._excerpt(bytes(data))) else ""
        answer = f"{name}: {address} answered {reply.status_code} {reply.reason_phrase}{said}."
        if reply.status_code in (408, 423, 429) or reply.is_server_error:
            raise Outage(f"{answer} Try again later.", _seconds(reply.headers.get("Retry-After", "")))
        raise RiskdbError(f"{answer} Check its url, series and key in riskdb.toml.")


def _keep_keys_at_origin(url: str, headers: Mapping[str, str], request: httpx.Request) -> None:
    """A feed's own headers may hold its key, so they do not follow a redirect to another site."""
    first, now = ((own.scheme, own.host, own.port) for own in (httpx.URL(url), request.url))
    is_upgrade = (first, now) == (("http", first[1], None), ("https", first[1], None))
    for title in headers if now != first and not is_upgrade else ():
        if title.lower() not in ("user-agent", "accept", "host"):
            request.headers.pop(title, None)


def _outage(place: str, url: str, error: Exception) -> Outage:
    cause: BaseException | None = error
    while cause and not isinstance(cause, ssl.SSLCertVerificationError):
        cause = cause.__cause__ or cause.__context__
    if isinstance(cause, ssl.SSLCertVerificationError):
        remedy = "If your firm signs its own, add its root to the system's certificates, or name it in SSL_CERT_FILE."
        if "mismatch" in (said := cause.verify_message.rstrip(".")):
            remedy = "In its url, use the host name that is on the certificate."
        return Outage(f"{place} has a certificate that is not trusted: {said}. {remedy}", math.inf)
    if isinstance(error, httpx.ProxyError | SOCKSError):
        return Outage(f"{place} was not reached through the proxy ({error}). Check HTTPS_PROXY and ALL_PROXY.")
    if isinstance(error, httpx.ConnectError | httpx.ConnectTimeout):
        if variable := _proxy_variable(url):
            return Outage(f"{place} was not reached through the proxy in {variable} ({error}). Check that variable.")
        return Outage(f"{place} cannot be reached ({error}). Check its url, or try later.")
    return Outage(f"{place} did not answer in full ({type(error).__name__}). Try later.")


def _proxy_variable(url: str) -> str | None:
    """The variable that names the proxy through which this address is reached, if any does."""
    parts = urlsplit(url)
    schemes = [] if proxy_bypass(parts.hostname or "") else [parts.scheme, "all"]
    return next((f"{scheme.upper()}_PROXY" for scheme in schemes if scheme in getproxies()), None)


def _is_secret(parameter: str) -> bool:
    return any(word in parameter.lower() for word in ("key", "token", "secret", "pass", "sig", "auth", "credential"))


def _seconds(retry_after: str) -> float:
    with suppress(ValueError, TypeError):
        return (
            float(retry_after)
            if retry_after.isdecimal()
            else parsedate_to_datetime(retry_after).timestamp() - time.time()
        )
    return 0
