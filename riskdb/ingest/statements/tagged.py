"""Statements that hold many tables, where each row begins with its table's name and with Header, Data or Total."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from riskdb.ingest.reading.table import Table, flags
from riskdb.ingest.statements import words


def without_tags(grid: Table) -> Table:
    """The tables of holdings alone, below the statement's details as titles. Any other grid is left as it is."""
    if (
        len(grid.columns) < 4
        or "Header" not in grid.columns[1][:5].to_pylist()
        or "Data" not in grid.columns[1][:9].to_pylist()
    ):
        return grid
    tables, kinds, *columns = grid.columns
    names = pc.unique(tables.drop_null()).to_pylist()
    held = [name for name in names if re.search("(?i)position|holding", name) and not words.OTHER_TABLE.search(name)]
    held = [name for name in held if re.search("(?i)open", name)] or held
    details = [name for name in names if re.fullmatch("(?i)statement|account information", name)]

    def among(column: pa.ChunkedArray, texts: list[str]) -> pa.ChunkedArray:
        return pc.is_in(column, pa.array(texts, pa.string()))

    is_held, is_header = among(tables, held), among(kinds, ["Header"])
    is_kept = pc.or_(
        pc.and_not(is_held, among(kinds, ["Notes"])), pc.and_(among(tables, details), among(kinds, ["Data"]))
    )
    is_short = pc.and_(
        among(tables, [name for name in held if name.lower().startswith("short")]), among(kinds, ["Data"])
    )
    is_total = among(kinds, ["Total", "SubTotal"])
    nothing = pa.scalar(None, pa.string())
    added = [
        pc.if_else(is_header, "unused", pc.if_else(is_total, "Total", nothing)),
        pc.if_else(is_header, "side", pc.if_else(is_short, "short", nothing)),
    ]
    if others := [name for name in names if name not in held + details]:
        grid.remarks.append(
            f"{grid.name}: these tables, and any cash that they list, are not used: {', '.join(others[:40])}."
        )
    if not flags(is_held).any():
        raise grid.error(-1, f"none of its tables is of open positions: {', '.join(names[:40])}. Export those.")
    columns = [pc.if_else(is_kept, column, nothing) for column in (*added, *columns)]
    return replace(grid, columns=columns, width=None)
