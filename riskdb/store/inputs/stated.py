"""What each load's files stated, including the values that were stored already.

A load stores only what is new. When an earlier load is withdrawn, this record tells which of its values another load
has stated too, so that those stay in force.
"""

import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Ints, ranges
from riskdb.store.server.database import Connection

# The kinds that are no definitions. A series of VAR is the JSON array of its portfolio, model and confidence.
PRICE, SNAPSHOT, PNL, VAR = "price", "snapshot", "pnl", "var"

# One value of a series, such as a factor or the name of a definition, on one day or effective date.
Cell = tuple[str, date]


class Stated(NamedTuple):
    """Some cells of one kind. A cell is numbered as its day's place times the number of series, plus its series' place.

    columns: the columns of the file, where those that it lacked were left as they were. None stands for whole rows.
    """

    kind: str
    series: list[str]
    days: Days
    numbers: Ints
    columns: list[str] | None = None

    @classmethod
    def of_cells(cls, kind: str, cells: Iterable[Cell], columns: list[str] | None = None) -> "Stated":
        """The series keep the order in which they first come."""
        places: dict[str, int] = {}
        listed = [(places.setdefault(name, len(places)), day.toordinal()) for name, day in cells]
        codes, ordinals = np.array(listed, np.int64).reshape(-1, 2).T
        return cls.of_codes(kind, list(places), codes, np.datetime64(date.min) + (ordinals - 1), columns)

    @classmethod
    def of_codes(
        cls, kind: str, series: list[str], codes: Ints, dates: Days, columns: list[str] | None = None
    ) -> "Stated":
        days, places = np.unique(dates, return_inverse=True)
        return cls(kind, series, days, np.unique(places * len(series) + codes), columns)

    def cells(self) -> Iterator[Cell]:
        days, (places, codes) = self.days.tolist(), np.divmod(self.numbers, max(len(self.series), 1))
        return ((self.series[code], days[place]) for place, code in zip(places.tolist(), codes.tolist(), strict=True))


def write_stated(connection: Connection, load_id: int, stated: Stated) -> None:
    """The cells are stored as the first number and the length of each unbroken run."""
    if not len(numbers := stated.numbers):
        return
    is_whole = len(numbers) == len(stated.series) * len(stated.days)
    starts = np.zeros(1, np.int64) if is_whole else np.flatnonzero(np.diff(numbers, prepend=-2) != 1)
    runs = np.concatenate([numbers[starts], np.diff(starts, append=len(numbers))]).astype("<i8")
    connection.execute(
        "INSERT INTO store.stated VALUES (%s, %s, %s, %b, %b, %b)",
        [load_id, stated.kind, stated.columns, stated.series, stated.days.tolist(), zlib.compress(runs.tobytes(), 1)],
    )


def read_stated(
    connection: Connection, kind: str, loads: Collection[int], days: Sequence[date] | None = None
) -> Iterator[tuple[int, Stated]]:
    """What these loads stated of a kind, the latest first. A load that has none of the `days` may be left out."""
    parameters = {"kind": kind, "loads": list(loads), "days": None if days is None else list(days)}
    places = connection.execute(
        """SELECT load_id, ctid::text FROM store.stated WHERE kind = %(kind)s AND load_id = ANY (%(loads)s)
           AND (%(days)s::date[] IS NULL OR days && %(days)s) ORDER BY load_id DESC""",
        parameters,
    ).fetchall()
    for load_id, place in places:
        query = "SELECT series, days, cells, columns FROM store.stated WHERE ctid = %s::tid"
        ((series, own_days, cells, columns),) = connection.execute(query, [place], binary=True)
        numbers = ranges(*np.frombuffer(zlib.decompress(cells), "<i8").astype(np.int64).reshape(2, -1))
        yield load_id, Stated(kind, series, np.array(own_days, "datetime64[D]"), numbers, columns)
    yield from _of_first_format(connection, kind, parameters)


_STORED = {
    PRICE: "SELECT load_id, name, date, NULL FROM store.price, unnest(factors) f (id) JOIN store.symbol USING (id)",
    SNAPSHOT: "SELECT load_id, portfolio, date, NULL FROM store.snapshot",
    PNL: """SELECT load_id, portfolio, date, figure FROM (
                SELECT *, lag(actual) OVER own AS old_actual, lag(hypothetical) OVER own AS old_hypothetical
                FROM store.loaded_pnl WINDOW own AS (PARTITION BY portfolio, date ORDER BY load_id)) p,
            LATERAL (VALUES ('actual', actual, old_actual), ('hypothetical', hypothetical, old_hypothetical))
                v (figure, value, before)
            WHERE value IS DISTINCT FROM before""",
    VAR: "SELECT load_id, jsonb_build_array(portfolio, model, confidence)::text, date, NULL FROM store.loaded_var",
}
_STORED_DEFINITIONS = "SELECT load_id, name, effective_from, NULL FROM store.definition WHERE kind = %(kind)s"


def _of_first_format(
    connection: Connection, kind: str, parameters: Mapping[str, object]
) -> Iterator[tuple[int, Stated]]:
    """The loads of format 1 have no such record, so each is taken to have stated just what it stored."""
    query = "SELECT id FROM store.load WHERE login IS NULL AND id = ANY (%(loads)s)"
    if not (loads := [number for (number,) in connection.execute(query, parameters)]):
        return
    query = f"""SELECT load_id, figure, array_agg(name), array_agg(day)
                FROM ({_STORED.get(kind, _STORED_DEFINITIONS)}) stored (load_id, name, day, figure)
                WHERE load_id = ANY (%(loads)s) AND (%(days)s::date[] IS NULL OR day = ANY (%(days)s))
                GROUP BY 1, 2 ORDER BY 1 DESC"""
    for load_id, figure, names, days in connection.execute(query, {**parameters, "loads": loads}, binary=True):
        yield load_id, Stated.of_cells(kind, zip(names, days, strict=True), figure and [figure])
