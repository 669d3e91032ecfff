"""The finding that a portfolio's positions did not arrive."""

from collections.abc import Sequence
from datetime import date

from riskdb.store.database import Connection, one
from riskdb.store.runs import Run


def note_absent_positions(connection: Connection, run: Run, day: date, portfolios: Sequence[str]) -> None:
    """For those of the portfolios that had a snapshot on three days within a week, lately, and have none on `day`."""
    late = one(
        connection,
        """
        SELECT json_object_agg(portfolio, days[1]) FROM (
            SELECT portfolio, array_agg(DISTINCT date ORDER BY date DESC) AS days FROM store.snapshot
            WHERE date BETWEEN %(day)s - 14 AND %(day)s AND load_id <= %(load)s
            GROUP BY portfolio HAVING count(*) > 2) s
        WHERE days[1] < %(day)s AND days[1] - days[3] < 7
        """,
        {"day": day, "load": run.inputs.last_load},
    )
    with connection.cursor().copy("COPY store.notice (run_id, date, name, finding, message) FROM STDIN") as copy:
        for name in sorted((late or {}).keys() & set(portfolios)):
            text = f'The positions of "{name}" for {day} did not arrive, so those of {late[name]} stand. Load them.'
            copy.write_row((run.id, day, name, "positions", text))
