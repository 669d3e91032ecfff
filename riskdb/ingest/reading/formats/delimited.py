"""CSV, with any delimiter. Python's parser finds the header and names faults; Arrow's reads the rows."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

import pyarrow as pa
import pyarrow.csv

from riskdb.errors import RiskdbError
from riskdb.ingest.reading import limits
from riskdb.ingest.reading.layout import Layout, Shape, check_width, count_footer, find_layout
from riskdb.ingest.reading.options import Options
from riskdb.ingest.reading.table import FOOTER_ROWS, Table, describe_layout, finished, trimmed

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_USUAL_DECIMALS = {",": ".", ";": ","}
_HEAD_BYTES = 2**22
_LONG_BYTES = 2**17
# Few enough to stay in the processor's cache.
_CELLS_AT_ONCE = 2**11


@dataclass(frozen=True)
class _Body:
    """The rows of a file, which begin on `line`."""

    name: str
    text: bytes
    delimiter: str
    line: int

    def records(self, with_empty: bool = False) -> Iterator[tuple[int, list[str]]]:
        """Each record, with the line on which it starts."""
        stream = io.TextIOWrapper(io.BytesIO(self.text), "utf-8", newline="")
        reader = csv.reader(stream, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        line = self.line
        try:
            for record in reader:
                if with_empty or len(record) > 1 or "".join(record).strip():
                    yield line, record
                line = self.line + reader.line_num
        except csv.Error:
            raise RiskdbError(
                f"{self.name} line {line}: a quotation mark is not closed where its cell ends, or a cell is too long. "
                'Write a quotation mark inside a cell as "".'
            ) from None


def read_delimited(name: str, text: bytes, encoding: str, shape: Shape, options: Options) -> Table:
    lines = text[:_HEAD_BYTES].splitlines(keepends=True)[: limits.TITLE_ROWS]
    declared = re.fullmatch(rb'"?sep=([\t -/:-@|])"?\s*', b"".join(lines[:1]), re.IGNORECASE)
    chosen = options.delimiter or (declared and declared[1].decode())
    delimiter, head, ends, layout = _head(name, lines, [chosen] if chosen else list(DELIMITERS), shape)
    limits.check(name, len(layout.header), limits.COLUMNS, "columns")
    how = [f"text in {encoding}", f"{DELIMITERS.get(delimiter, repr(delimiter))} between cells"]
    if shape.is_statement:
        return replace(_whole_text(_Body(name, text, delimiter, 1), head, ends), how=how, options=options)
    if not layout.score and len(lines) == limits.TITLE_ROWS:
        _refuse_late_header(name, text, delimiter, shape)
    check_width(name, layout, head[layout.body :], shape)
    first = ends[layout.body - 1] if layout.body else 0
    start = sum(map(len, lines[:first]))

    text = text[: start + _before_closing_text(text[start:], delimiter, len(layout.header))]
    tail = text[max(start, len(text) - 2**16) :].splitlines(keepends=True)[len(text) - 2**16 > start :][-FOOTER_ROWS:]
    # A line with an odd number of quotation marks ends a cell that began above it.
    tail = tail[max((at + 1 for at, line in enumerate(tail) if line.count(b'"') % 2), default=0) :]
    last_rows = [next(_loose([line], delimiter), (0, ["0"]))[1] for line in tail]
    kept = len(tail) - count_footer(last_rows, layout.header, shape)
    body = _Body(name, text[start : len(text) - sum(map(len, tail[kept:]))], delimiter, first + 1)

    how += describe_layout(layout, head[: layout.body], last_rows[kept:])
    header_line = 1 + (ends[layout.at - 1] if layout.at else 0)
    has_spaces = b" " in body.text
    columns = None if has_spaces and f'{delimiter} "'.encode() in body.text else _even_columns(body, len(layout.header))
    is_padded = columns is None or has_spaces or not body.text.isascii()
    columns = columns or _uneven_columns(body, len(layout.header), header_line, "date" in shape.required, how)

    def place(row: int) -> str:
        return f"{name} line {header_line if row < 0 else next(islice(body.records(), row, None))[0]}"

    usual = _USUAL_DECIMALS.get(delimiter, "")
    table = Table(name, layout.header, columns, place, how, usual_decimal=usual, owners=layout.owners)
    above = layout.without_header(head[: layout.body])
    return finished(replace(table, above=above, below=last_rows[kept:]), options, is_padded)


def _before_closing_text(text: bytes, delimiter: str, width: int) -> int:
    """The length of `text` without a last cell of prose that stands alone, in quotation marks, over several lines."""
    tail = text[-(2**16) :].rstrip()
    start = tail.rfind(b'\n"', 0, -1) + 1
    is_closing = (
        width > 1 and start > 0 and re.fullmatch(rb'"(?:[^"]|"")*+"[%s]*' % re.escape(delimiter.encode()), tail[start:])
    )
    return max(len(text) - 2**16, 0) + start if is_closing and b"\n" in tail[start:] else len(text)


def _refuse_late_header(name: str, text: bytes, delimiter: str, shape: Shape) -> None:
    later = text[:_HEAD_BYTES].splitlines(keepends=True)[limits.TITLE_ROWS : 10 * limits.TITLE_ROWS]
    for mark in dict.fromkeys([delimiter, *DELIMITERS]):
        rows = [row for _, row in _loose(later, mark)]
        if any(map(any, rows)) and (layout := find_layout(rows, shape)).score > 2:
            raise RiskdbError(
                f"{name} line {limits.TITLE_ROWS + layout.at + 1}: the header is past the limit of "
                f"{limits.TITLE_ROWS} rows from the top. Remove the rows above it."
            )


def _whole_text(whole: _Body, head: list[list[str]], ends: list[int]) -> Table:
    """Every row of a statement, as wide as the widest. Arrow reads the middle of a long one, if its rows are even."""
    text, middle = whole.text, None
    if len(text) > _LONG_BYTES and len(head) > 1:
        start = sum(map(len, text[:_HEAD_BYTES].splitlines(keepends=True)[: ends[-2]]))
        end = len(text) - sum(map(len, text[-(2**16) :].splitlines(keepends=True)[1:][-FOOTER_ROWS:]))
        body = replace(whole, text=text[start:end])
        has_spaces = b" " in body.text
        if start < end and not (has_spaces and f'{whole.delimiter} "'.encode() in body.text):
            middle = _even_columns(body, len(head[-2]), with_empty=True)
    if middle is None:
        pieces = [_ragged_columns(whole)]
    else:
        last = replace(whole, text=text[end:], line=text.count(b"\n", 0, end) + 1)
        middle = trimmed(middle) if has_spaces or not body.text.isascii() else middle
        pieces = [_ragged_columns(replace(whole, text=text[:start])), middle, _ragged_columns(last)]

    def record(row: int) -> tuple[int, list[str]]:
        return next(islice(whole.records(with_empty=True), row, None))

    return Table(
        whole.name,
        [],
        _stacked(whole.name, pieces),
        lambda row: whole.name if row < 0 else f"{whole.name} line {record(row)[0]}",
        [],
        usual_decimal=_USUAL_DECIMALS.get(whole.delimiter, ""),
        is_open_ended=not text.endswith((b"\n", b"\r", b'"')),
        width=lambda row: len(record(row)[1]),
    )


def _ragged_columns(body: _Body) -> list[pa.ChunkedArray]:
    pieces, records, count = [], body.records(True), 0
    while batch := [record for _, record in islice(records, 2**12)]:
        count += len(batch)
        width = max(1, *map(len, batch))
        limits.check(body.name, width, limits.COLUMNS, "columns")
        limits.check(body.name, width * count, limits.CELLS, "cells")
        cells = zip_longest([""] * width, *batch, fillvalue="")
        pieces.append(trimmed([pa.chunked_array([column[1:]], pa.string()) for column in cells]))
    return _stacked(body.name, pieces)


def _stacked(name: str, pieces: list[list[pa.ChunkedArray]]) -> list[pa.ChunkedArray]:
    pieces = [piece for piece in pieces if piece]
    width = max(map(len, pieces), default=0)
    limits.check(name, width * sum(len(piece[0]) for piece in pieces), limits.CELLS, "cells")
    chunks = [
        [
            own
            for piece in pieces
            for own in (piece[at].chunks if at < len(piece) else [pa.nulls(len(piece[0]), pa.string())])
        ]
        for at in range(width)
    ]
    return [pa.chunked_array(own, pa.string()) for own in chunks]


def _loose(lines: list[bytes], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Records, each with the number of lines through it."""
    reader = csv.reader((line.decode(errors="replace") for line in lines), delimiter=delimiter, skipinitialspace=True)
    with suppress(csv.Error):
        for record in reader:
            yield reader.line_num, [cell.strip() for cell in record]


