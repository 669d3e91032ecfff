"""Columns of text as names, days and numbers. Nothing is guessed: what could mean two things is refused."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskdb.arrays import Days, Flags, Floats, Ints
from riskdb.ingest.table import Table

LONGEST_NAME = 200
MISSING_MARKS = ["", ".", "-", "na", "n/a", "#n/a", "nan", "nd", "null", "none"]
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_DAY = re.compile(r"(\d{4})(?:([-/.])(\d\d?)\2(\d\d?)|(\d\d)(\d\d))(?:[T ]00:00(?::00(?:\.0+)?)?Z?)?", re.ASCII)


@dataclass(frozen=True)
class Coded:
    """A column as each row's index into its distinct values. The value of an empty cell is None."""

    codes: Ints
    values: list[Any]

    def first_row(self, index: int) -> int:
        return int(np.argmax(self.codes == index))


def parse_name(text: str) -> str:
    if len(text) > LONGEST_NAME or re.search("[\x00-\x1f\x7f]", text):
        raise ValueError(f"is not a name. Keep it to one line of at most {LONGEST_NAME} characters.")
    return text


def parse_day(text: str) -> date:
    try:
        if (match := _DAY.fullmatch(text)) and 1800 <= int(match[1]) < 2300:
            return date(int(match[1]), int(match[3] or match[5]), int(match[4] or match[6]))
    except ValueError:
        pass
    raise ValueError("is not a date. Write it as YYYY-MM-DD.")


def parse_number(text: str) -> float:
    if not re.fullmatch(_NUMBER, text, re.ASCII) or not np.isfinite(float(text)):
        raise ValueError("is not a number. Write it like -1234.5, with a decimal point and no thousands marks.")
    return float(text)


def coded(
    table: Table, column: pa.ChunkedArray, title: str, parse: Callable[[str], Any], required: Flags | None = None
) -> Coded:
    """Parses each distinct text once. The rows marked in `required` must not be empty."""
    encoded = pc.dictionary_encode(column, null_encoding="encode").combine_chunks()
    texts = Coded(np.asarray(encoded.indices).astype(np.int64), encoded.dictionary.to_pylist())
    places: dict[Any, int] = {}
    merged = []
    for index, cell in enumerate(texts.values):
        text = (cell or "").strip()
        try:
            merged.append(places.setdefault(parse(text) if text else None, len(places)))
        except ValueError as error:
            raise table.error(texts.first_row(index), f'{title} "{text[:60]}" {error}') from None
    result = Coded(texts.codes if len(places) == len(merged) else np.array(merged)[texts.codes], list(places))
    if (
        required is not None
        and None in places
        and len(rows := np.flatnonzero(required & (result.codes == places[None])))
    ):
        raise table.error(int(rows[0]), f"the {title} is empty. Fill it in, or remove the row.")
    return result


def days(table: Table, column: pa.ChunkedArray, required: Flags) -> Days:
    parsed = coded(table, column, "date", parse_day, required)
    return np.array(parsed.values, "datetime64[D]")[parsed.codes]


def numbers(table: Table, columns: list[pa.ChunkedArray], titles: list[str], marks: list[str]) -> Floats:
    """(columns, rows), NaN where a cell is empty or holds one of the `marks` for a missing value."""
    cells = pa.chunked_array([chunk for column in columns for chunk in column.chunks], pa.string())
    try:
        values = _floats(cells)
    except pa.ArrowInvalid:
        cells = pc.utf8_trim_whitespace(cells)
        cells = pc.if_else(pc.is_in(pc.utf8_lower(cells), pa.array(marks)), None, cells)
        well_formed = pc.match_substring_regex(cells, f"^{_NUMBER}$")
        if (at := pc.index(well_formed, False).as_py()) < 0:
            values = np.asarray(cells.cast(pa.float64()))
            at = int(np.argmax(np.isinf(values))) if np.isinf(values).any() else -1
        if at >= 0:
            try:
                parse_number(cells[at].as_py())
            except ValueError as error:
                column, row = divmod(at, len(table))
                raise table.error(row, f'{titles[column]} "{cells[at].as_py()[:60]}" {error}') from None
    _refuse_thousands_points(table, cells, titles)
    return values.reshape(len(columns), len(table))


def _floats(cells: pa.ChunkedArray) -> Floats:
    values: Floats = np.asarray(cells.cast(pa.float64()))
    if np.count_nonzero(np.isfinite(values)) + cells.null_count < len(values):
        raise pa.ArrowInvalid("a cell spells out NaN or infinity")
    return values


def _refuse_thousands_points(table: Table, cells: pa.ChunkedArray, titles: list[str]) -> None:
    """Semicolons come from locales that write a thousand as 1.000."""
    if table.delimiter == ";":
        grouped = pc.match_substring_regex(cells, r"^[+-]?[1-9]\d{0,2}\.\d{3}$")
        if pc.any(grouped).as_py() and grouped.equals(pc.match_substring(cells, ".")):
            at = pc.index(grouped, True).as_py()
            raise table.error(
                at % len(table),
                f'{titles[at // len(table)]} "{cells[at].as_py()}" may have a decimal point or a thousands mark. '
                "Remove the thousands marks, or save the file with commas between the cells.",
            )
