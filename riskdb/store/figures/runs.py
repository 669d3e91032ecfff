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

from riskdb.store.server.database import Connection, Lock, one, user

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    """All that a figure depends on."""

    last_load: int
    code_version: str
    base_currency: str
    carry_days: int

    @property
    def settings(self) -> dict[str, Any]:
        return {"base_currency": self.base_currency, "carry_days": self.carry_days}


@dataclass(frozen=True)
class Run:
    """What a worker needs to take part. The run sees every row but those of the `dead` runs."""

    id: int
    inputs: Inputs
    dead: list[int]
    url: str = field(repr=False)


class Track(NamedTuple):
    """Sets of days as bits, for one model of a portfolio: all that were computed, those among them that failed, and
    those whose inputs have not changed since."""

    done: int = 0
    failed: int = 0
    fresh: int = 0


# A portfolio's tracks by model. Its P&L has a track too, by the day on which the positions were held.
Progress = tuple[tuple[str, Track], ...]
PNL = ""


def take_run_turn(connection: Connection) -> None:
    """Runs take turns, since each builds on the last. The turn ends with the connection, however that ends."""
    # The server then notices within two minutes that a machine which had the turn is gone.
    connection.execute("SET tcp_keepalives_idle = 60; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 6")
    if not one(connection, "SELECT pg_try_advisory_lock(%s)", [int(Lock.RUN)]):
        log.warning("Waiting for another run to finish.")
        connection.execute("SELECT pg_advisory_lock(%s)", [int(Lock.RUN)])
    connection.execute(
        "INSERT INTO store.outcome (run_id, status, message)"
        " SELECT id, 'failed', 'The run was stopped before it could publish.' FROM store.run"
        " WHERE id NOT IN (SELECT run_id FROM store.outcome)"
    )
    connection.execute("SELECT store.clear_leftovers()")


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
    """`tests` has the names of the statistics, each with why it can be undefined."""
    dead = unpublished(connection)
    number = one(
        connection,
        "INSERT INTO store.run"
        " (id, started_by, last_load, code_version, settings, models, first_day, last_day, reason, tests, test_reasons,"
        " asked, portfolios) SELECT coalesce(max(id), 0) + 1, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s"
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
        ],
    )
    return Run(number, inputs, dead, url)


def publish(
    connection: Connection,
    run: Run,
    origin: date,
    progress: Iterable[tuple[Progress, Sequence[str]]],
    is_complete: bool = False,
) -> None:
    """Make all of the run's rows count, at once. `progress` has every portfolio's state; equal states share a row."""
    states: dict[Progress, list[str]] = {}
    for state, names in progress:
        states.setdefault(state, []).extend(names)
    with connection.transaction():
        connection.execute("DELETE FROM store.progress")
        with connection.cursor().copy("COPY store.progress FROM STDIN (FORMAT binary)") as copy:
            copy.set_types(["text[]", "date", "text[]", "bytea[]", "bytea[]", "bytea[]"])
            for tracks, portfolios in states.items():
                bitmaps = [[_to_bytes(track[part]) for _, track in tracks] for part in range(3)]
                copy.write_row([portfolios, origin, [model for model, _ in tracks], *bitmaps])
        connection.execute(
            "INSERT INTO store.outcome (run_id, status, is_complete, replaces) VALUES (%(run)s, 'published', %(whole)s,"
            " ARRAY(SELECT DISTINCT old_run_id FROM store.replaced WHERE run_id = %(run)s))",
            {"run": run.id, "whole": is_complete},
        )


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


def read_progress(connection: Connection, inputs: Inputs, origin: date) -> Iterable[tuple[Progress, list[str]]]:
    """Each state of progress, with the portfolios that are in it. A day is no longer fresh if its inputs may have
    changed since the last run."""
    stale_from = one(
        connection,
        """
        SELECT CASE WHEN (code_version, settings) <> (%s, %s) THEN %s
                    ELSE (SELECT min(affects_from) FROM store.load WHERE id > last_load AND id <= %s) END
        FROM store.run WHERE id NOT IN (SELECT id FROM store.unpublished) ORDER BY id DESC LIMIT 1
        """,
        [inputs.code_version, Jsonb(inputs.settings), origin, inputs.last_load],
    )
    for portfolios, stored_origin, models, *bitmaps in connection.execute("SELECT * FROM store.progress", binary=True):
        tracks = []
        for model, *stored in zip(models, *bitmaps, strict=True):
            done, failed, fresh = (int.from_bytes(bits, "little") << (stored_origin - origin).days for bits in stored)
            if stale_from not in (None, date.max):
                fresh &= (1 << max((stale_from - origin).days, 0)) - 1
                if model == PNL and fresh:
                    fresh ^= 1 << (fresh.bit_length() - 1)  # It reaches into the next day.
            tracks.append((model, Track(done, failed, fresh)))
        yield tuple(tracks), portfolios


