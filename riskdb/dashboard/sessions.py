"""Who is asking: a person who signed in with their own database login, or one whom a trusted proxy names."""

import hmac
import math
import secrets
import threading
import time
from collections.abc import Hashable
from ipaddress import ip_address, ip_network
from typing import NamedTuple

from fastapi import Request

from riskdb.errors import RiskdbError
from riskdb.reports.rendering import Visitor
from riskdb.settings import Settings
from riskdb.store.server import people
from riskdb.store.server.database import database_url

SESSION_SECONDS = 8 * 3600
# How long the roles of a person whom a proxy names are remembered. They only decide what the pages offer.
VOUCHED_SECONDS = 10
# So many failures of one name, or from one address, are free. Each further one doubles the wait, up to a limit.
FREE_FAILURES = {"name": 3, "address": 20}
LONGEST_WAIT, FORGOTTEN_SECONDS = 300, 3600
FAILURE_SECONDS = 0.5


class Person(NamedTuple):
    """`url` connects to the database as the person. It is kept only in this process's memory."""

    visitor: Visitor
    url: str
    expires: float


class TooManyFailures(RiskdbError):
    def __init__(self, seconds: int) -> None:
        super().__init__(f"Too many sign-ins have failed. Try again in {seconds} second(s).")
        self.seconds = seconds


class Sessions:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._secret, self._lock = settings, secrets.token_bytes(), threading.Lock()
        # A browser sends a cookie to every port of a host, so each dashboard names its own.
        self.cookie = f"riskdb_{settings.dashboard_port}"
        self._people: dict[Hashable, Person] = {}
        # The number of failures, and the time of the last.
        self._failures: dict[tuple[str, str], tuple[int, float]] = {}

    def person(self, request: Request) -> Person | None:
        if name := self._named_by_proxy(request):
            return self._current(("proxy", name)) or self._vouched_for(name)
        return self._current(request.cookies.get(self.cookie))

    def _named_by_proxy(self, request: Request) -> str:
        """A header that comes twice is not believed, since one of the two may be the client's own."""
        header, peer = self._settings.dashboard_user_header, request.client
        if not (header and peer and len(names := request.headers.getlist(header)) == 1):
            return ""
        is_trusted = any(ip_address(peer.host) in ip_network(own) for own in self._settings.dashboard_proxies)
        return names[0].encode("latin-1").decode(errors="replace") if is_trusted else ""

    def _current(self, key: Hashable) -> Person | None:
        person = self._people.get(key)
        return person if person and person.expires > time.monotonic() else None

    def _vouched_for(self, name: str) -> Person | None:
        if (found := people.vouched_for(database_url(self._settings), name)) is None:
            return None
        token = hmac.new(self._secret, name.encode(), "sha256").hexdigest()
        return self._keep(("proxy", name), Visitor(name, token, found[1], False), found[0], VOUCHED_SECONDS)

    def _keep(self, key: Hashable, visitor: Visitor, url: str, seconds: int) -> Person:
        now = time.monotonic()
        with self._lock:
            self._people = {key: person for key, person in self._people.items() if person.expires > now}
            person = self._people[key] = Person(visitor, url, now + seconds)
        return person

    def sign_in(self, request: Request, name: str, password: str) -> str | None:
        """The value of the new session's cookie, or None if the database refuses the login."""
        keys = [("name", name[:100]), ("address", request.client.host if request.client else "")]
        self._count_attempt(keys)
        if (found := people.with_password(database_url(self._settings), name, password)) is None:
            time.sleep(FAILURE_SECONDS)
            return None
        with self._lock:
            self._failures.pop(keys[0], None)
            count, last = self._failures.get(keys[1], (1, 0.0))
            self._failures[keys[1]] = count - 1, last
        self.sign_out(request)
        key = secrets.token_urlsafe()
        self._keep(key, Visitor(name, secrets.token_urlsafe(), found[1], True), found[0], SESSION_SECONDS)
        return key

    def _count_attempt(self, keys: list[tuple[str, str]]) -> None:
        """An attempt counts as a failure until it has succeeded, so that many at once gain nothing."""
        now = time.monotonic()
        with self._lock:
            self._failures = {key: own for key, own in self._failures.items() if own[1] > now - FORGOTTEN_SECONDS}
            earlier = {key: self._failures.get(key, (0, now)) for key in keys}
            for (kind, _), (count, last) in earlier.items():
                beyond = count - FREE_FAILURES[kind]
                if beyond >= 0 and (wait := last + min(2 ** (beyond + 1), LONGEST_WAIT) - now) > 0:
                    raise TooManyFailures(math.ceil(wait))
            self._failures |= {key: (count + 1, now) for key, (count, _) in earlier.items()}

    def sign_out(self, request: Request) -> None:
        with self._lock:
            self._people.pop(request.cookies.get(self.cookie), None)
