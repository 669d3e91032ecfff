"""The URL with which each role connects."""

import re
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from riskdb.errors import RiskdbError
from riskdb.store.server.roles import read_login
from riskdb.store.server.schema import open_store


class NoLogin(RiskdbError):
    """The database's owner could not create the role."""


def login_url(url: str, purpose: str) -> str:
    """The owner's `url` with a role's login in its place."""
    with open_store(url) as connection:
        login = read_login(connection, purpose)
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
    """A URL whose connections begin with one more of PostgreSQL's settings."""
    address, _, text = url.partition("?")
    query, escaped = dict(parse_qsl(text)), re.sub(r"([\\\s])", r"\\\1", value)
    query["options"] = f"{query.get('options', '')} -c {name}={escaped}".lstrip()
    return f"{address}?{urlencode(query, quote_via=quote)}"
