"""People's own logins: adding and removing them, and finding out what the database lets one do."""

import logging
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress

import psycopg
from psycopg import sql

from riskdb.errors import Forbidden, RiskdbError, Unavailable, suggestion
from riskdb.store.server.database import Connection, connect, one
from riskdb.store.server.logins import NoLogin, with_login, with_setting
from riskdb.store.server.roles import own_login, set_login
from riskdb.store.server.schema import open_store

log = logging.getLogger(__name__)

LEAST_PASSWORD = 8
# PostgreSQL would cut a longer name short.
LONGEST_NAME = 63
# The comment on a login that riskdb made. It changes the password of no other, and drops no other.
_MADE_HERE = "A person's login for riskdb."
# What the role in use may do, by the name of riskdb's role that may do the same.
_RIGHTS = """
    SELECT CASE nspname WHEN 'reporting' THEN 'reader' WHEN 'store' THEN 'operator' ELSE 'compliance' END
    FROM pg_namespace WHERE nspname IN ('reporting', 'store', 'compliance') AND has_schema_privilege(oid, 'USAGE')"""
_PEOPLE = """
    SELECT person.rolname, array_agg(DISTINCT l.purpose ORDER BY l.purpose) FROM store.login l
    JOIN pg_roles own ON own.rolname = l.role JOIN pg_auth_members m ON m.roleid = own.oid
    JOIN pg_roles person ON person.oid = m.member WHERE person.rolname <> current_user GROUP BY 1 ORDER BY 1"""


@contextmanager
def _managing(url: str) -> Iterator[tuple[Connection, dict[str, sql.Identifier]]]:
    """A transaction, and this database's three roles by their purposes."""
    try:
        with open_store(url) as connection, connection.transaction():
            own_login(connection, "reader")
            roles = dict(connection.execute("SELECT purpose, role FROM store.login").fetchall())
            if not roles:
                raise NoLogin(
                    "This database has no roles to grant. Grant its owner CREATEROLE; run `riskdb db migrate`."
                )
            yield connection, {purpose: sql.Identifier(role) for purpose, role in roles.items()}
    except Forbidden as error:
        raise Forbidden(f"Only the database's owner can manage logins, and it needs CREATEROLE. ({error})") from None


def _comment_on(connection: Connection, name: str) -> str | None:
    """It is None where the server has no such role."""
    query = "SELECT coalesce(shobj_description(oid, 'pg_authid'), '') FROM pg_roles WHERE rolname = %s"
    comment: str | None = one(connection, query, [name])
    return comment


def add(url: str, name: str, purposes: Collection[str], password: str | None) -> str | None:
    """Give a person these roles and no others, and a login if they have none. Returns a password if one was made up."""
    if not name.strip() or name != name.strip() or not name.isprintable() or len(name.encode()) > LONGEST_NAME:
        raise RiskdbError(
            f"A login needs a name of at most {LONGEST_NAME} bytes, without spaces at its ends. Give another."
        )
    if password is not None and len(password) < LEAST_PASSWORD:
        raise RiskdbError(f"The password has fewer than {LEAST_PASSWORD} characters. Give a longer one.")
    with _managing(url) as (connection, roles):
        person, comment, made_up = sql.Identifier(name), _comment_on(connection, name), None
        if person in roles.values() or name == connection.info.user:
            raise RiskdbError(f'"{name}" is one of riskdb\'s own logins. Choose another name.')
        if comment is None:
            password = password or (made_up := secrets.token_urlsafe(15))
            set_login(connection, "CREATE", name, password)
            connection.execute(sql.SQL("COMMENT ON ROLE {} IS {}").format(person, _MADE_HERE))
            # Behind a proxy, the dashboard takes the person's role, which only a superuser can do unasked.
            if connection.info.parameter_status("is_superuser") != "on":
                connection.execute(sql.SQL("GRANT {} TO CURRENT_USER").format(person))
        elif password and comment != _MADE_HERE:
            raise RiskdbError(
                f'The server already has a login "{name}", which keeps its password. Leave the password out.'
            )
        elif password:
            set_login(connection, "ALTER", name, password)
        for purpose, role in roles.items():
            statement = "GRANT {} TO {}" if purpose in purposes else "REVOKE {} FROM {}"
            connection.execute(sql.SQL(statement).format(role, person))
    return made_up


def remove(url: str, name: str) -> bool:
    """Take this database's roles from a person. Returns whether the login is gone too.

    It stays if riskdb did not make it, if it has a role of another database, or if it owns anything.
    """
    with _managing(url) as (connection, roles):
        if name not in (people := dict(connection.execute(_PEOPLE).fetchall())):
            remedy = suggestion(name, people, "`riskdb login list` shows those who do.")
            raise RiskdbError(f'"{name}" has no login for this database. {remedy}')
        connection.execute(
            sql.SQL("REVOKE {} FROM {}").format(sql.SQL(", ").join(roles.values()), sql.Identifier(name))
        )
        query = "SELECT true FROM pg_auth_members JOIN pg_roles r ON r.oid = member WHERE rolname = %s"
        if _comment_on(connection, name) == _MADE_HERE and not one(connection, query, [name]):
            with suppress(psycopg.errors.DependentObjectsStillExist), connection.transaction():
                connection.execute(sql.SQL("DROP ROLE {}").format(sql.Identifier(name)))
        return _comment_on(connection, name) is None


def listed(url: str) -> list[tuple[str, list[str]]]:
    with _managing(url) as (connection, _):
        return connection.execute(_PEOPLE).fetchall()


def with_password(url: str, name: str, password: str) -> tuple[str, frozenset[str]] | None:
    """The URL with which a person connects to the database of `url`, and their roles; or None if they are refused.

    A server that admits the name without asking for the password has not shown who is there, so that is refused too.
    """
    with connect(url) as connection:
        own = with_login(url, name, password, connection.info.dbname)
    if name and password and len(name.encode()) <= LONGEST_NAME:
        with suppress(Unavailable), connect(own) as connection:
            if connection.pgconn.used_password and (rights := _rights(connection)):
                return own, rights
    return None


def vouched_for(url: str, name: str) -> tuple[str, frozenset[str]] | None:
    """As `with_password`, for a person whom a proxy has named. The login of `url` then takes that person's role.

    Neither that login itself nor a superuser can be named.
    """
    with connect(url) as connection:
        query = """SELECT true FROM pg_roles WHERE rolname::text = %s AND rolcanlogin AND NOT rolsuper
                                               AND rolname NOT IN (session_user, 'none')"""
        if not one(connection, query, [name]):
            return None
    try:
        with connect(own := with_setting(url, "role", name)) as connection:
            if one(connection, "SELECT current_user") == name and (rights := _rights(connection)):
                return own, rights
    except (Unavailable, Forbidden) as error:
        log.warning("The dashboard cannot act as %r. Grant that role to its login. (%s)", name, error)
    return None


def _rights(connection: Connection) -> frozenset[str]:
    return frozenset(right for (right,) in connection.execute(_RIGHTS))
