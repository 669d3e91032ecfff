"""Declaring a table of the store.

Each table is declared once, with these types. The code that writes and reads it uses the declaration, and
migrations/metadata.py turns it into SQLAlchemy's metadata. Nothing here imports SQLAlchemy, so commands start quickly.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from riskdb.store.server import bulk


@dataclass(frozen=True)
class ColumnType:
    """A column's type in PostgreSQL, and how its values are held in an array.

    is_name: the text is compared and sorted byte by byte.
    is_nullable: NULL is held as NaN, NaT, -1, or bits that are all zero.
    words: the column has one of these words, and an array holds its index.
    width: the 64-bit words in a column of bits.
    default, generated: the SQL of its default value, or of the value that PostgreSQL always gives it.
    """

    sql: str
    is_name: bool = False
    is_array: bool = False
    is_nullable: bool = False
    words: Sequence[str] = ()
    width: int = 0
    default: str | None = None
    is_identity: bool = False
    generated: str | None = None

    @property
    def array(self) -> "ColumnType":
        return replace(self, is_array=True)

    @property
    def or_null(self) -> "ColumnType":
        return replace(self, is_nullable=True)

    def with_default(self, default: str) -> "ColumnType":
        return replace(self, default=default)

    def encode(self, values: Any, words: Sequence[str | None] = ()) -> bulk.Column:
        """The values of some rows, ready for a binary COPY. With `words`, they are indices into those."""
        if isinstance(values, bulk.Text):
            return values
        if words or self.words:
            return bulk.Text(values, words or self.words)
        if self.is_array:
            return bulk.text_arrays(values) if self.sql == "text" else bulk.arrays(values)
        if self.sql == "text":
            return bulk.text(values)
        if self.is_nullable:
            present = values.any(axis=1) if self.width else values >= 0 if self.sql == "integer" else ~np.isnan(values)
            return values if present.all() else bulk.Partial(values, present)
        return np.asarray(values)


DAY = ColumnType("date")
DAY_RANGE = ColumnType("daterange")
MOMENT = ColumnType("timestamptz")
NOW = MOMENT.with_default("clock_timestamp()")
FLOAT = ColumnType("double precision")
INTEGER = ColumnType("integer")
BIG_INTEGER = ColumnType("bigint")
FLAG = ColumnType("boolean")
TEXT = ColumnType("text")
NAME = ColumnType("text", is_name=True)
BYTES = ColumnType("bytea")
JSON = ColumnType("jsonb")


def one_of(words: Sequence[str]) -> ColumnType:
    return replace(NAME, words=words)


def bits(width: int) -> ColumnType:
    return replace(BYTES, width=width)


class Index(NamedTuple):
    columns: tuple[str, ...]
    where: str | None = None


@dataclass(frozen=True, eq=False)
class Table:
    """A table in the schema `store`. `references` has the columns that are foreign keys, each with its table."""

    name: str
    columns: Mapping[str, ColumnType]
    primary_key: tuple[str, ...] = ()
    indexes: tuple[Index, ...] = ()
    unique: tuple[str, ...] = ()
    references: tuple[tuple[str, str], ...] = ()

    def encode(self, rows: Mapping[str, Any], words: Mapping[str, Sequence[str | None]]) -> bulk.Columns:
        """Rows as arrays by column, ready for a binary COPY. A column in `words` holds indices into its list there."""
        for name in rows.keys() - self.columns.keys():
            raise ValueError(f'The table "{self.name}" has no column "{name}". Declare it, or correct the name.')
        return {name: self.columns[name].encode(values, words.get(name, ())) for name, values in rows.items()}
