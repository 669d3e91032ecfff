"""Reading another system's database, through SQLAlchemy."""

import threading
from collections.abc import Iterator, Sequence
from datetime import date
from queue import Empty, Full, Queue
from typing import Any

from riskdb.errors import RiskdbError

ROWS_AT_ONCE = 10_000
Rows = Sequence[Sequence[Any]]


class QueryFailed(Exception):
    def __init__(self, message: str, may_pass: bool) -> None:
        super().__init__(message)
        self.may_pass = may_pass


def described(name: str, url: str) -> tuple[str, list[str]]:
    """The URL without its login and options, and the secrets that those may be."""
    import sqlalchemy

    try:
        parsed = sqlalchemy.make_url(url)
    except (sqlalchemy.exc.ArgumentError, ValueError):
        raise RiskdbError(
            f"{name}: its url is not like postgresql://USER:PASSWORD@HOST/DATABASE. Correct it."
        ) from None
    bare = sqlalchemy.URL.create(parsed.drivername, host=parsed.host, port=parsed.port, database=parsed.database)
    return str(bare), [parsed.password or "", *(str(value) for value in parsed.query.values() if len(value) > 7)]


def rows(url: str, query: str, since: date, timeout: float) -> Iterator[Rows]:
    """The column names, and then the rows, in pieces. Nothing is committed.

    Drivers share no way to limit a wait, so a thread does the asking, and is left behind if it takes too long.
    """
    import sqlalchemy

    pieces: Queue[Rows | Exception | None] = Queue(2)

    def ask() -> None:
        try:
            parsed = sqlalchemy.make_url(url)
            if parsed.drivername in ("postgres", "postgresql"):
                parsed = parsed.set(drivername="postgresql+psycopg")
            with sqlalchemy.create_engine(parsed, poolclass=sqlalchemy.NullPool).connect() as connection:
                statement = sqlalchemy.text(query)
                if "since" in statement.compile().params:
                    statement = statement.bindparams(since=since)
                result = connection.execution_options(stream_results=True).execute(statement)
                pieces.put([list(result.keys())], timeout=timeout)
                for piece in result.partitions(ROWS_AT_ONCE):
                    pieces.put(piece, timeout=timeout)
            pieces.put(None, timeout=timeout)
        except Full:
            pass
        except Exception as error:
            pieces.put(error)

    threading.Thread(target=ask, daemon=True).start()
    try:
        while (piece := pieces.get(timeout=timeout)) is not None:
            if isinstance(piece, Exception):
                cause = " ".join(str(getattr(piece, "orig", piece)).split())[:300]
                remedy = "; install the database's driver" * isinstance(piece, ImportError)
                raise QueryFailed(cause + remedy, isinstance(piece, sqlalchemy.exc.OperationalError))
            yield piece
    except Empty:
        raise QueryFailed(f"no answer in {timeout:g} seconds", may_pass=True) from None
