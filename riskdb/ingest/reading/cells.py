"""Columns of text as names, days and numbers. What could mean two things is refused."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskdb.arrays import Days, Flags, Floats, Ints
from riskdb.errors import RiskdbError
from riskdb.ingest.reading import numbers as spellings
from riskdb.ingest.reading.dates import DateError, parse_days
from riskdb.ingest.reading.table import Table
from riskdb.ingest.reading.words import MISSING_MARKS, UNCALCULATED

LONGEST_NAME = 200
_NO_RESULT = "is a formula that was never calculated. Open the workbook in a spreadsheet program, and save it again."
# Columns with their titles, which may repeat.
Titled = list[tuple[str, pa.ChunkedArray]]


@dataclass(frozen=True)
class Coded:
    """A column as each row's index into its distinct values. The value of an empty cell is None."""

    codes: Ints
    values: list[Any]

    def first_row(self, index: int) -> int:
        return int(np.argmax(self.codes == index))


def parse_name(text: str) -> str:
    """Excel's ="007" is 007, and an accent is one character with its letter, however the system stored it."""
    if len(text) > LONGEST_NAME or re.search("[\x00-\x1f\x7f]", text):
        raise ValueError(f"is not a name. Use at most {LONGEST_NAME} characters, with no line break or control code.")
    if re.fullmatch(r"#(REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|SPILL!|ERROR!?)", text):
        raise ValueError("is a spreadsheet's error, and not a name. Correct the formula.")
    if text.startswith('="') and text.count('"') == 2 and len(text) > 3 and text.endswith('"'):
        text = text[2:-1]
    return unicodedata.normalize("NFC", text)


def coded(
    table: Table, column: pa.ChunkedArray, title: str, parse: Callable[[str], Any], required: Flags | None = None
) -> Coded:
    """Parses each distinct text once. The rows marked in `required` must not be empty."""
    return _parsed(table, distinct(column), title, parse, required)


def distinct(column: pa.ChunkedArray) -> Coded:
    if pa.types.is_dictionary(column.type) and column.num_chunks:
        # Its chunks share one dictionary, and its codes are left as narrow as they are.
        words = column.chunks[0].dictionary.to_pylist()
        codes = np.concatenate([np.asarray(pc.fill_null(chunk.indices, len(words))) for chunk in column.chunks])
        return Coded(codes, [*words, None] if column.null_count else words)
    column = column.cast(pa.string())
    encoded = pc.dictionary_encode(column, null_encoding="encode").combine_chunks()
    return Coded(np.asarray(encoded.indices).astype(np.int64), encoded.dictionary.to_pylist())


def _parsed(table: Table, texts: Coded, title: str, parse: Callable[[str], Any], required: Flags | None) -> Coded:
    places: dict[Any, int] = {}
    merged = []
    for index, text in enumerate(texts.values):
        try:
            if text == UNCALCULATED:
                raise ValueError(_NO_RESULT)
            merged.append(places.setdefault(parse(text) if text else None, len(places)))
        except ValueError as error:
            raise table.error(texts.first_row(index), f"{title} {_quoted(text)} {error}") from None
    result = Coded(texts.codes if len(places) == len(merged) else np.array(merged)[texts.codes], list(places))
    if (
        required is not None
        and None in places
        and len(rows := np.flatnonzero(required & (result.codes == places[None])))
    ):
        raise table.error(int(rows[0]), f"the {title} is empty. Fill it in, or remove the row.")
    return result


def _quoted(text: str) -> str:
    return '"' + re.sub("[\x00-\x1f\x7f]", lambda match: repr(match[0])[1:-1], text[:60]) + '"'


