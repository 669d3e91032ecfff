"""A file as columns of text that remember where they were."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskdb.arrays import Flags, Ints
from riskdb.errors import Refusal, RiskdbError, suggestion
from riskdb.ingest.reading import limits, meanings, titles
from riskdb.ingest.reading.dates import looks_like_date
from riskdb.ingest.reading.layout import Layout, Row, Shape, check_width, count_footer, find_layout, is_number
from riskdb.ingest.reading.options import UNUSED, Options
from riskdb.ingest.reading.words import key_of, preferred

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
    is_open_ended: the text stops with no line end, so its last row may be cut short.
    width: how many cells a row has in the file, where rows can differ in that.
    remarks: what a person should know of the reading. They become notes of the load.
    above, below: the rows round the table, such as titles and totals.
    holder: the portfolio that a row is of, where the other portfolios' rows can be loaded without it.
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
    is_open_ended: bool = False
    width: Callable[[int], int] | None = None
    remarks: list[str] = field(default_factory=list)
    above: Sequence[Row] = ()
    below: Sequence[Row] = ()
    holder: Callable[[int], str | None] = lambda row: None

    def __len__(self) -> int:
        return len(self.columns[0])

    def error(self, row: int, message: str, *options: Sequence[str]) -> Refusal:
        holder = self.holder(row) if row >= 0 else None
        return Refusal(f"{self.place(row)}: {message}", *options, portfolios=[holder] if holder else ())

    def take(self, rows: Ints) -> Self:
        """These rows alone. Each still knows its place in the file."""
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            place=lambda row: self.place(row if row < 0 else int(rows[row])),
            holder=lambda row: self.holder(int(rows[row])),
        )

    def cells(self, row: int) -> list[str]:
        return [column[row].as_py() or "" for column in self.columns]

    @property
    def titles(self) -> list[str]:
        """The text of each row above the table."""
        return [" ".join(filter(None, row)) for row in self.above if any(row)]

    def say(self, how: str) -> None:
        if how and how not in self.how:
            self.how.append(how)

    def find(self, shape: Shape) -> dict[str, int]:
        """The place of each of the shape's columns that is there, under its own name or another."""
        keys, found = [key_of(title) for title in self.header], dict[str, int]()
        for name in (*shape.required, *shape.optional):
            places = [at for at, key in enumerate(keys) if key == key_of(name)]
            places = places or [at for at, key in enumerate(keys) if shape.meanings.get(key) == name]
            places = preferred(places, keys)
            if len(places) > 1:
                first, second = (self.header[at] for at in places[:2])
                if key_of(first) == key_of(second):
                    raise self.error(-1, f'there are two columns "{first}". Remove one.')
                raise self.ambiguous(name, first, second)
            if places:
                found[name] = places[0]
        return found

    def ambiguous(self, name: str, first: str, second: str) -> Refusal:
        message = f'"{first}" and "{second}" could each be the {name}. Choose with --rename "{first}={name}".'
        return self.error(-1, message, ("--rename", f"{first}={name}"))

    def missing(self, name: str, shape: Shape) -> Refusal:
        needed = ", ".join(shape.required)
        if any(looks_like_date(title) or is_number(title) for title in self.header) and not self.find(shape):
            message = f"this is a row of data, and the file has no header. Name its columns with --columns: {needed}."
            return self.error(-1, message, ("--columns", guessed_columns(self.header, shape)))
        message = (
            f'the column "{name}" is missing. The header must name {needed}; --rename "TITLE={name}" says which it is'
        )
        if name == "date":
            day = titles.stated_day(self.titles, self.name)
            return self.error(-1, f"{message}, and --date gives one for all rows.", ("--date", day))
        if name == "portfolio":
            own = titles.likely_name(self.above, self.name)
            return self.error(-1, f"{message}, and --portfolio gives one for all rows.", ("--portfolio", own))
        return self.error(-1, f"{message}.")

    def refuse_meanings(
        self, unused: Collection[int], known: Sequence[meanings.Meaning] = meanings.OF_ANY_FILE
    ) -> None:
        """A column that is not read must not change what the others mean."""
        for at in unused:
            title, column = self.header[at], self.columns[at]
            if found := meanings.changed_by(title, column, known):
                raise self.error(
                    pc.index(column.cast(pa.string()), found.value).as_py(),
                    f'the column "{title}" says "{found.value[:40]}", which {found.effect} '
                    f'If the column changes nothing, give --rename "{title}={UNUSED}".',
                )

    def select(self, shape: Shape, notes: list[str]) -> dict[str, pa.ChunkedArray]:
        """The shape's columns, null for an absent optional one. Others are passed over, unless they look misspelt or
        change the meaning of a row."""
        found, known = self.find(shape), [*shape.required, *shape.optional]
        extra = [title for at, title in enumerate(self.header) if at not in found.values()]
        for title in extra:
            if remedy := suggestion(title, set(known) - found.keys(), closeness=0.8):
                raise self.error(-1, f'there is no such column as "{title}". {remedy}')
        for name in shape.required:
            if name not in found:
                raise self.missing(name, shape)
        self.refuse_meanings([at for at in range(len(self.header)) if at not in found.values()])
        for name, at in found.items():
            if key_of(self.header[at]) != key_of(name):
                self.say(f'"{self.header[at]}" as {name}')
        if extra:
            listed = ", ".join(title or "one with no name" for title in extra[:40])
            notes.append(f"{self.name}: these columns are not used: {listed}.")
        nothing = pa.chunked_array([pa.nulls(len(self), pa.string())])
        return {name: self.columns[found[name]] if name in found else nothing for name in known}


