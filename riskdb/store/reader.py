"""The login that can read the reporting views and nothing else, and queries made as it."""

import logging
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

import psycopg
from psycopg import sql

from riskdb.errors import RiskdbError, Unavailable
from riskdb.store.database import Connection, Lock, connect, one, take_turn
from riskdb.store.schema import open_store

log = logging.getLogger(__name__)


class NoReader(RiskdbError):
    pass


def provide(connection: Connection) -> None:
    """Create the database's reader, or restore its password and rights. An owner without CREATEROLE gets none.

    Roles belong to the whole server, so each database has its own, which cannot read another's figures.
    """
    with connection.transaction():
        take_turn(connection, Lock.SCHEMA)
        role, password = _login(connection) or (f"riskdb_reader_{secrets.token_hex(4)}", secrets.token_urlsafe(24))
        name = sql.Identifier(role)
        verifier = connection.pgconn.encrypt_password(password.encode(), role.encode(), b"scram-sha-256").decode()
        verb = "ALTER" if one(connection, "SELECT true FROM pg_roles WHERE rolname = %s", [role]) else "CREATE"
        try:
            with connection.transaction():
                connection.execute(sql.SQL(verb + " ROLE {} LOGIN PASSWORD {}").format(name, verifier))
                connection.execute(sql.SQL("ALTER ROLE {} SET jit = off").format(name))
                connection.execute("INSERT INTO store.reader VALUES (%s, %s) ON CONFLICT DO NOTHING", [role, password])
        except psycopg.errors.InsufficientPrivilege:
            if verb == "CREATE":
                return
        database = sql.Identifier(connection.info.dbname)
        connection.execute(sql.SQL("GRANT CONNECT ON DATABASE {} TO {}").format(database, name))
        connection.execute(sql.SQL("GRANT USAGE ON SCHEMA reporting TO {}").format(name))
        connection.execute(sql.SQL("GRANT SELECT ON ALL TABLES IN SCHEMA reporting TO {}").format(name))


def reader_url(url: str) -> str:
    """The owner's `url` with the reader's login in its place."""
    with open_store(url) as connection:
        login = _login(connection)
        database = connection.info.dbname
    if login is None:
        raise NoReader("This database has no read-only login. Grant its owner CREATEROLE; run `riskdb db migrate`.")
    parts = urlsplit(url)
    query = urlencode([pair for pair in parse_qsl(parts.query) if pair[0] not in ("user", "password")], quote_via=quote)
    host = parts.netloc.rpartition("@")[2]
    return f"postgresql://{login[0]}:{login[1]}@{host}/{quote(database, safe='')}{'?' if query else ''}{query}"


@contextmanager
def query(url: str, statement: str, parameters: Any = None) -> Iterator[tuple[list[str], Iterator[tuple[Any, ...]]]]:
    """The column names and the rows of one statement, in a read-only transaction that is never committed."""
    with connect(_usable_url(url)) as connection:
        connection.execute("SET search_path = reporting; BEGIN READ ONLY")
        # After a first query, the transaction cannot be made writable.
        connection.execute("SELECT 1")
        if statement.strip()[:4].lower() == "copy":
            raise RiskdbError("`riskdb sql` does not run COPY. Use a SELECT with --format csv.")
        # A prepared statement is a single one, so nothing can follow a COMMIT.
        connection.prepare_threshold = 0
        cursor = connection.execute(statement.encode(), parameters, prepare=True)
        if cursor.description is None:
            raise RiskdbError("The statement returns no rows, and had no effect. `riskdb sql` runs one SELECT.")
        yield [column.name for column in cursor.description], iter(cursor)


def _usable_url(url: str) -> str:
    with connect(url) as connection:
        is_superuser = connection.info.parameter_status("is_superuser") == "on"
        if one(connection, "SELECT NOT has_schema_privilege(oid, 'USAGE') FROM pg_namespace WHERE nspname = 'store'"):
            return url  # This login is itself only a reader.
    try:
        candidate = reader_url(url)
        with connect(candidate):
            return candidate
    except (NoReader, Unavailable) as error:
        # A superuser can write files and run programs even in a read-only transaction.
        if is_superuser:
            remedy = "Admit it in pg_hba.conf, or restore it with `riskdb db migrate`."
            raise Unavailable(f"The read-only login was refused. {remedy} ({error})") from None
        log.warning("Querying as the owner, in a read-only transaction. %s", error)
        return url


def _login(connection: Connection) -> tuple[Any, ...] | None:
    return connection.execute("SELECT role, password FROM store.reader").fetchone()