class Failure(NamedTuple):
    """A portfolio's failures from one day to another, with the latest reason."""

    portfolio: str
    first_day: date
    last_day: date
    reason: str

    def __str__(self) -> str:
        days = f"{self.first_day}" + (f" to {self.last_day}" if self.last_day != self.first_day else "")
        return f"{self.portfolio}, {days}: {self.reason}"


def standing_failures(connection: Connection, since: Mapping[str, date], last: date) -> list[Failure]:
    """The failures of each portfolio from its day in `since`."""
    found = connection.execute(
        """
        SELECT p.name, min(as_of), max(as_of), (array_agg(reason ORDER BY as_of DESC, model DESC))[1]
        FROM unnest(%s::text[], %s::date[]) AS p (name, since)
        JOIN store.current_failure f ON f.portfolio = p.name AND f.as_of BETWEEN p.since AND %s
        GROUP BY p.name ORDER BY p.name
        """,
        [list(since), list(since.values()), last],
    )
    return [Failure(*row) for row in found]


def capital_failures(connection: Connection, day: date, portfolios: Sequence[str]) -> list[Failure]:
    found = connection.execute(
        "SELECT portfolio, as_of, as_of, reason FROM store.current_stressed"
        " WHERE as_of = %s AND reason <> '' AND (stress_to > as_of) IS NOT TRUE ORDER BY portfolio",
        [day],
    )
    return [Failure(*row) for row in found if not portfolios or row[0] in portfolios]


def ungraded(connection: Connection, inputs: Inputs) -> dict[str, date]:
    """For each portfolio, the first day of the P&L, VaR, charges and rulings that no run has yet taken in."""
    found = connection.execute(
        """
        WITH unseen AS (
            SELECT ARRAY(SELECT id FROM store.load WHERE id <= %(load)s AND id > (
                SELECT coalesce(max(last_load), 0) FROM store.run JOIN store.outcome ON run_id = id WHERE is_complete)))
        SELECT portfolio, min(date) FROM (
            SELECT portfolio, date FROM store.loaded_pnl WHERE load_id = ANY ((TABLE unseen)::integer[])
            UNION ALL
            SELECT portfolio, date FROM store.loaded_var WHERE load_id = ANY ((TABLE unseen)::integer[])
            UNION ALL
            SELECT terms ->> 'portfolio', effective_from FROM store.definition
            WHERE kind IN ('charge', 'ruling') AND load_id = ANY ((TABLE unseen)::integer[])) new
        GROUP BY portfolio
        """,
        {"load": inputs.last_load},
    )
    return dict(found.fetchall())


def signed_off_through(connection: Connection) -> date | None:
    day: date | None = one(connection, "SELECT max(through) FROM store.signoff")
    return day


def late_inputs_from(connection: Connection, inputs: Inputs) -> date | None:
    """The first published day, or ALWAYS, that a load since the last published run bears on."""
    day: date | None = one(
        connection,
        """
        SELECT min(affects_from) FROM store.load, (
            SELECT max(last_load) AS seen, max(last_day) AS published FROM store.run
            WHERE id NOT IN (SELECT id FROM store.unpublished)) runs
        WHERE id > seen AND id <= %s AND affects_from <= published
        """,
        [inputs.last_load],
    )
    return day


def last_inputs(connection: Connection) -> Inputs | None:
    """Those of the last published run."""
    found = connection.execute(
        "SELECT last_load, code_version, settings FROM store.run"
        " WHERE id NOT IN (SELECT id FROM store.unpublished) ORDER BY id DESC LIMIT 1"
    ).fetchone()
    return Inputs(found[0], found[1], **found[2]) if found else None


def last_published_day(connection: Connection) -> date | None:
    day: date | None = one(
        connection, "SELECT max(last_day) FROM store.run WHERE id NOT IN (SELECT id FROM store.unpublished)"
    )
    return day


def refresh_statistics(connection: Connection, tables: Iterable[str]) -> None:
    """Analyse the tables that have doubled since they last were: queries cannot wait for autovacuum to notice."""
    grown = connection.execute(
        "SELECT oid::regclass::text FROM pg_class WHERE oid = ANY (%s::regclass[])"
        " AND pg_relation_size(oid) > 2 * relpages * current_setting('block_size')::bigint",
        [[f"store.{table}" for table in tables]],
    ).fetchall()
    for (table,) in grown:
        connection.execute(f"SET default_statistics_target = 20; ANALYZE (SKIP_LOCKED) {table}")


def _to_bytes(days: int) -> bytes:
    return days.to_bytes((days.bit_length() + 7) // 8, "little")