def without_marks(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.if_else(pc.is_in(pc.utf8_lower(column), pa.array(MISSING_MARKS)), None, column)


def days(table: Table, column: pa.ChunkedArray, required: Flags) -> Days:
    parsed = coded_days(table, {"date": column}, required)["date"]
    return np.array(parsed.values, "datetime64[D]")[parsed.codes]


def coded_days(table: Table, columns: Mapping[str, pa.ChunkedArray], required: Flags) -> dict[str, Coded]:
    """Columns of days, which share their order of day and month."""
    texts = {title: distinct(column) for title, column in columns.items()}
    parse = _days_of(table, texts, False).__getitem__
    return {title: _parsed(table, own, title, parse, required) for title, own in texts.items()}


def day_parser(table: Table, columns: Mapping[str, pa.ChunkedArray], ahead: bool) -> Callable[[str], date]:
    """For the cells of these columns, which share their order of day and month."""
    return _days_of(table, {title: distinct(column) for title, column in columns.items()}, ahead).__getitem__


def _days_of(table: Table, columns: Mapping[str, Coded], ahead: bool) -> dict[str, date]:
    texts = dict.fromkeys(text for column in columns.values() for text in column.values if text)
    try:
        found, how = parse_days(texts, table.options.date_format, ahead)
    except DateError as error:
        title, own = next((title, own) for title, own in columns.items() if error.text in own.values)
        row = own.first_row(own.values.index(error.text))
        cause = _NO_RESULT if error.text == UNCALCULATED else error
        raise table.error(row, f"{title} {_quoted(error.text)} {cause}", *error.options) from None
    table.say(how)
    return found


def _joined(columns: Titled) -> pa.ChunkedArray:
    return pa.chunked_array([chunk for _, column in columns for chunk in column.chunks], pa.string())


def _cell(table: Table, columns: Titled, at: int) -> tuple[int, str]:
    """The row of a cell of the joined columns, and its title with its text."""
    (title, column), row = columns[at // len(table)], at % len(table)
    return row, f"{title} {_quoted(column[row].as_py())}"


def _fault(table: Table, columns: Titled, at: int, message: str, *options: Sequence[str]) -> RiskdbError:
    row, cell = _cell(table, columns, at)
    return table.error(row, f"{cell} {_NO_RESULT if UNCALCULATED in cell else message}", *options)


def plain_numbers(table: Table, columns: Titled, counts: bool = False) -> pa.ChunkedArray:
    """The columns end to end, with each number written like -1234.5."""
    try:
        cells, mark = spellings.plain(_joined(columns), table.options.decimal, table.usual_decimal, counts)
    except spellings.NumberError as error:
        message = str(error)
        if error.other is not None:
            row, cell = _cell(table, columns, error.other)
            message += f" {cell} at {table.place(row)}. Write all numbers one way."
        raise _fault(table, columns, error.at, message, *error.options) from None
    if mark == ",":
        table.say("decimal commas")
    return cells


def numbers(table: Table, columns: Titled, counts: bool = False) -> Floats:
    """(columns, rows), NaN where a cell is empty or marked as missing. `counts` are numbers of things or of money,
    and other numbers may have a percent sign."""
    values = _if_plain(table, cells := _joined(columns))
    if values is None and (values := _if_plain(table, cells := without_marks(cells))) is None:
        cells = without_marks(plain_numbers(table, columns, counts))
        cells = cells if counts else pc.utf8_rtrim(cells, "%")
        if (at := pc.index(pc.match_substring_regex(cells, f"^{spellings.PLAIN}$"), False).as_py()) < 0:
            values = np.asarray(cells.cast(pa.float64()))
            at = int(np.argmax(np.isinf(values))) if np.isinf(values).any() else -1
        if at >= 0 or values is None:
            raise _fault(table, columns, at, "is not a number. Write it like -1234.5, with no unit.")
    return values.reshape(len(columns), len(table))


def _if_plain(table: Table, cells: pa.ChunkedArray) -> Floats | None:
    """The usual case, in one pass: every cell is like -1234.5, and its point can be no thousands mark."""
    try:
        values: Floats = np.asarray(cells.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None
    if table.options.decimal == "," or np.count_nonzero(np.isfinite(values)) + cells.null_count < len(values):
        return None
    settling = pc.match_substring_regex(cells[:4096], r"\.(\d\d?$|\d{4})|(^|-)0?\.|\d{4}\.")
    is_settled = table.options.decimal or pc.any(settling).as_py()
    return values if is_settled or not pc.any(pc.match_substring(cells, ".")).as_py() else None
