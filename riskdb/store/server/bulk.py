"""NumPy arrays to and from PostgreSQL's binary formats, with no Python object for each row."""

import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from psycopg import sql

from riskdb.arrays import Days, Flags, Ints, grouped, offsets
from riskdb.store.server.database import Connection

EPOCH = np.datetime64("2000-01-01", "D")
_HEADER = b"PGCOPY\n\xff\r\n\x00" + bytes(8)
_TRAILER = b"\xff\xff"
_CHUNK_ROWS = 8192
# Every whole number is an `integer` in the store.
_WIRE: dict[str, np.dtype[Any]] = {"f": np.dtype(">f8"), "i": np.dtype(">i4"), "b": np.dtype("?"), "M": np.dtype(">i4")}
_ARRAY_HEADER = 20
_ELEMENT_OIDS = {"f": 701, "i": 23, "b": 16, "U": 25, "M": 1082}
# Rows with a long field are not padded to it, and a huge field is sent as it is.
_LONG_FIELD, _HUGE_FIELD = 4096, 2**16


@dataclass(frozen=True)
class Text:
    """A column of text, or of fields already in their binary form: for each row, an index into `words`."""

    codes: Ints
    words: Sequence[str | bytes | None]


@dataclass(frozen=True)
class Partial:
    """A column that is NULL where it is not `present`."""

    values: NDArray[Any]
    present: Flags


def optional(values: NDArray[Any]) -> Partial:
    """A column with NULL for NaN, or for NaT."""
    return Partial(values, ~np.isnan(values))


def text(values: NDArray[Any] | Sequence[str]) -> Text:
    """A column with a word for each row."""
    if isinstance(values, np.ndarray) and values.dtype.kind == "S":
        distinct, codes = np.unique(values, return_inverse=True)
        return Text(codes, distinct.tolist())
    words, codes = grouped(list(values))
    return Text(codes, words)


def arrays(rows: Sequence[NDArray[Any]] | NDArray[Any]) -> Text:
    """A column with an array of numbers, flags or days for each row, and NULL in it for NaN."""
    values, lengths = np.concatenate(rows), np.array([len(row) for row in rows])
    kind, present = values.dtype.kind, values == values
    values = (values - EPOCH).astype(np.int64) if kind == "M" else values
    elements = np.empty(len(values), [("length", ">i4"), ("value", _WIRE[kind])])
    elements["length"], elements["value"] = np.where(present, _WIRE[kind].itemsize, -1), values
    keep = slice(None) if present.all() else ((np.arange(elements.itemsize) < 4) | present[:, None]).ravel()
    data = elements.view(np.uint8)[keep].data
    bounds = pairwise(offsets(4 + present * _WIRE[kind].itemsize)[offsets(lengths)].tolist())
    fields = [
        _array_header(kind, n) + data[start:end] for n, (start, end) in zip(lengths.tolist(), bounds, strict=True)
    ]
    return Text(np.arange(len(rows)), fields)


def text_arrays(rows: Sequence[Sequence[str]]) -> Text:
    fields = {word: integer_field(len(word.encode())) + word.encode() for word in set[str]().union(*rows)}
    return Text(
        np.arange(len(rows)), [_array_header("U", len(row)) + b"".join(map(fields.__getitem__, row)) for row in rows]
    )


def _array_header(kind: str, length: int) -> bytes:
    oid = _ELEMENT_OIDS[kind]
    return struct.pack(">5i", 1, 0, oid, length, 1) if length else struct.pack(">3i", 0, 0, oid)


# A one-dimensional array holds numbers, flags or days. A two-dimensional one is a column of bytea.
Column = NDArray[Any] | Text | Partial
Columns = Mapping[str, Column]


def row_count(columns: Columns) -> int:
    first = next(iter(columns.values()))
    return len(first.codes if isinstance(first, Text) else first.values if isinstance(first, Partial) else first)


def copy_columns(connection: Connection, table: str, columns: Columns) -> None:
    if row_count(columns):
        _copy(connection, table, columns, encode(columns))


def copy_rows(connection: Connection, table: str, names: Iterable[str], rows: Iterable[Sequence[bytes | None]]) -> None:
    """Add rows by binary COPY. Each field is already in its binary form, or is None for NULL."""
    _copy(connection, table, names, _rows(rows))


def _rows(rows: Iterable[Sequence[bytes | None]]) -> Iterator[bytes]:
    pieces: list[bytes] = []
    for row in rows:
        pieces.append(struct.pack(">h", len(row)))
        for field in row:
            pieces.append(struct.pack(">i", -1 if field is None else len(field)))
            if field and len(field) > _HUGE_FIELD:
                yield from (b"".join(pieces), field)
                pieces = []
            elif field:
                pieces.append(field)
        if len(pieces) > 4096:
            yield b"".join(pieces)
            pieces = []
    yield b"".join(pieces)


def _copy(connection: Connection, table: str, names: Iterable[str], chunks: Iterable[bytes]) -> None:
    statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT binary)").format(
        sql.Identifier(*table.split(".")), sql.SQL(", ").join(map(sql.Identifier, names))
    )
    with connection.cursor().copy(statement) as copy:
        copy.write(_HEADER)
        for chunk in chunks:
            copy.write(chunk)
        copy.write(_TRAILER)


