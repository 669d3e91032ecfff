"""Reading stored figures as arrays, as a run in progress sees them."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskdb.arrays import Days, Ints
from riskdb.store.figures.runs import Run, seen_by
from riskdb.store.figures.tables import FigureTable
from riskdb.store.server import bulk
from riskdb.store.server.database import Connection, by_index
from riskdb.store.server.tables import INTEGER, ColumnType, Table

# Some rows of a table, as an array for each column.
Rows = dict[str, NDArray[Any]]

# For each type, the SQL that packs a value and the NumPy type that unpacks it.
_PACKING = {
    "date": ("date_send({})", ">i4"),
    "double precision": ("float8send(coalesce({}, 'NaN'))", ">f8"),
    "integer": ("int4send(coalesce({}, -1))", ">i4"),
    "boolean": ("boolsend({})", "?"),
}
# The only text that can be read: a currency as three bytes, and a model as its place in a list, or -1.
_TEXT_PACKING = {
    "currency": ("textsend({})", "S3"),
    "model": ("""int4send(coalesce(array_position(%(models)s::text[] COLLATE "C", {}), 0) - 1)""", ">i4"),
}
_OF_MODEL = "f.model = (%(models)s::text[])[p.model + 1]"


class FigureReader:
    """Reads the figures of some portfolios. In its rows, `portfolio` and `model` are places in the lists given here.

    Each method takes a day for each portfolio, and leaves out one whose day is NaT.
    """

    def __init__(self, connection: Connection, run: Run, portfolios: Sequence[str], models: Sequence[str]) -> None:
        self._connection = connection
        self._portfolios = np.array(portfolios, object)
        self._schema, self._seen, seen = seen_by(connection, run)
        self._parameters = {**seen, "models": list(models), "load": run.inputs.last_load}

    def since(self, table: FigureTable, columns: Sequence[str], first_days: Days) -> Rows:
        """The rows dated from each portfolio's day onward."""
        return self._read(table, columns, f"f.{table.dated_by} >= p.day", first_days)

    def within(self, table: FigureTable, columns: Sequence[str], days: Days, marked: str = "true") -> Rows:
        """Every portfolio's rows from the first of `days` to the last, where the column `marked` is true."""
        condition = f"f.{table.dated_by} BETWEEN p.day AND p.day + {(days[-1] - days[0]).astype(int)} AND {marked}"
        return self._read(table, columns, condition, np.full(len(self._portfolios), days[0]))

    def days_since(self, table: FigureTable, first_days: Days) -> Rows:
        """The days on which each portfolio has a row, from its day onward."""
        day = table.dated_by
        return self._read(table, [day], f"f.{day} >= p.day", first_days, f"GROUP BY {day}")

    def before(self, table: FigureTable, columns: Sequence[str], days: Days, count: int) -> Rows:
        """Up to `count` of the latest rows before each portfolio's day."""
        day = table.dated_by
        return self._read(table, columns, f"f.{day} < p.day", days, f"ORDER BY f.{day} DESC LIMIT {count:d}")

    def loaded_since(self, table: Table, columns: Sequence[str], first_days: Days) -> Rows:
        """The rows of a table of inputs that are in force for the run, from each portfolio's day onward."""
        key = [name for name in table.primary_key if name != "load_id"]
        # A row without any figure is a withdrawal.
        figures = ", ".join(f"f.{name}" for name in table.columns if name not in table.primary_key)
        newest = f"""
            f.date >= p.day AND num_nonnulls({figures}) > 0 AND f.load_id = (
                SELECT max(load_id) FROM inputs.{table.name}
                WHERE ({", ".join(key)}) = ({", ".join(f"f.{name}" for name in key)}) AND load_id <= %(load)s)"""
        return self._read(table, columns, newest, first_days)

    def of_models_on(
        self, table: FigureTable, columns: Sequence[str], portfolios: Ints, models: Ints, days: Days
    ) -> Rows:
        """The row of each given portfolio, model and day. Here `portfolio` is the place among those given."""
        return self._read(table, columns, f"{_OF_MODEL} AND f.{table.dated_by} = p.day", days, "", portfolios, models)

    def of_models_before(
        self, table: FigureTable, columns: Sequence[str], portfolios: Ints, models: Ints, days: Days
    ) -> Rows:
        """The last row before the day of each given portfolio and model. Here `portfolio` is the place among those."""
        day = table.dated_by
        earlier, latest = f"{_OF_MODEL} AND f.{day} < p.day", f"ORDER BY f.{day} DESC LIMIT 1"
        # Nearly all are a few days old, and a probe without that bound reads a whole page of the index.
        near = self._read(table, columns, f"{earlier} AND f.{day} >= p.day - 5", days, latest, portfolios, models)
        rest = np.delete(np.arange(len(days)), near["portfolio"])
        far = self._read(table, columns, earlier, days[rest], latest, portfolios[rest], models[rest])
        far["portfolio"] = rest[far["portfolio"]]
        return {name: np.concatenate([near[name], far[name]]) for name in near}

    def _read(
        self,
        table: Table,
        columns: Sequence[str],
        condition: str,
        days: Days,
        ending: str = "",
        portfolios: Ints | None = None,
        models: Ints | None = None,
    ) -> Rows:
        """Probes the index on portfolio and day once for each portfolio, whatever the planner's statistics say."""
        types = {"portfolio": INTEGER} | {name: table.columns[name] for name in columns}
        packed = ", ".join(f"string_agg({_packing(name, types[name])[0].format(f'f.{name}')}, '')" for name in columns)
        names = self._portfolios if portfolios is None else self._portfolios[portfolios]
        asked = np.flatnonzero(~np.isnat(days))
        schema, seen = (self._schema, self._seen) if isinstance(table, FigureTable) else ("inputs", "true")
        # OFFSET 0 keeps the planner from turning the probes into a join.
        query = f"""
            SELECT string_agg(int4send(p.place::integer - 1), ''), {packed}
            FROM unnest(%(names)b::text[], %(days)b::date[], %(numbers)b::integer[])
                WITH ORDINALITY AS p (name, day, model, place)
            CROSS JOIN LATERAL (SELECT {", ".join(f"f.{name}" for name in columns)} FROM {schema}.{table.name} f
                                WHERE f.portfolio = p.name AND {condition} AND {seen} {ending} OFFSET 0) f"""
        parameters = {**self._parameters, "names": names[asked].tolist(), "days": days[asked].tolist()}
        parameters["numbers"] = [] if models is None else models[asked].tolist()
        found: Any = [None] * len(types)
        if len(asked):
            with by_index(self._connection):
                found = self._connection.execute(query, parameters, binary=True).fetchone()
        rows = {name: _unpacked(name, types[name], data) for name, data in zip(types, found, strict=True)}
        return rows | {"portfolio": asked[rows["portfolio"]]}


def _packing(name: str, column: ColumnType) -> tuple[str, str]:
    if column.width:
        return f"coalesce({{}}, decode(repeat('00', {8 * column.width}), 'hex'))", f"({column.width},)>u8"
    if column.sql == "date" and column.is_nullable:
        return "date_send(coalesce({}, '0001-01-01'))", ">i4"
    return _TEXT_PACKING[name] if column.sql == "text" else _PACKING[column.sql]


def _unpacked(name: str, column: ColumnType, data: bytes | None) -> NDArray[Any]:
    values = np.frombuffer(data or b"", _packing(name, column)[1])
    if column.sql == "date":
        days = bulk.days_from(values)
        return np.where(days > np.datetime64(date.min), days, np.datetime64("NaT")) if column.is_nullable else days
    return values.astype(np.int64 if values.dtype.kind == "i" else values.dtype.newbyteorder("="))