def _head(
    name: str, lines: list[bytes], delimiters: list[str], shape: Shape
) -> tuple[str, list[list[str]], list[int], Layout]:
    """The delimiter under which the header makes most sense, the first rows, their last lines, and their layout."""
    longest = max(lines, key=len, default=b"")
    most = max(longest.count(delimiter.encode()) for delimiter in delimiters) + 1
    # Decimal commas can outnumber the delimiters, so the header itself is counted below.
    limits.check(name, most // 3, limits.COLUMNS, "columns")
    if len(lines) == 1 and len(longest) == _HEAD_BYTES:
        limits.check(name, _HEAD_BYTES + 1, _HEAD_BYTES, "bytes in a line")
    # A wide file shows its layout in a few rows.
    lines = lines[: max(12, 20_000 // most)]
    found = []
    for delimiter in [one for one in delimiters if any(one.encode() in line for line in lines)] or delimiters[:1]:
        records = list(_loose(lines, delimiter))
        rows = [row for _, row in records]
        if any(map(any, rows)):
            found.append((delimiter, rows, [end for end, _ in records], find_layout(rows, shape)))
    if not found:
        raise RiskdbError(f"{name}: the file is empty, or is not a table. It needs a header line, and rows.")
    if shape.is_statement and not any(one[3].score > 3 for one in found):
        return max(found, key=lambda one: sum(len(row) > 1 for row in one[1]))
    return max(found, key=lambda one: (one[3].score, sum(len(row) == len(one[3].header) > 1 for row in one[1])))


def _even_columns(body: _Body, width: int, with_empty: bool = False) -> list[pa.ChunkedArray] | None:
    """None unless every row has as many cells as the header."""
    names, quotes = [str(number) for number in range(width)], body.text.count(b'"')
    # An unclosed quotation mark can swallow the rest of the file, and still leave a table.
    if quotes % 2 or width < 2:
        return None
    if len(body.text) > limits.CELLS:
        limits.check(body.name, body.text.count(body.delimiter.encode()), limits.CELLS, "cells")
    try:
        cells = pyarrow.csv.read_csv(
            pa.py_buffer(body.text),
            pyarrow.csv.ReadOptions(column_names=names, block_size=max(2**22, 4096 * width)),
            pyarrow.csv.ParseOptions(
                delimiter=body.delimiter, newlines_in_values=quotes > 0, ignore_empty_lines=not with_empty
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), null_values=[""], strings_can_be_null=True
            ),
        )
    except pa.ArrowInvalid:
        return None
    return list(cells.columns)


def _uneven_columns(body: _Body, width: int, header_line: int, is_dated: bool, how: list[str]) -> list[pa.ChunkedArray]:
    """A row may lack its last cells, or have more that are empty."""
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    records, count, short, line, is_short = body.records(), 0, [], 0, False
    while batch := list(islice(records, max(_CELLS_AT_ONCE // width, 64))):
        count += len(batch)
        limits.check(body.name, count * width, limits.CELLS, "cells")
        for line, record in batch:
            if any(map(str.strip, record[width:])):
                raise RiskdbError(
                    f"{body.name} line {line}: there are {len(record)} cells, and the header on line {header_line} "
                    f'has {width}. Put any text that contains "{body.delimiter}" in quotation marks.'
                )
            if is_short := len(record) < width:
                short.append(line)
                record += [""] * (width - len(record))
        for own, cells in zip(chunks, zip(*(record for _, record in batch), strict=False), strict=False):
            own.append(pa.array(cells, pa.string()))
    if is_dated and short == [line] and is_short and not body.text.endswith((b"\n", b"\r")):
        raise RiskdbError(f"{body.name} line {line}: the file seems cut off within this row. Get the whole file again.")
    how += [f"{len(short):,} row(s) without their last cells, from line {line}" for line in short[:1]]
    return [pa.chunked_array(own, pa.string()) for own in chunks]
