"""The parts of a page. The dashboard, a printed pack and a workbook each draw the same ones."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from riskdb.reports.columns import COLUMNS, SEARCHED, Column
from riskdb.reports.words import REMEDIES, without_commands
from riskdb.store.server.reader import Row, Views

# Answers a question of riskdb.on_demand.answers, given its name and its arguments.
Compute = Callable[..., dict[str, list[Row]]]


@dataclass(frozen=True)
class Subject:
    """What a page is of. Its queries take these as %(day)s and %(portfolio)s. `asked` has the rest of its address."""

    views: Views
    compute: Compute
    day: date
    portfolio: str = ""
    years: int = 1
    asked: Mapping[str, str] = field(default_factory=dict)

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
    out where none of the rows that are read has a value in it, and so is `coverage`. `titles` replace the usual ones,
    and a column that is named there and not in COLUMNS is of profits and losses."""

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
    titles: Mapping[str, str] = field(default_factory=dict)
    _listings: dict[tuple[Any, ...], Listing] = field(default_factory=dict, init=False)

    @classmethod
    def of_rows(cls, subject: Subject, key: str, title: str, rows: list[Row], order: str, **more: Any) -> "Table":
        """A table of figures that were computed for the page. Its columns are those of the first row."""
        types = {name: "text" if name in COLUMNS and not COLUMNS[name].is_number else "float8" for name in rows[0]}
        for kind, sql in ((str, "text"), (bool, "boolean"), (int, "bigint")):
            types |= {name: sql for name in types if name[0] == "_" and any(type(row[name]) is kind for row in rows)}
        columns = ", ".join(f"{name} {kind}" for name, kind in types.items())
        query = f"SELECT * FROM jsonb_to_recordset(%(rows)s::jsonb) AS r ({columns})"
        return cls(subject, key, title, query, order, parameters={"rows": json.dumps(rows)}, **more)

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
        if sort and (name := sort.removeprefix("-")) in [column.name for column in self.columns]:
            order = f"{name} {'ASC' if name == sort else 'DESC'} NULLS LAST, {order}"
        if search:
            words = ", ".join(f'{own.name}::text COLLATE "default"' for own in self.columns if own.kind in SEARCHED)
            condition = f"strpos(lower(concat_ws(' ', {words})), lower(%(search)s)) > 0"
        query = f"SELECT * FROM ({self.query}) t WHERE {condition} ORDER BY {order} LIMIT %(limit)s OFFSET %(offset)s"
        if (asked := (limit, offset, search, sort)) not in self._listings:
            self._listings[asked] = self._read(query, search=search, limit=limit, offset=offset)
        return self._listings[asked]

    def _column(self, name: str) -> Column:
        usual = COLUMNS.get(name) or Column(name, self.titles[name], "gain")
        return usual._replace(title=self.titles.get(name, usual.title))

    def _read(self, query: str, **more: Any) -> Listing:
        names, rows = self.subject.views.table(query, self.subject.parameters | self.parameters | more)
        blank = [name for name in (*self.sparse, "coverage") if rows and all(row.get(name) is None for row in rows)]
        for row, name in product(rows, REMEDIES.intersection(names)):
            row[name] = row[name] and without_commands(row[name])
        return Listing([self._column(name) for name in names if not name.startswith("_") and name not in blank], rows)


class Link(NamedTuple):
    """A link to another page. It keeps the chosen date, unless the `query` has one."""

    text: str
    path: str
    query: Mapping[str, Any] = {}


class Notice(NamedTuple):
    lead: str
    text: str = ""
    tone: str = "plain"
    link: Link | None = None


class Fact(NamedTuple):
    """The details are in the table with the key `table`, or else behind the `link`."""

    label: str
    value: str
    detail: str = ""
    tone: str = "plain"
    table: str = ""
    link: Link | None = None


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
    """`description` stands in for it where it cannot be seen. A click on a day follows the `link`, with that date."""

    title: str
    description: str
    unit: str
    traces: Sequence[Trace]
    bands: Sequence[Band] = ()
    is_half: bool = False
    link: Link | None = None


class Series(NamedTuple):
    """Bars of these heights. They rise from their `starts`, or else from zero; and have one colour or one each."""

    name: str
    colours: str | Sequence[str]
    values: Sequence[float | None]
    starts: Sequence[float] = ()


class Bars(NamedTuple):
    """A bar chart for the screen. Its `places` are words or, in a histogram, numbers along which `marks` stand."""

    title: str
    description: str
    unit: str
    places: Sequence[str] | Sequence[float]
    series: Sequence[Series]
    marks: Mapping[str, float] = {}
    is_half: bool = False


class Field(NamedTuple):
    """`kind` is a type of HTML input, or area, or select. `choices` are values with their words, and other kinds than
    select only suggest them."""

    name: str
    label: str = ""
    kind: str = "text"
    value: str = ""
    choices: Mapping[str, str] = {}
    is_required: bool = False


class Form(NamedTuple):
    """Rows of fields that go to the page at `path`. With a `right`, it records something, and needs a sign-in."""

    title: str
    path: str
    rows: Sequence[Sequence[Field]]
    button: str
    note: str = ""
    right: str = ""


class Choice(NamedTuple):
    """Links that each show the table with the key `table` in another way. `chosen` is the text of the present one."""

    label: str
    links: Sequence[Link]
    chosen: str
    table: str


Block = Choice | Notice | Facts | Table | Chart | Bars | Form


class Page(NamedTuple):
    """`trail` leads down to the page, and `tabs` lead to the other pages of its portfolio."""

    title: str
    subtitle: str
    blocks: Sequence[Block]
    trail: Sequence[Link] = ()
    tabs: Sequence[Link] = ()
