"""Keeping the spare columns of a holdings file as tags of its instruments."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from riskdb.book.definitions import ALWAYS
from riskdb.ingest.forms import Entry
from riskdb.ingest.holdings.resolve import Resolved
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.cells import Coded
from riskdb.ingest.reading.tags import tag_value
from riskdb.ingest.statements.roles import TAG


def tag_entry(instrument: str, tag: str, value: str | None, place: Callable[[], str]) -> Entry:
    name = json.dumps([instrument, tag], ensure_ascii=False)
    return Entry("tag", name, ALWAYS, {"value": value} if value else {}, place)


def enter_tags(resolved: Resolved, loading: Loading) -> None:
    """Each instrument gets the value that it has on its latest date. An empty cell leaves its tag as it is, and so
    does a file of the same load that has already given the tag."""
    table, given = resolved.rows.table, {entry.name for entry in loading.entries("tag")}
    columns = {role: own for role, own in zip(table.header, table.columns, strict=True) if role.startswith(TAG)}
    if not columns:
        return
    instruments = _recoded(resolved.held, lambda held: held and held.instrument)
    order = np.lexsort((resolved.rows.dates, instruments.codes))
    for role, column in columns.items():
        tag, values = role.removeprefix(TAG), _recoded(cells.distinct(column), tag_value)
        rows = order[(instruments.codes[order] > 0) & (values.codes[order] > 0)]
        is_last = np.diff(instruments.codes[rows], append=-1) != 0
        is_same_day = ~is_last[:-1] & (resolved.rows.dates[rows[:-1]] == resolved.rows.dates[rows[1:]])
        if len(disputed := rows[:-1][is_same_day & (np.diff(values.codes[rows]) != 0)]):
            reason = f'it gives "{instruments.values[instruments.codes[disputed[0]]]}" several values, and so is no tag'
            loading.notes.append(f'{table.name}: the column "{tag}" is not used: {reason}.')
            continue
        for row in rows[is_last].tolist():
            name, value = instruments.values[instruments.codes[row]], values.values[values.codes[row]]
            if (entry := tag_entry(name, tag, value, partial(table.place, row))).name not in given:
                loading.enter(entry)


def _recoded(column: Coded, read: Callable[[Any], str | None]) -> Coded:
    """The column with each value read, and one code for those that then agree. None has the code 0."""
    places: dict[str | None, int] = {None: 0}
    codes = [places.setdefault(read(value), len(places)) for value in column.values]
    return Coded(np.array(codes, np.int64)[column.codes], list(places))
