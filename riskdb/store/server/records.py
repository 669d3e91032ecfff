"""Rows as one parameter of a query, for a server on which they cannot be copied into a table."""

import struct
from typing import NamedTuple

from psycopg import adapt, pq

from riskdb.store.server.bulk import Columns, encode, integer_field, row_count
from riskdb.store.server.database import Connection


class Records(NamedTuple):
    """An array of a table's rows in PostgreSQL's binary format. The query must cast it to the table's array type."""

    data: bytes


class _Dumper(adapt.Dumper):
    format = pq.Format.BINARY

    def dump(self, obj: Records) -> bytes:
        return obj.data


def as_records(connection: Connection, table: str, columns: Columns) -> Records:
    """A record is a row of binary COPY with each field's type before it. The table's other columns are NULL."""
    connection.adapters.register_dumper(Records, _Dumper)
    layout = connection.execute(
        "SELECT attname, atttypid, reltype FROM pg_attribute JOIN pg_class c ON c.oid = attrelid"
        " WHERE attrelid = %s::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum",
        [table],
    ).fetchall()
    count, null = row_count(columns), integer_field(-1)
    data, at = b"".join(encode(columns)) if count else b"", 0
    parts = [struct.pack(">2iI2i", 1, 0, layout[0][2], count, 1)]
    for _ in range(count):
        fields, at = {}, at + 2
        for name in columns:
            end = at + 4 + max(struct.unpack_from(">i", data, at)[0], 0)
            fields[name], at = data[at:end], end
        record = b"".join(struct.pack(">I", oid) + fields.get(name, null) for name, oid, _ in layout)
        parts += integer_field(4 + len(record)), integer_field(len(layout)), record
    return Records(b"".join(parts))
