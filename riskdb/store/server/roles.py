"""The three roles. Roles belong to the whole server, so each database has its own, which cannot read another's."""

import secrets

import psycopg
from psycopg import sql

from riskdb.store.server.database import Connection, Lock, one, take_turn
from riskdb.store.server.tables import TEXT, Table

_READ = """
    GRANT CONNECT ON DATABASE {database} TO {role};
    GRANT USAGE ON SCHEMA reporting, history, inputs, computed TO {role};
    GRANT SELECT ON ALL TABLES IN SCHEMA reporting, history, inputs, computed TO {role};"""
LOGIN = Table("login", {"purpose": TEXT, "role": TEXT, "password": TEXT}, primary_key=("purpose",))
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
        GRANT DELETE ON store.progress, store.outdated TO {{role}};
        REVOKE ALL ON store.login FROM {{role}};
        REVOKE INSERT ON store.reader, store.explanation, store.signoff, store.alembic_version FROM {{role}};
        REVOKE INSERT ON store.acknowledgement, store.restated, store.touched, store.earlier_limit_use FROM {{role}}""",
}


def provide(connection: Connection) -> None:
    """Create each role, or restore its password and rights. An owner without CREATEROLE gets none."""
    with connection.transaction():
        take_turn(connection, Lock.SCHEMA)
        for purpose, rights in _RIGHTS.items():
            new = f"riskdb_{purpose}_{secrets.token_hex(4)}", secrets.token_urlsafe(24)
            role, password = read_login(connection, purpose) or new
            name = sql.Identifier(role)
            verb = "ALTER" if one(connection, "SELECT true FROM pg_roles WHERE rolname = %s", [role]) else "CREATE"
            try:
                with connection.transaction():
                    set_login(connection, verb, role, password)
                    connection.execute(
                        "INSERT INTO store.login VALUES (%s, %s, %s) ON CONFLICT DO NOTHING", [purpose, role, password]
                    )
            except psycopg.errors.InsufficientPrivilege:
                if verb == "CREATE":
                    return
            connection.execute(sql.SQL(rights).format(role=name, database=sql.Identifier(connection.info.dbname)))


def set_login(connection: Connection, verb: str, role: str, password: str) -> None:
    """CREATE or ALTER a login. The password is hashed here, so that it is in no log of the server."""
    name = sql.Identifier(role)
    verifier = connection.pgconn.encrypt_password(password.encode(), role.encode(), b"scram-sha-256").decode()
    connection.execute(sql.SQL(verb + " ROLE {} LOGIN PASSWORD {}").format(name, verifier))
    connection.execute(sql.SQL("ALTER ROLE {} SET jit = off").format(name))
    connection.execute(sql.SQL("ALTER ROLE {} SET search_path = reporting, public").format(name))


def read_login(connection: Connection, purpose: str) -> tuple[str, str] | None:
    table = "reader" if purpose == "reader" else "login"
    return connection.execute(f"SELECT role, password FROM store.{table} WHERE purpose = %s", [purpose]).fetchone()
