"""What people record: explanations of exceptions, and sign-offs."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

import psycopg

from riskdb.errors import RiskdbError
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
            raise RiskdbError("This login cannot do that. Use that of `riskdb db url --role compliance`.") from None


def explain(url: str, day: date, portfolio: str, category: str, text: str) -> int:
    with _recording(url) as connection:
        return int(
            one(connection, "SELECT compliance.explain(%s, %s, %s, %s, %s)", [day, portfolio, category, text, user()])
        )


def sign_off(url: str, day: date) -> tuple[date, list[str]]:
    """Close every day through this one. Returns the last closed day, and what is still open on the closed days."""
    with _recording(url) as connection:
        closed = one(connection, "SELECT compliance.sign_off(%s, %s)", [day, user()])
        views = {"unexplained_exceptions": "date", "failures": "as_of", "outdated_figures": "as_of"}
        counts = {
            view: one(connection, f"SELECT count(*) FROM reporting.{view} WHERE {column} <= %s", [day])
            for view, column in views.items()
        }
    return closed, [f"reporting.{view} has {count:,} row(s) on those days." for view, count in counts.items() if count]
