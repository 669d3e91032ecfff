"""What people record: explanations of exceptions, acknowledgements of breaches, and sign-offs.

Each is recorded under the name `who`, which is by default that of the operating-system user.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date

import psycopg

from riskdb.errors import Forbidden, RiskdbError
from riskdb.store.server.database import Connection, connect, one, user


@contextmanager
def _recording(url: str) -> Iterator[Connection]:
    with connect(url) as connection:
        try:
            yield connection
        except psycopg.errors.RaiseException as error:
            raise RiskdbError(error.diag.message_primary) from None
        except psycopg.errors.InvalidSchemaName:
            raise RiskdbError("Nothing is published yet. Run `riskdb run` first.") from None
        except psycopg.errors.InsufficientPrivilege:
            raise Forbidden(
                "This login lacks the compliance role. `riskdb db url --role compliance` prints one that has it."
            ) from None


def explain(url: str, day: date, portfolio: str, category: str, text: str, who: str = "") -> int:
    with _recording(url) as connection:
        query = "SELECT compliance.explain(%s, %s, %s, %s, %s)"
        return int(one(connection, query, [day, portfolio, category, text, who or user()]))


def acknowledge(url: str, day: date, portfolio: str, comment: str, who: str = "") -> int:
    with _recording(url) as connection:
        query = "SELECT compliance.acknowledge(%s, %s, %s, %s)"
        return int(one(connection, query, [day, portfolio, comment, who or user()]))


def record_many(
    url: str,
    explanations: Iterable[tuple[date, str, str, str]],
    acknowledgements: Iterable[tuple[date, str, str]],
    who: str,
) -> None:
    """Record all of them or none. Each has the arguments of `explain` or of `acknowledge`."""
    with _recording(url) as connection, connection.transaction(), connection.cursor() as cursor:
        cursor.executemany("SELECT compliance.explain(%s, %s, %s, %s, %s)", [(*own, who) for own in explanations])
        cursor.executemany("SELECT compliance.acknowledge(%s, %s, %s, %s)", [(*own, who) for own in acknowledgements])


def sign_off(url: str, day: date, who: str = "") -> tuple[date, list[str]]:
    """Close every day through this one. Returns the last closed day, and what is still open on the closed days."""
    with _recording(url) as connection:
        closed = one(connection, "SELECT compliance.sign_off(%s, %s)", [day, who or user()])
        views = {"unexplained_exceptions": "date", "failures": "as_of", "outdated_figures": "as_of"}
        views["unacknowledged_breaches"] = "as_of"
        counts = {
            view: one(connection, f"SELECT count(*) FROM reporting.{view} WHERE {column} <= %s", [day])
            for view, column in views.items()
        }
    return closed, [f"reporting.{view} has {count:,} row(s) on those days." for view, count in counts.items() if count]
