"""Parquet files."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from riskdb.errors import RiskdbError
from riskdb.ingest.reading import limits
from riskdb.ingest.reading.options import Options
from riskdb.ingest.reading.source import Source
from riskdb.ingest.reading.table import Table, finished, trimmed


def read_parquet(source: Source, options: Options, is_bulk: bool = False) -> Table:
    import pyarrow.parquet

    name = source.name
    try:
        facts = pyarrow.parquet.read_metadata(pa.BufferReader(source.data))
        limits.check(name, facts.num_columns, limits.COLUMNS, "columns")
        limits.check(name, facts.num_columns * facts.num_rows, limits.TYPED_CELLS if is_bulk else limits.CELLS, "cells")
        size = sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups))
        limits.check(name, size, limits.FILE_BYTES, "bytes unpacked")
        fields = [field for field in facts.schema.to_arrow_schema() if not pa.types.is_nested(field.type)]
        titles = [field.name for field in fields]
        # Text stays a dictionary until its size is known, since one long word may stand in every row.
        cells = pyarrow.parquet.ParquetFile(pa.BufferReader(source.data), read_dictionary=titles).read(titles)
        cells.validate(full=True)
        if not is_bulk:
            limits.check(name, sum(map(_text_bytes, cells.columns)), limits.FILE_BYTES, "bytes unpacked")
        columns = list(map(_kept_typed if is_bulk else _texts, cells.columns))
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        cause = " ".join(str(error).split())[:200]
        raise RiskdbError(f"{name}: the Parquet file is damaged or cut off ({cause}). Get it again.") from None
    header = ["" if re.fullmatch(r"__index_level_\d+__", title) else title.strip() for title in cells.column_names]
    table = Table(name, header, columns, lambda row: name if row < 0 else f"{name} row {row + 1}", ["Parquet"])
    has_text = any(pa.types.is_dictionary(column.type) for column in cells.columns)
    # Arrow writes a float with a point, whatever the option says of text.
    is_typed = any(pa.types.is_floating(field.type) or pa.types.is_decimal(field.type) for field in fields)
    return finished(table, replace(options, decimal=".") if is_typed else options, has_text and not is_bulk)


def _text_bytes(column: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(column.type):
        return 0
    lengths = (pc.binary_length(chunk.dictionary).take(chunk.indices) for chunk in column.chunks)
    return sum(pc.sum(own).as_py() or 0 for own in lengths)


def _texts(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_timestamp(column.type):
        column = (pc.local_timestamp(column) if column.type.tz else column).cast(pa.date32(), safe=False)
    return column.cast(pa.string())


def _kept_typed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        return column.cast(pa.float64())
    coded = (column if pa.types.is_dictionary(column.type) else pc.dictionary_encode(column)).unify_dictionaries()
    if not coded.num_chunks or not len(coded.chunks[0].dictionary):
        return pa.chunked_array([pa.nulls(len(column), pa.string())])
    words = trimmed([_texts(pa.chunked_array([coded.chunks[0].dictionary]))])[0].combine_chunks()
    return pa.chunked_array(
        [pa.DictionaryArray.from_arrays(chunk.indices, words, safe=False) for chunk in coded.chunks]
    )