def _encode_long(columns: Columns) -> Iterator[bytes]:
    """Row by row, since padding every row to a long field would cost more than a loop does."""
    count, encoded = row_count(columns), []
    for column in columns.values():
        if isinstance(column, Text):
            words = [word.encode() if isinstance(word, str) else word for word in column.words]
            encoded.append([words[code] for code in column.codes.tolist()])
            continue
        values, present = (column.values, column.present) if isinstance(column, Partial) else (column, [True] * count)
        values = (values - EPOCH).astype(np.int64) if values.dtype.kind == "M" else values
        values = values.astype(_WIRE[values.dtype.kind] if values.ndim == 1 else values.dtype.newbyteorder(">"))
        encoded.append([values[row : row + 1].tobytes() if present[row] else None for row in range(count)])
    return _rows(zip(*encoded, strict=True))


def encode(columns: Columns) -> Iterator[bytes]:
    """Rows are laid out with their text padded to the longest word, and the padding is then masked out."""
    texts = [column for column in columns.values() if isinstance(column, Text)]
    if any(len(word or "") > _LONG_FIELD for text in texts for word in text.words):
        yield from _encode_long(columns)
        return
    fields: list[tuple[str, Any]] = [("count", ">i2")]
    vocabularies = {}
    for name, column in columns.items():
        if isinstance(column, Text):
            encoded = [word.encode() if isinstance(word, str) else word for word in column.words]
            words = np.array([word or b"" for word in encoded], dtype=np.bytes_)
            lengths = np.array([-1 if word is None else len(word) for word in encoded])
            vocabularies[name] = words, lengths, np.arange(words.itemsize) < lengths[:, None]
            wire: Any = words.dtype
        else:
            column = column.values if isinstance(column, Partial) else column
            wire = _WIRE[column.dtype.kind] if column.ndim == 1 else (column.dtype.newbyteorder(">"), column.shape[1:])
        fields += (f"{name} length", ">i4"), (name, wire)
    layout = np.dtype(fields)
    count, has_gaps = row_count(columns), not all(isinstance(column, np.ndarray) for column in columns.values())
    for start in range(0, count, _CHUNK_ROWS):
        rows = np.empty(min(_CHUNK_ROWS, count - start), layout)
        keep = np.ones((len(rows) if has_gaps else 0, layout.itemsize), bool)
        rows["count"] = len(columns)
        for name, column in columns.items():
            if isinstance(column, Text):
                words, lengths, masks = vocabularies[name]
                codes = column.codes[start : start + len(rows)]
                rows[name], rows[f"{name} length"] = words[codes], lengths[codes]
                at = layout.fields[name][1]  # type: ignore[index]
                keep[:, at : at + words.itemsize] = masks[codes]
            else:
                part = (column.values if isinstance(column, Partial) else column)[start : start + len(rows)]
                rows[name] = (part - EPOCH).astype(np.int64) if part.dtype.kind == "M" else part
                rows[f"{name} length"] = layout[name].itemsize
                if isinstance(column, Partial):
                    absent, at = ~column.present[start : start + len(rows)], layout.fields[name][1]  # type: ignore[index]
                    rows[f"{name} length"][absent] = -1
                    keep[absent, at : at + layout[name].itemsize] = False
        yield (rows.view(np.uint8)[keep.ravel()] if has_gaps else rows.view(np.uint8)).tobytes()


def integer_field(value: int) -> bytes:
    return struct.pack(">i", value)


def day_field(day: np.datetime64) -> bytes:
    return integer_field(int((day - EPOCH).astype(np.int64)))


def array_fields(values: NDArray[Any], bounds: Ints) -> Iterator[bytes]:
    """values[bounds[i]:bounds[i + 1]] for each i, as a PostgreSQL array."""
    kind = values.dtype.kind
    elements = np.empty(len(values), [("length", ">i4"), ("value", _WIRE[kind])])
    elements["length"] = elements.dtype["value"].itemsize
    elements["value"] = (values - EPOCH).astype(np.int64) if kind == "M" else values
    data, size = elements.view(np.uint8).data, elements.itemsize
    for start, end in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        yield _array_header(kind, end - start) + data[start * size : end * size]


def array_view(field: bytes, kind: str) -> NDArray[Any]:
    """The elements of an array as array_send gives it, big-endian and not copied. `kind` is NumPy's: f, i or b."""
    wire = _WIRE[kind]
    if len(field) <= _ARRAY_HEADER:
        return np.empty(0, wire)
    step = 4 + wire.itemsize
    return np.ndarray((len(field) - _ARRAY_HEADER) // step, wire, field, _ARRAY_HEADER + 4, step)


def array_values(fields: Iterable[bytes], kind: str) -> NDArray[Any]:
    """The elements of several such arrays, end to end."""
    native = {"f": np.float64, "i": np.int64, "b": np.bool_}[kind]
    return np.concatenate([np.empty(0, native), *(array_view(field, kind) for field in fields)], dtype=native)


def days_from(numbers: Any) -> Days:
    """Days from PostgreSQL's numbers for them."""
    days: Days = EPOCH + np.asarray(numbers, np.int64)
    return days
