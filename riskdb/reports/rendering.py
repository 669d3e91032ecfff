"""A page as HTML."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlencode

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from riskdb.reports import charts
from riskdb.reports.blocks import Listing, Page, Table
from riskdb.reports.columns import Column, texts, tone
from riskdb.store.server.reader import Row

STATIC = Path(__file__).parent / "static"
PRINTED_ROWS = 200

_TEMPLATES = Environment(
    loader=FileSystemLoader([Path(__file__).parent / "templates", STATIC]),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(figure=charts.figure, picture=charts.picture, tone=tone)


class Cell(NamedTuple):
    column: Column
    text: str
    link: str
    depth: int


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

    def to(self, path: str, **query: Any) -> str:
        """Another page, on the chosen date unless one is given."""
        given = {name: value for name, value in {"date": self.query.get("date"), **query}.items() if value}
        return f"./{path}" + (f"?{urlencode(given)}" if given else "")

    def changed(self, changes: Mapping[str, Any]) -> str:
        return self.to(self.path, **{**self.query, **changes})

    def of(self, table: Table, option: str) -> str:
        return self.query.get(f"{table.key}.{option}", "")

    def link(self, table: Table, column: Column, row: Row) -> str:
        if column.name == "exception_date":
            return self.to("exception", name=row.get("portfolio", table.subject.portfolio), date=row[column.name])
        return self.to("portfolio", name=row[column.name]) if column.name in ("portfolio", "child") else ""

    def listing(self, table: Table, limit: int | None = None, offset: int = 0) -> Listing:
        return table.read(limit, offset, self.of(table, "search").strip(), self.of(table, "sort"))


def _shown(table: Table, address: Address | None) -> Shown:
    start = address.of(table, "from") if address else ""
    first, size = int(start[:12]) if start.isdecimal() else 0, table.size if address else PRINTED_ROWS
    columns, rows = address.listing(table, size + 1, first) if address else table.read(size + 1)
    is_tree = not (address and (address.of(table, "search") or address.of(table, "sort")))
    cells = [
        [
            Cell(
                column,
                text,
                address.link(table, column, row) if address and text else "",
                min(row.get("_depth", 0), 6) if is_tree and column is columns[0] else 0,
            )
            for row, text in zip(rows[:size], texts(column, [row[column.name] for row in rows[:size]]), strict=True)
        ]
        for column in columns
    ]
    return Shown(columns, list(map(list, zip(*cells, strict=True))), first, len(rows) > size)


def as_screen(page: Page, address: Address, day: date | None = None, portfolio: str = "") -> str:
    template = _TEMPLATES.get_template("screen.html")
    return template.render(page=page, address=address, day=day, portfolio=portfolio, shown=_shown)


def as_document(page: Page) -> str:
    """One file, with no script and no link."""
    return _TEMPLATES.get_template("document.html").render(page=page, address=None, shown=_shown)
