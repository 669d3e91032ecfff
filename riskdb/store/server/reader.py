"""Queries made as the login that can read the reporting views and nothing else."""

import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from psycopg.errors import UndefinedColumn, UndefinedTable

from riskdb.errors import RiskdbError, Unavailable
from riskdb.store.server.database import READER_TIMEOUT, Connection, connect, one
from riskdb.store.server.logins import NoLogin, login_url
from riskdb.store.server.schema import open_store, revisions

log = logging.getLogger(__name__)

Row = dict[str, Any]
# A time-out that the URL sets is kept.
AS_READER = f"""
    SET search_path = reporting;
    SELECT set_config(name, '{READER_TIMEOUT}', false)
    FROM unnest(ARRAY['statement_timeout', 'idle_in_transaction_session_timeout']) name
    WHERE current_setting(name) = '0'"""


@contextmanager
def query(url: str, statement: str, parameters: Any = None) -> Iterator[tuple[list[str], Iterator[tuple[Any, ...]]]]:
    """The column names and the rows of one statement, in a read-only transaction that is never committed."""
    with connect(reading_url(url)) as connection:
        connection.execute(AS_READER).execute("BEGIN READ ONLY")
        # After a first query, the transaction cannot be made writable.
        connection.execute("SELECT 1")
        if statement.strip()[:4].lower() == "copy":
            raise RiskdbError("`riskdb sql` does not run COPY. Use a SELECT with --format csv.")
        # A prepared statement is a single one, so nothing can follow a COMMIT.
        connection.prepare_threshold = 0
        try:
            cursor = connection.execute(statement.encode(), parameters, prepare=True)
        except (UndefinedTable, UndefinedColumn) as error:
            remedy = "`riskdb sql --list` shows the views, and `riskdb sql --describe VIEW` the columns of one."
            raise RiskdbError(f"PostgreSQL: {error}\n{remedy}") from None
        if cursor.description is None:
            raise RiskdbError("The statement returns no rows, and had no effect. `riskdb sql` runs one SELECT.")
        yield [column.name for column in cursor.description], iter(cursor)


class Views:
    """The reporting views at one moment, so that all of a page is of the same runs."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._computed: dict[str, list[Row]] = {}

    def add_computed(self, rows: Mapping[str, list[Row]]) -> None:
        """Make the views show these rows of figures too, by table, for as long as they are open here."""
        for table, own in rows.items():
            self._computed[table] = self._computed.get(table, []) + own
            self._connection.execute(
                "SELECT set_config(%s, %s, true)", [f"riskdb.{table}", json.dumps(self._computed[table])]
            )
        self._connection.execute("SET LOCAL search_path = computed, reporting")

    def table(self, statement: str, parameters: Mapping[str, Any]) -> tuple[list[str], list[Row]]:
        cursor = self._connection.execute(statement, parameters)
        names = [column.name for column in cursor.description or ()]
        return names, [dict(zip(names, row, strict=True)) for row in cursor]

    def rows(self, statement: str, **parameters: Any) -> list[Row]:
        return self.table(statement, parameters)[1]

    def row(self, statement: str, **parameters: Any) -> Row:
        """The first, or an empty one."""
        return next(iter(self.rows(statement, **parameters)), {})

    def value(self, statement: str, **parameters: Any) -> Any:
        return one(self._connection, statement, parameters)


@contextmanager
def open_views(url: str, zone: str = "UTC") -> Iterator[Views]:
    """Open the views at one moment. `url` is from `reading_url`, and times come in the named zone."""
    with connect(url, connect_timeout=5) as connection:
        connection.execute(AS_READER).execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        connection.execute("SELECT set_config('TimeZone', %s, true)", [zone])
        yield Views(connection)


@contextmanager
def open_inputs(url: str) -> Iterator[Connection]:
    """The inputs and the published figures at one moment, in a read-only transaction. Any login will do."""
    with connect(url) as connection:
        if not _only_reads(connection):
            with open_store(url):
                pass
        elif (
            one(connection, "SELECT to_regclass('inputs.revision') IS NULL")
            or one(connection, "TABLE inputs.revision") != revisions()[-1]
        ):
            raise RiskdbError("The database's schema is not this riskdb's. Have its owner run `riskdb db migrate`.")
        connection.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        yield connection


def _only_reads(connection: Connection) -> bool:
    return bool(
        one(connection, "SELECT NOT has_schema_privilege(oid, 'USAGE') FROM pg_namespace WHERE nspname = 'store'")
    )


def reading_url(url: str) -> str:
    with connect(url) as connection:
        is_superuser = connection.info.parameter_status("is_superuser") == "on"
        if _only_reads(connection):
            return url
    try:
        candidate = login_url(url, "reader")
        with connect(candidate):
            return candidate
    except (NoLogin, Unavailable) as error:
        # A superuser can write files and run programs even in a read-only transaction.
        if is_superuser:
            remedy = "Admit it in pg_hba.conf, or restore it with `riskdb db migrate`."
            raise Unavailable(f"The read-only login was refused. {remedy} ({error})") from None
        log.warning("Querying as the owner, in a read-only transaction. %s", error)
        return url
