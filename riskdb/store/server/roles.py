"""The three roles. Roles belong to the whole server, so each database has its own, which cannot read another's."""

import secrets
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

import psycopg
from psycopg import sql

from riskdb.errors import RiskdbError
from riskdb.store.server.database import Connection, Lock, one, take_turn
from riskdb.store.server.schema import open_store

_READ = """
    GRANT CONNECT ON DATABASE {database} TO {role};
    GRANT USAGE ON SCHEMA reporting, history TO {role};
    GRANT SELECT ON ALL TABLES IN SCHEMA reporting, history TO {role};"""
_RIGHTS = {
    "reader": _READ,
    "compliance": f"""{_READ}
        GRANT USAGE ON SCHEMA compliance TO {{role}};
        GRANT EXECUTE ON ALL FUNCTIONS IN SCHEMA compliance TO {{role}}""",
    "operator": f"""{_READ}
        GRANT TEMPORARY ON DATABASE {{database}} TO {{role}};
        GRANT USAGE ON SCHEMA store TO {{role}};
        GRANT USAGE ON SEQUENCE store.row_id TO {{role}};
        GRANT SELECT, INSERT ON ALL TABLES IN SCHEMA store TO {{role}};
        GRANT DELETE ON store.progress TO {{role}};
        REVOKE ALL ON store.login FROM {{role}};
        REVOKE INSERT ON store.reader, store.explanation, store.signoff, store.alembic_version FROM {{role}}""",
}


class NoLogin(RiskdbError):
    pass


def provide(connection: Connection) -> None:
    """Create each role, or restore its password and rights. An owner without CREATEROLE gets none."""
    with connection.transaction():
        take_turn(connection, Lock.SCHEMA)
        for purpose, rights in _RIGHTS.items():
            new = f"riskdb_{purpose}_{secrets.token_hex(4)}", secrets.token_urlsafe(24)
            role, password = _login(connection, purpose) or new
            name = sql.Identifier(role)
            verifier = connection.pgconn.encrypt_password(password.encode(), role.encode(), b"scram-sha-256").decode()
            verb = "ALTER" if one(connection, "SELECT true FROM pg_roles WHERE rolname = %s", [role]) else "CREATE"
            try:
                with connection.transaction():
                    connection.execute(sql.SQL(verb + " ROLE {} LOGIN PASSWORD {}").format(name, verifier))
                    connection.execute(sql.SQL("ALTER ROLE {} SET jit = off").format(name))
                    connection.execute(
                        "INSERT INTO store.login VALUES (%s, %s, %s) ON CONFLICT DO NOTHING", [purpose, role, password]
                    )
            except psycopg.errors.InsufficientPrivilege:
                if verb == "CREATE":
                    return
            connection.execute(sql.SQL(rights).format(role=name, database=sql.Identifier(connection.info.dbname)))


def login_url(url: str, purpose: str) -> str:
    """The owner's `url` with a role's login in its place."""
    with open_store(url) as connection:
        login = _login(connection, purpose)
        database = connection.info.dbname
    if login is None:
        raise NoLogin(f"This database has no {purpose} login. Grant its owner CREATEROLE; run `riskdb db migrate`.")
    parts = urlsplit(url)
    query = urlencode([pair for pair in parse_qsl(parts.query) if pair[0] not in ("user", "password")], quote_via=quote)
    host = parts.netloc.rpartition("@")[2]
    return f"postgresql://{login[0]}:{login[1]}@{host}/{quote(database, safe='')}{'?' if query else ''}{query}"


def _login(connection: Connection, purpose: str) -> tuple[str, str] | None:
    table = "reader" if purpose == "reader" else "login"
    return connection.execute(f"SELECT role, password FROM store.{table} WHERE purpose = %s", [purpose]).fetchone()
