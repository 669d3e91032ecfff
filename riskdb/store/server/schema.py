"""Keeping the database's schema and the code in step. Alembic is imported only when there is something to migrate."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, cast

from riskdb.errors import RiskdbError
from riskdb.store.server import roles
from riskdb.store.server.database import Connection, Lock, connect, one, require_own_session

if TYPE_CHECKING:
    import sqlalchemy

MIGRATIONS = Path(__file__).parents[2] / "migrations"


def revisions() -> list[str]:
    """Oldest first. A revision's file name begins with its number."""
    return sorted(path.name[:4] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))


@contextmanager
def open_store(url: str) -> Iterator[Connection]:
    """A connection to a database with this version's schema. One that has no schema yet is given it."""
    with connect(url) as connection:
        found = _revision(connection) or migrate(url)[1]
        if found != revisions()[-1]:
            raise RiskdbError(
                f"The database has schema {found}, older than this riskdb's {revisions()[-1]}. "
                "Back it up, then run `riskdb db migrate`."
            )
        yield connection


def is_blank(url: str) -> bool:
    with connect(url) as connection:
        return _revision(connection) is None


def migrate(url: str) -> tuple[str | None, str]:
    """Bring the schema up to date in one transaction. Returns the revision before, and the one now."""
    from alembic import command, config

    with schema_session(url) as session:
        before = _revision(driver_of(session))
        settings = config.Config(attributes={"connection": session})
        settings.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        command.upgrade(settings, "head")
        roles.provide(driver_of(session))
    return before, revisions()[-1]


@contextmanager
def schema_session(url: str) -> Iterator["sqlalchemy.Connection"]:
    """SQLAlchemy's connection, in a transaction that has the sole right to change the schema."""
    import sqlalchemy

    with connect(url) as connection:
        require_own_session(connection)
        connection.execute("SELECT pg_advisory_lock(%s)", [int(Lock.SCHEMA)])
        is_new = _revision(connection) is None
        if (encoding := one(connection, "SHOW server_encoding")) not in ("UTF8", "SQL_ASCII"):
            raise RiskdbError(f"The database's encoding is {encoding}. Create one with ENCODING 'UTF8'.")
        connection.autocommit = False
        engine = sqlalchemy.create_engine(
            "postgresql+psycopg://", creator=lambda: connection, poolclass=sqlalchemy.StaticPool
        )
        try:
            with engine.begin() as session:
                if is_new:
                    session.exec_driver_sql("CREATE SCHEMA IF NOT EXISTS store")
                yield session
        except sqlalchemy.exc.DBAPIError as error:
            raise RiskdbError(
                f"The schema could not be migrated, and is unchanged: {error.orig}. "
                "riskdb needs PostgreSQL 15 or later, and a login that owns its database."
            ) from error


def driver_of(session: "sqlalchemy.Connection") -> Connection:
    return cast(Connection, session.connection.driver_connection)


def view_scripts() -> list[Path]:
    """The files that hold the current text of every view, in the order in which they must be run."""
    return sorted((Path(__file__).parents[1] / "views").glob("*.sql"))


def _revision(connection: Connection) -> str | None:
    if one(connection, "SELECT to_regclass('store.alembic_version') IS NULL"):
        return None
    found: str | None = one(connection, "SELECT version_num FROM store.alembic_version")
    if found is not None and found not in revisions():
        raise RiskdbError(f"The database has schema {found}, newer than this riskdb's. Upgrade riskdb.")
    return found
