"""A run's life in the store: taking the turn, pinning the inputs, and publishing."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import psycopg
from psycopg.types.json import Jsonb
from psycopg.types.range import DateRange

from riskdb.store.server.database import Connection, Lock, one, require_own_session, user
from riskdb.valuation.proposal import Proposal

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    """All that a figure depends on.

    calendars: the days of the exchanges, as riskdb.market.calendars pins them. Any other's are the installed ones.
    proposal: the trades of a what-if, which are in no load. A run has none.
    """

    last_load: int
    code_version: str
    base_currency: str
    carry_days: int
    calendars: dict[str, Any] = field(default_factory=dict)
    proposal: Proposal | None = None

    @property
    def settings(self) -> dict[str, Any]:
        return {"base_currency": self.base_currency, "carry_days": self.carry_days}


# The columns of store.run that `inputs_of` takes.
PINNED = "last_load, code_version, settings, calendars"


def inputs_of(row: Sequence[Any]) -> Inputs:
    return Inputs(row[0], row[1], **row[2], calendars=row[3])


@dataclass(frozen=True)
class Run:
    """What a worker needs to take part. The run sees every row but those of the `dead` runs."""

    id: int
    inputs: Inputs
    dead: list[int]
    url: str = field(repr=False)


class StoredProgress(NamedTuple):
    """Which days are computed for some portfolios that stand alike.

    For each model there is a set of days in each list, as bits. Bit i is the day origin + i.
    """

    portfolios: Sequence[str]
    origin: date
    models: Sequence[str]
    done: Sequence[bytes]
    failed: Sequence[bytes]
    fresh: Sequence[bytes]


# Whether the row f counts for a run in progress, which sees its own rows and those of published runs.
SEEN = """
    f.run_id <> ALL (%(dead)s::integer[])
    AND (f.run_id <> ALL (%(touched)s::integer[])
         OR NOT EXISTS (SELECT FROM store.replaced WHERE row_id = f.id AND run_id <> ALL (%(dead)s::integer[])))"""


def seen_parameters(connection: Connection, run: Run) -> dict[str, list[int]]:
    """The parameters of SEEN. Only a row of a `touched` run needs looking up in store.replaced."""
    touched = connection.execute(
        "SELECT unnest(replaces) FROM store.outcome UNION SELECT old_run_id FROM store.replaced WHERE run_id = %s",
        [run.id],
    )
    return {"dead": run.dead, "touched": [number for (number,) in touched]}


def as_published(inputs: Inputs) -> Run:
    """Stands in for a run where figures are only read. It sees those that are published now."""
    return Run(0, inputs, [], "")


def seen_by(connection: Connection, run: Run) -> tuple[str, str, dict[str, list[int]]]:
    """The schema in which a run finds figures, the condition on a row f there, and the parameters of that.

    What is published is read from the history, which any reader may see.
    """
    return ("store", SEEN, seen_parameters(connection, run)) if run.id else ("history", "f.known_to IS NULL", {})


def take_run_turn(connection: Connection) -> None:
    """Runs take turns, since each builds on the last. The turn ends with the connection, however that ends."""
    require_own_session(connection)
    if not one(connection, "SELECT pg_try_advisory_lock(%s)", [int(Lock.RUN)]):
        log.warning("Waiting for another run to finish.")
        connection.execute("SELECT pg_advisory_lock(%s)", [int(Lock.RUN)])
    connection.execute(
        "INSERT INTO store.outcome (run_id, status, message)"
        " SELECT id, 'failed', 'The run was stopped before it could publish.' FROM store.run"
        " WHERE id NOT IN (SELECT run_id FROM store.outcome)"
    )
    connection.execute("SELECT store.clear_leftovers()")


def hold_off_runs(connection: Connection) -> bool:
    """Keep any run from starting until the transaction ends. Returns False if one is under way already."""
    return bool(one(connection, "SELECT pg_try_advisory_xact_lock(%s)", [int(Lock.RUN)]))


def unpublished(connection: Connection) -> list[int]:
    return [number for (number,) in connection.execute("TABLE store.unpublished")]


def start_run(
    connection: Connection,
    url: str,
    inputs: Inputs,
    models: Any,
    days: tuple[date, date],
    reason: str | None,
    tests: Mapping[str, str],
    asked: tuple[date | None, date | None] = (None, None),
    portfolios: Sequence[str] = (),
) -> Run:
    """Record that a run has begun. `tests` has the names of the statistics, each with why it can be undefined."""
    dead = unpublished(connection)
    number = one(
        connection,
        "INSERT INTO store.run"
        " (id, started_by, last_load, code_version, settings, models, first_day, last_day, reason, tests, test_reasons,"
        " asked, portfolios, calendars)"
        " SELECT coalesce(max(id), 0) + 1, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s"
        " FROM store.run RETURNING id",
        [
            user(),
            inputs.last_load,
            inputs.code_version,
            Jsonb(inputs.settings),
            Jsonb(models),
            *days,
            reason,
            list(tests),
            list(tests.values()),
            DateRange(*asked, "[]") if asked[0] else None,
            list(portfolios) or None,
            Jsonb(inputs.calendars),
        ],
    )
    return Run(number, inputs, dead, url)


def write_progress(connection: Connection, progress: Iterable[StoredProgress]) -> None:
    """Replace the progress of every portfolio. Do so in the transaction that publishes a run."""
    connection.execute("DELETE FROM store.progress")
    with connection.cursor().copy("COPY store.progress FROM STDIN (FORMAT binary)") as copy:
        copy.set_types(["text[]", "date", "text[]", "bytea[]", "bytea[]", "bytea[]"])
        for row in progress:
            copy.write_row(row)


def publish(connection: Connection, run: Run, changes: Sequence[str] = ()) -> None:
    """Make all of the run's rows count, at once. The database refuses this if a closed day changes without a reason."""
    query = "INSERT INTO store.outcome (run_id, status, changes) VALUES (%s, 'published', %s)"
    connection.execute(query, [run.id, list(changes)])


