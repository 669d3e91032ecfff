"""Keeping the spare columns of a holdings file as tags of its instruments."""

import json
from collections.abc import Callable
from functools import partial

import numpy as np

from riskdb.book.definitions import ALWAYS
from riskdb.ingest.forms import Entry
from riskdb.ingest.holdings.resolve import Resolved
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.tags import tag_value
from riskdb.ingest.statements.roles import TAG


def tag_entry(instrument: str, tag: str, value: str | None, place: Callable[[], str]) -> Entry:
    name = json.dumps([instrument, tag], ensure_ascii=False)
    return Entry("tag", name, ALWAYS, {"value": value} if value else {}, place)


def enter_tags(resolved: Resolved, loading: Loading) -> None:
    """Each instrument gets the value that it has on its latest date. An empty cell leaves its tag as it is, and so
    does a file of the same load that has already given the tag."""
    table, given = resolved.rows.table, {entry.name for entry in loading.entries("tag")}
    for role, column in zip(table.header, table.columns, strict=True):
        if not role.startswith(TAG):
            continue
        tag, texts, found = role.removeprefix(TAG), cells.distinct(column), dict[str, Entry]()
        days = resolved.rows.dates.astype(np.int64)
        cases, rows = np.unique(np.stack([days, resolved.held.codes, texts.codes]), axis=1, return_index=True)
        values, of_day = list(map(tag_value, texts.values)), dict[tuple[int, str], str]()
        for (day, code, text), row in zip(cases.T.tolist(), rows.tolist(), strict=True):
            if (held := resolved.held.values[code]) and (value := values[text]):
                if of_day.setdefault((day, held.instrument), value) != value:
                    reason = f'it gives "{held.instrument}" several values, and so is no tag'
                    loading.notes.append(f'{table.name}: the column "{tag}" is not used: {reason}.')
                    break
                found[held.instrument] = tag_entry(held.instrument, tag, value, partial(table.place, row))
        else:
            for entry in found.values():
                if entry.name not in given:
                    loading.enter(entry)
