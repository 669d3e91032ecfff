"""A page as HTML."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlencode

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from riskdb.reports import charts
from riskdb.reports.blocks import Link, Listing, Page, Table
from riskdb.reports.columns import Column, texts, tone
from riskdb.store.server.reader import Row

STATIC = Path(__file__).parent / "static"
PRINTED_ROWS = 200
# The columns that lead to a page of a portfolio, each with that page and the key under which it is given the cell.
_OF_PORTFOLIOS = {
    "exception_date": ("exception", "date"),
    "change_date": ("change", "date"),
    "scenario_date": ("scenario", "scenario"),
    "instrument": ("position", "instrument"),
    "standardised_date": ("standardised", "date"),
    "acknowledged": ("breach", ""),
    "var_change": ("change", ""),
    "change": ("change", ""),
}

_TEMPLATES = Environment(
    loader=FileSystemLoader([Path(__file__).parent / "templates", STATIC]),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(figure=charts.figure, picture=charts.picture, tone=tone)
_TEMPLATES.tests["a"] = lambda block, kind: type(block).__name__ == kind


class Cell(NamedTuple):
    column: Column
    text: str
    link: str
    # The classes of its style, beyond those of its column.
    look: str


class Visitor(NamedTuple):
    """A person who is signed in. Each of their forms carries the `token`, and `rights` are the roles that they have."""

    name: str
    token: str
    rights: frozenset[str]
    can_sign_out: bool


class Shown(NamedTuple):
    """The rows of a table that are on the page. `first` counts from 0."""

    columns: list[Column]
    rows: list[list[Cell]]
    first: int
    has_more: bool


@dataclass(frozen=True)
class Address:
    """The page that was asked for. Links are relative, so that a proxy may serve them under any path."""

    path: str
    query: Mapping[str, str]
    visitor: Visitor | None = None

    def to(self, path: str, /, **query: Any) -> str:
        """Another page, on the chosen date unless one is given."""
        given = {name: value for name, value in {"date": self.query.get("date"), **query}.items() if value}
        return f"./{path}" + (f"?{urlencode(given)}" if given else "")

    def follow(self, link: Link) -> str:
        return self.to(link.path, **link.query)

    def changed(self, changes: Mapping[str, Any]) -> str:
        return self.to(self.path, **{**self.query, **changes})

    def of(self, table: Table, option: str) -> str:
        return self.query.get(f"{table.key}.{option}", "")

    def link(self, table: Table, column: Column, row: Row) -> str:
        """Where a cell leads, if anywhere. A row that names no portfolio is of the page's own."""
        value, portfolio = row[column.name], row.get("portfolio", table.subject.portfolio)
        if column.name in ("portfolio", "child", "parent"):
            return self.to("portfolio", name=value)
        if column.name == "standardised_desk":
            return self.to("standardised", name=value)
        if column.name == "factor" or (column.name == "name" and row.get("_is_factor")):
            return self.to("factor", factor=value, name=table.subject.portfolio)
        if portfolio and column.name in _OF_PORTFOLIOS:
            path, key = _OF_PORTFOLIOS[column.name]
            day = {"date": row["_day"]} if "_day" in row else {}
            return self.to(path, name=portfolio, **day | ({key: value} if key else {}))
        return ""

    def listing(self, table: Table, limit: int | None = None, offset: int = 0) -> Listing:
        return table.read(limit, offset, self.of(table, "search").strip(), self.of(table, "sort"))


def _shown(table: Table, address: Address | None) -> Shown:
    start = address.of(table, "from") if address else ""
    first, size = int(start[:12]) if start.isdecimal() else 0, table.size if address else PRINTED_ROWS
    columns, rows = address.listing(table, size + 1, first) if address else table.read(size + 1)
    is_tree = not (address and (address.of(table, "search") or address.of(table, "sort")))
    shown = rows[:size]
    cells = [
        [
            Cell(column, text, address.link(table, column, row) if address and text else "", look)
            for row, text, look in zip(shown, texts(column, shown), _looks(column, shown), strict=True)
        ]
        for column in columns
    ]
    for at, row in enumerate(shown if is_tree else ()):
        cells[0][at] = cells[0][at]._replace(look=f"depth-{min(row.get('_depth', 0), 6)}")
    return Shown(columns, list(map(list, zip(*cells, strict=True))), first, len(rows) > size)


def _looks(column: Column, rows: Sequence[Row]) -> list[str]:
    """A loss is red. In a row that has its `_worst`, it is also shaded by how near it comes to that."""
    if column.kind != "gain":
        return [""] * len(rows)
    losses = [(min(round(row[column.name] or 0, 2), 0), row.get("_worst")) for row in rows]
    return [
        f"negative heat-{min(math.ceil(3 * loss / worst), 3) if worst else 0}" if loss else "" for loss, worst in losses
    ]


def as_screen(page: Page, address: Address, day: date | None = None, portfolio: str = "") -> str:
    template = _TEMPLATES.get_template("screen.html")
    return template.render(page=page, address=address, day=day, portfolio=portfolio, shown=_shown)


def as_document(page: Page) -> str:
    """One file, with no script and no link."""
    return _TEMPLATES.get_template("document.html").render(page=page, address=None, shown=_shown)
