"""The three roles. Roles belong to the whole server, so each database has its own, which cannot read another's."""

import secrets
from contextlib import suppress

import psycopg
from psycopg import sql

from riskdb.store.server.database import READER_TIMEOUT, SCHEMAS, Connection, Lock, one, take_turn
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
        GRANT UPDATE, DELETE ON store.kept TO {{role}};
        REVOKE ALL ON store.login FROM {{role}};
        REVOKE INSERT ON store.reader, store.explanation, store.signoff, store.alembic_version FROM {{role}};
        REVOKE INSERT ON store.acknowledgement, store.restated, store.touched, store.earlier_limit_use FROM {{role}}""",
}

# Anybody may take an advisory lock by default, and so could keep runs waiting. Only a superuser can change that.
_LOCK_FUNCTIONS = (
    "SELECT string_agg(oid::regprocedure::text, ', ') FROM pg_proc WHERE proname ~ '^pg_(try_)?advisory.*_lock'"
)
# A database's own permissions are not copied with it, so a role that has them only elsewhere is the original's.
_IS_OF_ORIGINAL = """
    SELECT NOT bool_or(datname = current_database()) FROM pg_database CROSS JOIN LATERAL aclexplode(datacl) granted
    JOIN pg_roles r ON r.oid = grantee JOIN store.reader l ON l.role = rolname"""
_TAKE_BACK = """
    REVOKE ALL ON ALL TABLES IN SCHEMA {schemas} FROM {role};
    REVOKE ALL ON ALL SEQUENCES IN SCHEMA {schemas} FROM {role};
    REVOKE ALL ON ALL FUNCTIONS IN SCHEMA compliance FROM {role};
    REVOKE ALL ON SCHEMA {schemas} FROM {role}"""


def provide(connection: Connection) -> None:
    """Create each role, or restore its password and rights. An owner without CREATEROLE gets none."""
    with connection.transaction():
        take_turn(connection, Lock.SCHEMA)
        if one(connection, _IS_OF_ORIGINAL):
            _forget_logins(connection)
        database = sql.Identifier(one(connection, "SELECT current_database()::text"))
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
            connection.execute(sql.SQL(rights).format(role=name, database=database))
            if purpose == "operator":
                _reserve_locks(connection, name)


def _forget_logins(connection: Connection) -> None:
    schemas = sql.SQL(SCHEMAS)
    query = (
        "WITH gone AS (DELETE FROM store.login RETURNING role) SELECT role FROM gone JOIN pg_roles ON rolname = role"
    )
    for (role,) in connection.execute(query).fetchall():
        connection.execute(sql.SQL(_TAKE_BACK).format(schemas=schemas, role=sql.Identifier(role)))


def _reserve_locks(connection: Connection, operator: sql.Identifier) -> None:
    """An owner who is no superuser can only pass on a right that one has given it."""
    functions = sql.SQL(one(connection, _LOCK_FUNCTIONS))
    if connection.info.parameter_status("is_superuser") == "on":
        connection.execute(sql.SQL("REVOKE EXECUTE ON FUNCTION {} FROM PUBLIC").format(functions))
        owner = one(connection, "SELECT nspowner::regrole::text FROM pg_namespace WHERE nspname = 'store'")
        grant = "GRANT EXECUTE ON FUNCTION {} TO pg_database_owner, {} WITH GRANT OPTION"
        connection.execute(sql.SQL(grant).format(functions, sql.SQL(owner)))
    with suppress(psycopg.errors.InsufficientPrivilege), connection.transaction():
        connection.execute(sql.SQL("GRANT EXECUTE ON FUNCTION {} TO {}").format(functions, operator))


def set_login(connection: Connection, verb: str, role: str, password: str) -> None:
    """CREATE or ALTER a login. The password is hashed here, so that it is in no log of the server."""
    name = sql.Identifier(role)
    verifier = connection.pgconn.encrypt_password(password.encode(), role.encode(), b"scram-sha-256").decode()
    connection.execute(sql.SQL(verb + " ROLE {} LOGIN PASSWORD {}").format(name, verifier))
    connection.execute(sql.SQL("ALTER ROLE {} SET jit = off").format(name))
    connection.execute(sql.SQL("ALTER ROLE {} SET search_path = reporting, public").format(name))

    for setting in ("statement_timeout", "idle_in_transaction_session_timeout"):
        connection.execute(sql.SQL(f"ALTER ROLE {{}} SET {setting} = {{}}").format(name, READER_TIMEOUT))


def own_login(connection: Connection, purpose: str) -> tuple[str, str] | None:
    """A role's name and password. A copy of a database is first given roles that its original does not have."""
    if one(connection, _IS_OF_ORIGINAL):
        with suppress(psycopg.errors.InsufficientPrivilege, psycopg.errors.ReadOnlySqlTransaction):
            provide(connection)
    return read_login(connection, purpose)


def read_login(connection: Connection, purpose: str) -> tuple[str, str] | None:
    table = "reader" if purpose == "reader" else "login"
    return connection.execute(f"SELECT role, password FROM store.{table} WHERE purpose = %s", [purpose]).fetchone()
