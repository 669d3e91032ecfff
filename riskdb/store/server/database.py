"""Reaching the database that the settings name."""

import getpass
import re
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Any
from urllib.parse import unquote

import psycopg
from psycopg import sql

from riskdb.errors import Forbidden, RiskdbError, Unavailable
from riskdb.settings import Settings

Connection = psycopg.Connection[tuple[Any, ...]]
SCHEMAS = "store, reporting, history, compliance, inputs, computed"
# With the keepalives, a server that has vanished is an error within two minutes.
_OPTIONS: dict[str, Any] = {
    "application_name": "riskdb",
    "connect_timeout": 20,
    "keepalives_idle": 60,
    "keepalives_interval": 10,
    "keepalives_count": 6,
    "tcp_user_timeout": 120_000,
}
# The views' rare subplans look costly to the planner, which would compile queries that take milliseconds.
# With its own keepalives, the server frees the locks of a machine that has vanished within two minutes.
# A run may wait and compute for long, so it lifts the server's time-outs, unless the URL itself sets them.
_SESSION = """
    SET jit = off; SET DateStyle = ISO; SET extra_float_digits = 1;
    SET default_transaction_isolation = 'read committed';
    SET tcp_keepalives_idle = 60; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 6;
    SET tcp_user_timeout = 120000;
    SELECT set_config(name, '0', false)
    FROM unnest(ARRAY['statement_timeout', 'lock_timeout', 'transaction_timeout', 'idle_session_timeout',
                      'idle_in_transaction_session_timeout']) name
    WHERE current_setting(name, true) <> '0' AND strpos({options}, name) = 0"""
# How long a statement of a person or of a page may take, and how long its transaction may stand idle.
READER_TIMEOUT = "10min"
# In a URL's query, this begins the name of a setting that riskdb makes once it has connected.
SETTING_PREFIX = "riskdb.set."


class Lock(IntEnum):
    """Keys of advisory locks."""

    SCHEMA = 0x7269736B_01
    LOAD = 0x7269736B_02
    RUN = 0x7269736B_03
    # The triggers on figures take this one.
    PUBLICATION = 0x7269736B_04


def database_url(settings: Settings) -> str:
    """A plain postgresql:// URL. This starts the embedded server, if that is the one in use."""
    if settings.database_url is None:
        from riskdb.store.server import embedded

        return embedded.ensure_running(settings.home, settings.postgres_bin and settings.home / settings.postgres_bin)
    url, found = re.subn(r"^postgres(ql)?(\+\w+)?://", "postgresql://", settings.database_url.strip())
    if not found:
        raise RiskdbError(
            "RISKDB_DATABASE_URL is not a PostgreSQL URL. Write postgresql://USER:PASSWORD@HOST/DATABASE."
        )
    return url


def open_connection(url: str, **overrides: Any) -> Connection:
    """A bare connection in autocommit mode, which the caller must close."""
    url = _without_settings(url)[0]
    try:
        options = {**_OPTIONS, **psycopg.conninfo.conninfo_to_dict(url)}
        return psycopg.connect(
            psycopg.conninfo.make_conninfo(**{**options, "client_encoding": "UTF8", **overrides}),
            autocommit=True,
            prepare_threshold=None,
        )
    except psycopg.ProgrammingError:
        # The parser's message may quote the password.
        raise RiskdbError("RISKDB_DATABASE_URL cannot be read. Percent-encode its special characters.") from None
    except psycopg.OperationalError as error:
        cause = str(error).splitlines()[0]
        raise Unavailable(f"Cannot reach PostgreSQL: {cause}. Check the server and RISKDB_DATABASE_URL.") from None


@contextmanager
def connect(url: str, **overrides: Any) -> Iterator[Connection]:
    """A connection in autocommit mode. The database's errors leave it as RiskdbError."""
    connection, own_settings = open_connection(url, **overrides), _without_settings(url)[1]
    try:
        connection.execute(sql.SQL(_SESSION).format(options=connection.info.options))
        if own_settings:
            require_own_session(connection)
        for pair in own_settings:
            connection.execute("SELECT set_config(%s, %s, false)", pair)
        yield connection
    except psycopg.Error as error:
        if connection.broken:
            raise Unavailable(f"The connection to PostgreSQL was lost: {error}. Run the command again.") from error
        if isinstance(error, psycopg.errors.DiskFull):
            raise RiskdbError(f"PostgreSQL's disk is full: {error}. Make room, and run the command again.") from error
        if isinstance(error, psycopg.errors.LockNotAvailable):
            raise Unavailable("A run or a load is under way. Try again when it has finished.") from error
        if isinstance(error, psycopg.errors.InsufficientPrivilege):
            raise Forbidden(f"PostgreSQL: {error}") from error
        raise RiskdbError(f"PostgreSQL: {error}") from error
    finally:
        connection.close()


def _without_settings(url: str) -> tuple[str, list[tuple[str, str]]]:
    pattern = rf"[?&]{re.escape(SETTING_PREFIX)}(\w+)=([^&]*)"
    return re.sub(pattern, "", url), [(name, unquote(value)) for name, value in re.findall(pattern, url)]


def full_address(connection: Connection, **login: str) -> str:
    """All that another machine needs to connect likewise, even what came from PGPASSWORD, .pgpass or PGSERVICE."""
    info, local = connection.info, ("service", "passfile", "hostaddr")
    given = {key: value for key, value in info.get_parameters().items() if key not in local}
    found = {"host": info.host, "port": str(info.port), "dbname": info.dbname, "user": info.user}
    return psycopg.conninfo.make_conninfo(**(given | found | {"password": info.password} | login))


def require_own_session(connection: Connection) -> None:
    """Refuse a pooler that lends a session for one transaction only, since a lock would stay behind in it.

    A pooler is known by its made-up process id. While a second client holds a session, the first must keep its own.
    """
    query = "SELECT pg_backend_pid()"
    if (first := one(connection, query)) == connection.info.backend_pid:
        return
    with connect(full_address(connection)) as other, other.transaction():
        if one(other, query) == first or one(connection, query) != first:
            raise RiskdbError(
                "The database is behind a pooler in transaction mode, where locks and roles leak. Set pool_mode to "
                "session for this database, or connect directly."
            )


def one(connection: Connection, query: Any, parameters: Any = None) -> Any:
    """The first column of the first row, or None."""
    row = connection.execute(query, parameters, binary=True).fetchone()
    return None if row is None else row[0]


@contextmanager
def by_index(connection: Connection) -> Iterator[None]:
    """Make queries use an index.

    For probes of a table that other workers are filling: if it looks empty, the planner would scan it for each.

    After an error the setting is left to the rollback, or to the end of the connection.
    """
    connection.execute("SET enable_seqscan = off")
    yield
    connection.execute("RESET enable_seqscan")


def take_turn(connection: Connection, lock: Lock) -> None:
    """Wait for the lock, and hold it until the transaction ends."""
    connection.execute("SELECT pg_advisory_xact_lock(%s)", [int(lock)])


def user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"
