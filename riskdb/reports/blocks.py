"""The parts of a page. The dashboard, a printed pack and a workbook each draw the same ones."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

from riskdb.reports.columns import COLUMNS, SEARCHED, Column
from riskdb.store.server.reader import Row, Views


@dataclass(frozen=True)
class Subject:
    """What a page is of. Its queries take these as %(day)s and %(portfolio)s."""

    views: Views
    day: date
    portfolio: str = ""
    years: int = 1

    @property
    def parameters(self) -> dict[str, Any]:
        return {"day": self.day, "portfolio": self.portfolio, "years": self.years}

    def rows(self, query: str, **more: Any) -> list[Row]:
        return self.views.rows(query, **self.parameters | more)

    def row(self, query: str, **more: Any) -> Row:
        return self.views.row(query, **self.parameters | more)


class Listing(NamedTuple):
    columns: list[Column]
    rows: list[Row]


@dataclass
class Table:
    """The query's columns are those of COLUMNS; one that begins with _ is not shown. Without a text for when it is
    `empty`, an empty table is left out. `counter` is a quicker query with as many rows. A `sparse` column is left
    out where none of the rows that are read has a value in it, and so is `coverage`."""

    subject: Subject
    key: str
    title: str
    query: str
    order: str
    empty: str = ""
    note: str = ""
    size: int = 10
    is_half: bool = False
    counter: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)
    sparse: Sequence[str] = ()

    @cached_property
    def total(self) -> int:
        return int(
            self.subject.row(f"SELECT count(*) FROM ({self.counter or self.query}) t", **self.parameters)["count"]
        )

    @cached_property
    def columns(self) -> list[Column]:
        return self._read(f"SELECT * FROM ({self.query}) t LIMIT 0").columns

    def read(self, limit: int | None, offset: int = 0, search: str = "", sort: str = "") -> Listing:
        """`sort` is a column's name, after a minus for the largest first. Any other is passed over."""
        order, condition = self.order, "true"
        if sort and COLUMNS.get(name := sort.removeprefix("-")) in self.columns:
            order = f"{name} {'ASC' if name == sort else 'DESC'} NULLS LAST, {order}"
        if search:
            words = ", ".join(f'{own.name}::text COLLATE "default"' for own in self.columns if own.kind in SEARCHED)
            condition = f"strpos(lower(concat_ws(' ', {words})), lower(%(search)s)) > 0"
        query = f"SELECT * FROM ({self.query}) t WHERE {condition} ORDER BY {order} LIMIT %(limit)s OFFSET %(offset)s"
        return self._read(query, search=search, limit=limit, offset=offset)

    def _read(self, query: str, **more: Any) -> Listing:
        names, rows = self.subject.views.table(query, self.subject.parameters | self.parameters | more)
        blank = [name for name in (*self.sparse, "coverage") if rows and all(row.get(name) is None for row in rows)]
        return Listing([COLUMNS[name] for name in names if not name.startswith("_") and name not in blank], rows)


class Notice(NamedTuple):
    lead: str
    text: str = ""
    tone: str = "plain"


class Fact(NamedTuple):
    """`table` is the key of the table that has the details."""

    label: str
    value: str
    detail: str = ""
    tone: str = "plain"
    table: str = ""


class Facts(NamedTuple):
    facts: Sequence[Fact]


class Trace(NamedTuple):
    """`shape` is line, steps, bars, dots or rings."""

    name: str
    shape: str
    colour: str
    days: Sequence[date]
    values: Sequence[float | None]


class Band(NamedTuple):
    name: str
    low: float
    high: float
    colour: str


class Chart(NamedTuple):
    """`description` stands in for it where it cannot be seen."""

    title: str
    description: str
    unit: str
    traces: Sequence[Trace]
    bands: Sequence[Band] = ()
    is_half: bool = False


Block = Notice | Facts | Table | Chart


class Page(NamedTuple):
    title: str
    subtitle: str
    blocks: Sequence[Block]