def guessed_columns(row: Row, shape: Shape) -> str:
    """A header for a file that has none, from its first row. It is only ever suggested."""
    names = [name for name in (*shape.required, *shape.optional) if name != "date"]
    numeric = [name for name in names if name in ("value", "quantity", "actual", "var_1d", "ratio", "limit")]
    kinds = [
        "date"
        if looks_like_date(cell) and not re.fullmatch(r"\d{5}", cell)
        else "number"
        if is_number(cell)
        else "text"
        for cell in row
    ]
    kinds = [
        UNUSED if re.fullmatch(r"\d\d?:\d\d(:\d\d)?|", cell) else kind for cell, kind in zip(row, kinds, strict=True)
    ]
    if "value" in numeric and kinds.count("number") >= 4:
        numeric = ["open", "high", "low", "close", "volume"]
    texts = [name for name in names if name in ("portfolio", "instrument", "factor", "model")]
    waiting = {"date": ["date"], "number": numeric, "text": texts[max(len(texts) - kinds.count("text"), 0) :]}
    return ",".join(waiting[kind].pop(0) if waiting.get(kind) else UNUSED for kind in kinds)


def trimmed(columns: list[pa.ChunkedArray]) -> list[pa.ChunkedArray]:
    columns = [pc.utf8_trim_whitespace(column) for column in columns]
    return [pc.if_else(pc.equal(column, ""), None, column) for column in columns]


def flags(column: pa.ChunkedArray) -> Flags:
    """A column of booleans as NumPy's, with false for null."""
    return np.asarray(pc.fill_null(column, False).cast(pa.uint8())).astype(bool)


def finished(table: Table, options: Options, trim: bool = True) -> Table:
    """Without spaces round its cells, repeats of its header, or columns that have nothing; and renamed."""
    columns = trimmed(table.columns) if trim else table.columns
    repeats = None
    for title, column in list(zip(table.header, columns, strict=True))[:3]:
        if not pa.types.is_string(column.type):
            break
        same = pc.fill_null(pc.equal(column, title), not title)
        repeats = same if repeats is None else pc.and_(repeats, same)
        if not pc.any(repeats).as_py():
            break
    else:
        if len(columns) > 1 and any(table.header[:3]):
            columns = [pc.if_else(repeats, None, column) for column in columns]
            table.say("repeats of the header left out")
    kept = [at for at, title in enumerate(table.header) if title or columns[at].null_count < len(columns[at])]
    renamed = {key_of(old): new for old, new in options.rename.items()}
    kept = [at for at in kept if renamed.get(key_of(table.header[at]), table.header[at]) != UNUSED]
    if not kept:
        raise RiskdbError(f"{table.name}: the file is empty. It needs a header, and rows.")
    return replace(
        table,
        header=[renamed.get(key_of(table.header[at]), table.header[at]) for at in kept],
        columns=[columns[at] for at in kept],
        owners=table.owners and [table.owners[at] for at in kept],
        options=options,
    )


def describe_layout(layout: Layout, above: Sequence[Row], footer: Sequence[Row]) -> list[str]:
    """`above` are the rows before the body."""
    skipped = {"above the data": layout.without_header(above), "below the data": footer}
    texts = {where: [" ".join(filter(None, row)) for row in rows if any(row)] for where, rows in skipped.items()}
    return [f'{len(own)} row(s) {where} left out, from "{own[0][:40]}"' for where, own in texts.items() if own]


def table_of_grid(name: str, rows: list[list[str]], shape: Shape, how: str) -> Table:
    """From rows of equal length, with whatever is above and below the table."""
    layout = find_layout(rows[: limits.TITLE_ROWS], shape)
    end = len(rows) - count_footer(rows[max(layout.body, len(rows) - FOOTER_ROWS) :], layout.header, shape)
    body = rows[layout.body : end]
    check_width(name, layout, body, shape)
    columns = [pa.chunked_array([[row[at] for row in body]], pa.string()) for at in range(len(layout.header))]

    def place(row: int) -> str:
        return f"{name} row {1 + (layout.at if row < 0 else layout.body + row)}"

    described = [how, *describe_layout(layout, rows[: layout.body], rows[end:])]
    above = layout.without_header(rows[: layout.body])
    return Table(name, layout.header, columns, place, described, owners=layout.owners, above=above, below=rows[end:])


def whole_grid(name: str, rows: list[list[str]], how: str) -> Table:
    """Every row of a sheet, for a reader that finds the headers itself."""
    columns = [pa.chunked_array([column], pa.string()) for column in zip(*rows, strict=True)]
    return Table(name, [], trimmed(columns), lambda row: name if row < 0 else f"{name} row {row + 1}", [how])


def filled(table: Table) -> Flags:
    """Whether each row has any cell. Spreadsheets save their empty rows as bare delimiters."""
    found = np.zeros(len(table), bool)
    for column in table.columns:
        if found.all():
            break
        found |= np.asarray(column.is_valid().cast(pa.uint8())).view(bool) if column.null_count else True
    return found
