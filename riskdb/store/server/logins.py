"""The URL with which each role connects."""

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
    parts = urlsplit(url)
    query = urlencode([pair for pair in parse_qsl(parts.query) if pair[0] not in ("user", "password")], quote_via=quote)
    host = parts.netloc.rpartition("@")[2]
    return f"postgresql://{login[0]}:{login[1]}@{host}/{quote(database, safe='')}{'?' if query else ''}{query}"