@contextmanager
def recording_failure(connection: Connection, run: Run) -> Iterator[None]:
    """Record why a run failed. If that cannot be done, the next run marks it instead."""
    try:
        yield
    except BaseException as error:
        with suppress(psycopg.Error):
            connection.execute(
                "INSERT INTO store.outcome (run_id, status, message) VALUES (%s, 'failed', %s) ON CONFLICT DO NOTHING",
                [run.id, str(error) or type(error).__name__],
            )
        raise


def read_progress(connection: Connection) -> list[StoredProgress]:
    return [StoredProgress(*row) for row in connection.execute("TABLE store.progress", binary=True)]


def signed_off_through(connection: Connection) -> date | None:
    day: date | None = one(connection, "SELECT max(through) FROM store.signoff")
    return day


def last_inputs(connection: Connection) -> Inputs | None:
    """The inputs of the last published run."""
    found = connection.execute(
        f"SELECT {PINNED} FROM store.run WHERE id NOT IN (SELECT id FROM store.unpublished) ORDER BY id DESC LIMIT 1"
    ).fetchone()
    return inputs_of(found) if found else None


def last_published_day(connection: Connection) -> date | None:
    """The last day on which any portfolio has a figure or a failure."""
    tables = {"estimate": "as_of", "failure": "as_of", "light": "as_of", "pnl": "date", "booked": "date"}
    tables["standardised_total"] = "as_of"
    latest = ", ".join(f"(SELECT max({day}) FROM store.current_{table})" for table, day in tables.items())
    day: date | None = one(connection, f"SELECT greatest({latest})")
    return day


def write_notices(connection: Connection, run: Run, day: date, finding: str, messages: Mapping[str, str]) -> None:
    """Store a run's findings of one kind. `messages` are by the name of what each is about."""
    with connection.cursor().copy("COPY store.notice (run_id, date, name, finding, message) FROM STDIN") as copy:
        for name, message in messages.items():
            copy.write_row((run.id, day, name, finding, message))


def refresh_statistics(connection: Connection, tables: Iterable[str]) -> None:
    """Analyse the tables that have doubled since they last were: queries cannot wait for autovacuum to notice."""
    grown = connection.execute(
        "SELECT oid::regclass::text FROM pg_class WHERE oid = ANY (%s::regclass[])"
        " AND pg_relation_size(oid) > 2 * relpages * current_setting('block_size')::bigint",
        [[f"store.{table}" for table in tables]],
    ).fetchall()
    for (table,) in grown:
        connection.execute(f"SET default_statistics_target = 20; ANALYZE (SKIP_LOCKED) {table}")
