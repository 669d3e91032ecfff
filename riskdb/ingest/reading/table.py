"""A file as columns of text that remember where they were."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskdb.arrays import Flags
from riskdb.errors import RiskdbError, suggestion
from riskdb.ingest.reading import limits
from riskdb.ingest.reading.layout import Layout, Row, Shape, count_footer, find_layout
from riskdb.ingest.reading.options import Options
from riskdb.ingest.reading.words import key_of

FOOTER_ROWS = 50


@dataclass(frozen=True)
class Table:
    """Rows are numbered from 0, and row -1 is the header. An empty cell is null.

    place: says where a row is, as in 'positions.csv line 14'.
    how: how the file was read. What reads its cells adds to it.
    usual_decimal: the decimal mark that goes with the format, if one does.
    owners: the ticker that each column belongs to, where the file says.
    is_one_series: the file is of one series, which it may not name.
    names: those in use, which are never taken for marks of a missing value.
    """

    name: str
    header: list[str]
    columns: list[pa.ChunkedArray]
    place: Callable[[int], str]
    how: list[str]
    options: Options = field(default_factory=Options)
    usual_decimal: str = "."
    owners: list[str] | None = None
    is_one_series: bool = False
    names: Collection[str] = ()

    def __len__(self) -> int:
        return len(self.columns[0])

    def error(self, row: int, message: str) -> RiskdbError:
        return RiskdbError(f"{self.place(row)}: {message}")

    def say(self, how: str) -> None:
        if how and how not in self.how:
            self.how.append(how)

    def find(self, shape: Shape) -> dict[str, int]:
        """The place of each of the shape's columns that is there, under its own name or another."""
        keys, found = [key_of(title) for title in self.header], dict[str, int]()
        for name in (*shape.required, *shape.optional):
            places = [at for at, key in enumerate(keys) if key == key_of(name)]
            places = places or [at for at, key in enumerate(keys) if shape.meanings.get(key) == name]
            if len(places) > 1:
                first, second = (self.header[at] for at in places[:2])
                if key_of(first) == key_of(second):
                    raise self.error(-1, f'there are two columns "{first}". Remove one.')
                raise self.error(
                    -1, f'"{first}" and "{second}" could each be the {name}. Choose with --rename "{first}={name}".'
                )
            if places:
                found[name] = places[0]
        return found

    def select(self, shape: Shape, notes: list[str]) -> dict[str, pa.ChunkedArray]:
        """The shape's columns, null for an absent optional one. Others are passed over, unless they look misspelt."""
        found, known = self.find(shape), [*shape.required, *shape.optional]
        extra = [title for at, title in enumerate(self.header) if at not in found.values()]
        for title in extra:
            if remedy := suggestion(title, set(known) - found.keys(), closeness=0.8):
                raise self.error(-1, f'there is no such column as "{title}". {remedy}')
        for name in shape.required:
            if name not in found:
                raise self.error(
                    -1,
                    f'the column "{name}" is missing. The header must name {", ".join(shape.required)}; '
                    f'--rename "TITLE={name}" says which it is.',
                )
        for name, at in found.items():
            self.say(f'"{self.header[at]}" as {name}' * (key_of(self.header[at]) != key_of(name)))
        if extra:
            listed = ", ".join(title or "one with no name" for title in extra[:40])
            notes.append(f"{self.name}: these columns are not used: {listed}.")
        nothing = pa.chunked_array([pa.nulls(len(self), pa.string())])
        return {name: self.columns[found[name]] if name in found else nothing for name in known}


def finished(table: Table, options: Options, trim: bool = True) -> Table:
    """Without spaces round its cells, repeats of its header, or columns that have nothing; and renamed."""
    columns = table.columns
    if trim:
        columns = [pc.utf8_trim_whitespace(column) for column in columns]
        columns = [pc.if_else(pc.equal(column, ""), None, column) for column in columns]
    repeats = None
    for title, column in list(zip(table.header, columns, strict=True))[:3]:
        same = pc.fill_null(pc.equal(column, title), not title)
        repeats = same if repeats is None else pc.and_(repeats, same)
        if not pc.any(repeats).as_py():
            break
    else:
        if len(columns) > 1 and any(table.header[:3]):
            columns = [pc.if_else(repeats, None, column) for column in columns]
            table.say("repeats of the header left out")
    kept = [at for at, title in enumerate(table.header) if title or columns[at].null_count < len(columns[at])]
    if not kept:
        raise RiskdbError(f"{table.name}: the file is empty. It needs a header, and rows.")
    renamed = {key_of(old): new for old, new in options.rename.items()}
    return replace(
        table,
        header=[renamed.get(key_of(table.header[at]), table.header[at]) for at in kept],
        columns=[columns[at] for at in kept],
        owners=table.owners and [table.owners[at] for at in kept],
        options=options,
    )


def describe_layout(layout: Layout, above: Sequence[Row], footer: Sequence[Row]) -> list[str]:
    """`above` are the rows before the body."""
    skipped = {"above the data": [*above[: layout.at], *above[layout.at + 1 :]], "below the data": footer}
    texts = {where: [" ".join(filter(None, row)) for row in rows if any(row)] for where, rows in skipped.items()}
    return [f'{len(own)} row(s) {where} left out, from "{own[0][:40]}"' for where, own in texts.items() if own]


def table_of_grid(name: str, rows: list[list[str]], shape: Shape, how: str) -> Table:
    """From rows of equal length, with whatever is above and below the table."""
    layout = find_layout(rows[: limits.TITLE_ROWS], shape)
    end = len(rows) - count_footer(rows[max(layout.body, len(rows) - FOOTER_ROWS) :], layout.header, shape)
    body = rows[layout.body : end]
    columns = [pa.chunked_array([[row[at] for row in body]], pa.string()) for at in range(len(layout.header))]

    def place(row: int) -> str:
        return f"{name} row {1 + (layout.at if row < 0 else layout.body + row)}"

    described = [how, *describe_layout(layout, rows[: layout.body], rows[end:])]
    return Table(name, layout.header, columns, place, described, owners=layout.owners)


def filled(table: Table) -> Flags:
    """Whether each row has any cell. Spreadsheets save their empty rows as bare delimiters."""
    found = np.zeros(len(table), bool)
    for column in table.columns:
        if found.all():
            break
        found |= np.asarray(column.is_valid().cast(pa.uint8())).view(bool)
    return found
