"""Reading vectors of scenario P&L, from a row for each scenario or from a column for each."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskdb.arrays import Days, Flags, Floats, Ints, as_days
from riskdb.ingest.reading import cells, limits
from riskdb.ingest.reading.dates import DateError, looks_like_date, parse_days
from riskdb.ingest.reading.layout import TOTAL, Shape
from riskdb.ingest.reading.table import Table, filled

SHAPE = Shape(["date", "portfolio", "instrument"], ["scenario_date", "pnl", "market_value"], is_bulk=True)
_LAYOUTS = "Give the columns scenario_date and pnl, or a column for each scenario with its date as the title."


@dataclass(frozen=True)
class Vectors:
    """The vectors of one table.

    keys: the date, the portfolio and the instrument of each. rows: its first row in the table.
    pnl: (scenarios, vectors), with NaN where the file has none.
    """

    table: Table
    rows: Ints
    keys: list[tuple[date, str, str]]
    market_values: Floats
    scenario_dates: Days
    pnl: Floats


def read_vectors(table: Table, notes: list[str]) -> list[Vectors]:
    if not (used := filled(table)).any():
        raise table.error(-1, "no vector follows the header. Check that the export finished.")
    if not used.all():
        table = table.take(np.flatnonzero(used))
    wide = [at for at, title in enumerate(table.header) if looks_like_date(title)]
    others = sorted(set(range(len(table.header))).difference(wide))
    named = replace(table, header=[table.header[at] for at in others], columns=[table.columns[at] for at in others])
    columns, found = (named if others else table).select(SHAPE, notes), named.find(SHAPE)
    if len(found.keys() & {"scenario_date", "pnl"}) != (0 if wide else 2):
        raise table.error(-1, f"the header {'mixes two layouts' if wide else 'has no scenarios'}. {_LAYOUTS}")

    every = np.ones(len(table), bool)
    names = [cells.coded(table, columns[key], key, cells.parse_name, every) for key in ("portfolio", "instrument")]
    for at, name in enumerate(names[1].values):
        if name and TOTAL.match(name) and at in names[1].codes:
            raise table.error(names[1].first_row(at), f'"{name}" would count the other vectors twice. Remove its rows.')
    if wide:
        scenario_dates, days = _titles(table, [table.header[at] for at in wide], columns["date"])
    else:
        days, scenarios = cells.coded_days(
            table, {key: columns[key] for key in ("date", "scenario_date")}, every
        ).values()
        scenario_dates = np.array(scenarios.values, "datetime64[D]")
    vectors, rows = _numbered([days, *names])
    keys = list(zip(*([own.values[code] for code in own.codes[rows].tolist()] for own in (days, *names)), strict=True))
    if wide:
        _refuse_repeats(table, vectors, len(rows), keys, vectors)
        pnl = _numbers(table, [(table.header[at], table.columns[at]) for at in wide])
    else:
        limits.check(table.name, len(rows) * len(scenario_dates), limits.CELLS, "vectors times scenario dates")
        cells_of, pnl = (
            vectors * len(scenario_dates) + scenarios.codes,
            np.full((len(rows), len(scenario_dates)), np.nan),
        )
        _refuse_repeats(table, cells_of, pnl.size, keys, vectors)
        pnl.ravel()[cells_of] = _numbers(table, [("pnl", columns["pnl"])])[0]
        pnl = pnl.T
    values = np.full(len(rows), np.nan)
    if "market_value" in found:
        values = _one_for_each(table, _numbers(table, [("market_value", columns["market_value"])])[0], vectors, keys)
    return [Vectors(table, rows, keys, values, scenario_dates, pnl)]


def _titles(table: Table, titles: list[str], column: pa.ChunkedArray) -> tuple[Days, cells.Coded]:
    """The scenario dates of a header, and the column of dates. They share their order of day and month."""
    own = [text for text in cells.distinct(column).values if text and looks_like_date(text)]
    try:
        days, how = parse_days([*titles, *own], table.options.date_format)
    except DateError as error:
        if error.text in titles:
            raise table.error(-1, f'the title "{error.text}" {error}', *error.options) from None
        days, how = parse_days(titles, table.options.date_format)
    table.say(how)
    dates, every = as_days(days[title] for title in titles), np.ones(len(table), bool)
    for day in np.sort(dates)[1:][np.diff(np.sort(dates)) == 0]:
        raise table.error(-1, f"there are two columns for the scenario of {day}. Remove one.")
    if all(text in days for text in cells.distinct(column).values):
        return dates, cells.coded(table, column, "date", days.__getitem__, every)
    return dates, cells.coded_days(table, {"date": column}, every)["date"]


def _numbered(columns: list[cells.Coded]) -> tuple[Ints, Ints]:
    """Number the combinations of some columns as they first come. Returns each row's, and each one's first row."""
    # The rows of one vector usually follow one another, so only the first of each run is looked up.
    is_new: Flags = np.zeros(len(columns[0].codes), bool)
    is_new[0] = True
    for own in columns:
        is_new[1:] |= own.codes[1:] != own.codes[:-1]
    starts = np.flatnonzero(is_new)
    keys = np.ravel_multi_index([own.codes[starts] for own in columns], [len(own.values) for own in columns])
    numbers = np.asarray(pc.dictionary_encode(pa.array(keys)).indices).astype(np.int64)
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))
    return np.repeat(numbers, np.diff(starts, append=len(is_new))), starts[firsts]


def _refuse_repeats(table: Table, places: Ints, count: int, keys: list[tuple[date, str, str]], vectors: Ints) -> None:
    """Two rows for one figure may be two trades or one that is repeated, and only a person can tell."""
    is_given = np.zeros(count, bool)
    is_given[places] = True
    if np.count_nonzero(is_given) < len(places):
        order = np.argsort(places, kind="stable")
        at = int(np.argmax(np.diff(places[order]) == 0))
        day, portfolio, instrument = keys[vectors[order[at]]]
        raise table.error(
            int(order[at + 1]),
            f'this repeats {table.place(int(order[at]))}, for "{instrument}" in "{portfolio}" on {day}. Keep one, '
            "or if they are two trades give each its own name.",
        )


def _numbers(table: Table, columns: cells.Titled) -> Floats:
    """(columns, rows). Columns that kept their type need no parsing."""
    texts = [at for at, (_, column) in enumerate(columns) if not pa.types.is_floating(column.type)]
    if len(texts) == len(columns):
        return cells.numbers(table, [(title, column.cast(pa.string())) for title, column in columns], counts=True)
    values = np.empty((len(columns), len(table)))
    for own, (title, column) in zip(values, columns, strict=True):
        if pa.types.is_floating(column.type):
            np.concatenate([chunk.to_numpy(zero_copy_only=False) for chunk in column.chunks], out=own)
            for row in np.flatnonzero(np.isinf(own))[:1].tolist():
                raise table.error(row, f"{title} is infinite. Give a number.")
    if texts:
        values[texts] = _numbers(table, [columns[at] for at in texts])
    return values


def _one_for_each(table: Table, values: Floats, vectors: Ints, keys: list[tuple[date, str, str]]) -> Floats:
    """A vector's market value may stand in each of its rows, or in one."""
    found, given = np.full(len(keys), np.nan), ~np.isnan(values)
    found[vectors[given]] = values[given]
    for row in np.flatnonzero(given & (values != found[vectors]))[:1].tolist():
        raise table.error(
            row,
            f'"{keys[vectors[row]][2]}" has another market_value in a later row. Give its value of today, which is the '
            "same in every scenario.",
        )
    return found
