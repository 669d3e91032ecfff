"""Prices: reading long and wide files, and storing what is new in them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints, run_offsets
from riskdb.errors import RiskdbError, suggestion
from riskdb.ingest import cells
from riskdb.ingest.table import Table, filled
from riskdb.store import prices as stored
from riskdb.store.database import Connection
from riskdb.store.loads import OpenLoad

# How many stored values are held at once, to compare the new ones with.
COMPARED_AT_ONCE = 2**23
LONGEST_FUTURE_GAP = np.timedelta64(14, "D")


@dataclass(frozen=True)
class Observations:
    """Each value has a date, an index into `names`, and the row of `table` that it came from."""

    table: Table
    names: list[str]
    factors: Ints
    dates: Days
    levels: Floats
    rows: Ints


def read_prices(table: Table, notes: list[str], factor: str | None = None, column: str | None = None) -> Observations:
    """`factor` names the file's one series, and `column` picks it among several."""
    keys = table.keys
    if "factor" in keys:
        if factor or column:
            raise table.error(-1, "the file names its own factors. Leave out --factor and --column.")
        columns = table.select(["date", "factor", "value"], [], notes)
        used = filled(table)
        dates = cells.days(table, columns["date"], used)
        named = cells.coded(table, columns["factor"], "factor", cells.parse_name, used)
        (levels,) = cells.numbers(table, [columns["value"]], ["value"], cells.MISSING_MARKS)
        rows = np.flatnonzero(~np.isnan(levels))
        return _observations(table, named.values, named.codes[rows], dates[rows], levels[rows], rows)
    if keys.count("date") != 1:
        raise table.error(-1, 'prices need one column "date", then "factor" and "value", or a column for each factor.')
    places = _series(table, factor, column)
    titles = [table.header[place] for place in places]
    names = [factor] if factor else [column] if column else titles
    for name in names:
        try:
            cells.parse_name(name)
        except ValueError as error:
            raise table.error(-1, f'"{name[:60]}" {error}') from None
    dates = cells.days(table, table.columns[keys.index("date")], filled(table))
    by_day = cells.numbers(table, [table.columns[place] for place in places], titles, cells.MISSING_MARKS).T
    present = ~np.isnan(by_day)
    rows, factors = np.nonzero(present)
    return _observations(table, names, factors, dates[rows], by_day[present], rows)


def _observations(
    table: Table, names: list[str], factors: Ints, dates: Days, levels: Floats, rows: Ints
) -> Observations:
    """Without the names that have no value."""
    if not len(rows):
        raise table.error(-1, "no value follows the header. Check that the export finished.")
    used = np.bincount(factors, minlength=len(names)) > 0
    factors = factors if used.all() else (np.cumsum(used) - 1)[factors]
    return Observations(
        table, [name for name, keep in zip(names, used, strict=True) if keep], factors, dates, levels, rows
    )


def _series(table: Table, factor: str | None, column: str | None) -> list[int]:
    keys = table.keys
    places = [place for place, key in enumerate(keys) if key != "date"]
    listed = ", ".join(table.header[place] for place in places[:12])
    if column:
        exact = [place for place in places if table.header[place] == column]
        places = exact or [place for place in places if table.header[place].casefold() == column.casefold()]
        if len(places) != 1:
            remedy = suggestion(column, table.header, f"The columns are {listed}.")
            raise table.error(-1, f'there are {len(places) or "no"} columns "{column}". {remedy}')
    elif factor and len(places) != 1:
        raise table.error(-1, f"--factor names one series, and there are {len(places)}: {listed}. Pick with --column.")
    elif not factor and ({"value", "close", "price"} & {keys[place] for place in places} or not places):
        raise table.error(
            -1,
            'nothing names the factor. Add a column "factor", or give --factor NAME and, among several, --column NAME.',
        )
    return places


