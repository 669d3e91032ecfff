"""The URL with which each role connects."""

from contextlib import suppress
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from riskdb.errors import RiskdbError, Unavailable
from riskdb.store.server.database import SETTING_PREFIX, Connection, connect, full_address, one
from riskdb.store.server.roles import own_login
from riskdb.store.server.schema import open_store


class NoLogin(RiskdbError):
    """The database's owner could not create the role."""


def login_url(url: str, purpose: str) -> str:
    """The owner's `url` with a role's login in its place."""
    with open_store(url) as connection:
        login = own_login(connection, purpose)
        database = connection.info.dbname
    if login is None:
        raise NoLogin(f"This database has no {purpose} login. Grant its owner CREATEROLE; run `riskdb db migrate`.")
    return with_login(url, *login, database)


def with_login(url: str, name: str, password: str, database: str) -> str:
    """A URL of the same server, with another login."""
    parts = urlsplit(url)
    query = urlencode([pair for pair in parse_qsl(parts.query) if pair[0] not in ("user", "password")], quote_via=quote)
    host, (name, password, database) = (
        parts.netloc.rpartition("@")[2],
        (quote(own, safe="") for own in (name, password, database)),
    )
    return f"postgresql://{name}:{password}@{host}/{database}{'?' if query else ''}{query}"


def with_setting(url: str, name: str, value: str) -> str:
    """A URL with which `connect` makes one more of PostgreSQL's settings. A pooler would refuse it as an option."""
    return f"{url}{'&' if '?' in url else '?'}{SETTING_PREFIX}{name}={quote(value, safe='')}"


def worker_address(connection: Connection) -> str:
    """How a run's workers connect: with the operator's role if the server admits it, and else as the run does."""
    with suppress(Unavailable):
        if one(connection, "SELECT has_table_privilege('store.login', 'SELECT')") and (
            login := own_login(connection, "operator")
        ):
            with connect(address := full_address(connection, user=login[0], password=login[1])):
                return address
    return full_address(connection)
