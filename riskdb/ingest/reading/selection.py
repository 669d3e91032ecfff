"""Applying --where, --date and --portfolio to a table, and checking the count of records in its trailer."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskdb.arrays import Flags
from riskdb.errors import RiskdbError, suggestion
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.layout import Row, Shape, counted_records
from riskdb.ingest.reading.options import Condition
from riskdb.ingest.reading.table import Table, filled, flags
from riskdb.ingest.reading.words import key_of

VALUES_LISTED = 12


def as_asked(table: Table, shape: Shape) -> Table:
    """The table with the rows that the options keep, and the columns that they supply."""
    if table.above or table.below:
        check_record_counts(table.name, table.below, [int(filled(table).sum())])
    options, kept = table.options, np.ones(len(table), bool)
    renamed = {key_of(old): new for old, new in options.rename.items()}
    for condition in options.where:
        key = key_of(renamed.get(key_of(condition.column), condition.column))
        places = [at for at, title in enumerate(table.header) if key_of(title) == key]
        places = places or [at for name, at in table.find(shape).items() if name == condition.column.lower()]
        kept &= matching(table, table.columns[places[0]] if places else None, condition, table.header)
    if options.where:
        table = replace(only(table, kept), below=())
    for name, value in {"date": options.date, "portfolio": options.portfolio}.items():
        if value is not None:
            table = _with_constant(table, shape, name, str(value))
    return table


def check_record_counts(name: str, rows: Sequence[Row], counts: Sequence[int]) -> None:
    """`counts` are the numbers that a trailer may rightly state. Some systems count the header, and the trailer too."""
    for text in (" ".join(filter(None, row)) for row in rows):
        stated = counted_records(text)
        may_count_more = text.lower().startswith(("trailer", "trl", "eof", "line", "total line"))
        if stated is not None and not any(0 <= stated - count <= 2 * may_count_more for count in counts):
            raise RiskdbError(
                f'{name}: the file says "{text[:60]}", and it has {counts[0]:,} record(s). Some are lost or added. '
                "Get the whole file again."
            )


def matching(table: Table, column: pa.ChunkedArray | None, condition: Condition, header: Sequence[str]) -> Flags:
    """The rows that a condition keeps. Letter case does not matter."""
    if column is None:
        remedy = suggestion(condition.column, header, f"The columns are {', '.join(filter(None, header[:40]))}.")
        raise table.error(-1, f'--where names the column "{condition.column}", and there is none. {remedy}')
    column = column.cast(pa.string())
    present = {(text or ""): (text or "").casefold() for text in pc.unique(column).to_pylist()}
    folded, whole = set(present.values()), condition.values
    values = [whole] if whole.casefold() in folded else [value.strip() for value in whole.split(",")]
    absent = [value for value in values if value.casefold() not in folded]
    if len(absent) == len(values) and condition.keeps:
        remedy = suggestion(absent[0], present, f"It has {', '.join(filter(None, [*present][:VALUES_LISTED]))}.")
        raise table.error(-1, f'--where keeps no row, since the column "{condition.column}" has no "{whole}". {remedy}')
    if absent:
        table.remarks.append(f'{table.name}: no row has {", ".join(absent)} in the column "{condition.column}".')
    wanted = {value.casefold() for value in values}
    chosen = pa.array([text for text, key in present.items() if key in wanted], pa.string())
    is_chosen = flags(pc.is_in(pc.fill_null(column, ""), chosen))
    return is_chosen if condition.keeps else ~is_chosen


def only(table: Table, kept: Flags) -> Table:
    used = filled(table)
    if not (kept & used).any():
        raise table.error(-1, "--where keeps no row. Check its conditions: a row must meet them all.")
    table.say(f"{(used & ~kept).sum():,} row(s) left out by --where")
    return table.take(np.flatnonzero(kept))


def _with_constant(table: Table, shape: Shape, name: str, value: str) -> Table:
    if name not in (*shape.required, *shape.optional):
        raise table.error(-1, f"--{name} does not apply here, since this kind of file has no {name}. Leave it out.")
    used = filled(table)
    if (at := table.find(shape).get(name)) is not None:
        column = table.columns[at]
        own = cells.days(table, column, used).astype(str) if name == "date" else np.array(column.to_pylist())
        for row in np.flatnonzero(used & (own != value))[:1].tolist():
            raise contradiction(table, row, name, table.header[at], str(own[row]))
        return table
    constant = pa.chunked_array([pc.if_else(pa.array(used), value, None)], pa.string())
    owners = table.owners and [*table.owners, ""]
    return replace(table, header=[*table.header, name], columns=[*table.columns, constant], owners=owners)


def contradiction(table: Table, row: int, name: str, title: str, own: str) -> RiskdbError:
    return RiskdbError(
        f'{table.place(row)}: the {name} is "{own}", and --{name} says otherwise. '
        f"Leave --{name} out, or keep some rows "
        f'with --where "{title}=VALUE". To ignore the column, give --rename "{title}=unused".'
    )