def merged(parts: Sequence[Observations], symbols: dict[str, int]) -> tuple[Ints, Days, Floats]:
    """The numbered factors, the dates and the levels, sorted by date and factor, with each value once."""
    factors = np.concatenate([np.array([symbols[name] for name in part.names])[part.factors] for part in parts])
    dates = np.concatenate([part.dates for part in parts])
    levels = np.concatenate([part.levels for part in parts])
    keys = dates.view(np.int64) * len(symbols) + factors
    if not (keys[1:] > keys[:-1]).all():
        order = np.argsort(keys, kind="stable")
        repeats = np.diff(keys[order]) == 0
        for at in np.flatnonzero(repeats & (levels[order[1:]] != levels[order[:-1]]))[:1]:
            raise _conflict(parts, int(order[at]), int(order[at + 1]))
        order = order[np.concatenate([[True], ~repeats])]
        factors, dates, levels = factors[order], dates[order], levels[order]
    return factors, dates, levels


def store_prices(
    connection: Connection, load: OpenLoad, parts: Sequence[Observations], symbols: dict[str, int], notes: list[str]
) -> str:
    """Store the values that are new or changed. Returns a summary."""
    factors, dates, levels = merged(parts, symbols)
    known_days = stored.observed_days(connection, load.id)
    days = dates[run_offsets(dates)[:-1]]
    _refuse_stray_future(parts, days, known_days)
    before = _stored_values(connection, load.id, factors, dates, known_days)
    new, changed = np.isnan(before), before != levels
    if changed.any():
        pick: Flags | slice = slice(None) if changed.all() else changed
        stored.write_prices(connection, load.id, dates[pick], factors[pick], levels[pick])
        load.changes(dates[np.argmax(changed)].item())
        notes += _calendar_notes(days, known_days)
    counts = f"{new.sum():,} new, {(changed & ~new).sum():,} corrected, {(~changed).sum():,} unchanged"
    return f"{counts}; {len({name for part in parts for name in part.names}):,} factors, {dates[0]} to {dates[-1]}"


def _stored_values(connection: Connection, load_id: int, factors: Ints, dates: Days, known_days: Days) -> Floats:
    before = np.full(len(dates), np.nan)
    numbers = np.flatnonzero(np.bincount(factors))
    shared = known_days[np.searchsorted(dates, known_days, "right") > np.searchsorted(dates, known_days)]
    step = max(COMPARED_AT_ONCE // len(numbers), 1)
    for start in range(0, len(shared), step):
        days = shared[start : start + step]
        table = stored.read_prices(connection, load_id, numbers, days)
        span = slice(np.searchsorted(dates, days[0]), np.searchsorted(dates, days[-1], "right"))
        columns = np.searchsorted(days, dates[span])
        found = table[columns, np.searchsorted(numbers, factors[span])]
        before[span] = np.where(days[columns] == dates[span], found, np.nan)
    return before


def _refuse_stray_future(parts: Sequence[Observations], days: Days, known_days: Days) -> None:
    """A mistyped year would stretch every calendar for good. A simulated history may run on into the future."""
    every = np.union1d(days, known_days)
    strays = every[1:][(np.diff(every) > LONGEST_FUTURE_GAP) & (every[1:] > np.datetime64(date.today() + timedelta(1)))]
    for part in parts:
        for at in np.flatnonzero(np.isin(part.dates, strays))[:1] if len(strays) else ():
            message = f"{part.dates[at]} is in the future, and long after any other price. Correct the date."
            raise part.table.error(int(part.rows[at]), message)


def _calendar_notes(days: Days, known_days: Days) -> list[str]:
    notes = []
    if len(known_days):
        past = days[(days < known_days[-1]) & np.is_busday(days) & ~np.isin(days, known_days)]
        if len(past):
            notes.append(
                f"This load adds {len(past):,} past day(s) to the default calendar, from {past[0]}, which moves the "
                "windows of the portfolios that use it. Name a calendar in the portfolios file to keep them still."
            )
    if days[-1] > np.datetime64(date.today() + timedelta(1)):
        notes.append(f"Some prices are dated in the future, up to {days[-1]}.")
    return notes


def _conflict(parts: Sequence[Observations], first: int, second: int) -> RiskdbError:
    def find(at: int) -> tuple[Observations, int]:
        for part in parts[:-1]:
            if at < len(part.rows):
                return part, at
            at -= len(part.rows)
        return parts[-1], at

    (one, i), (other, j) = find(first), find(second)
    return other.table.error(
        int(other.rows[j]),
        f'"{other.names[other.factors[j]]}" is {other.levels[j]} on {other.dates[j]}, but '
        f"{one.table.place(int(one.rows[i]))} has {one.levels[i]}. Keep the right one.",
    )
