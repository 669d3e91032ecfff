"""Prices: storing what is new in a load, and checking it. observations.py reads the files."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pyarrow.compute as pc

from riskdb.arrays import Days, Flags, Floats, Ints, run_offsets
from riskdb.book.book import Book
from riskdb.book.definitions import ALWAYS
from riskdb.errors import RiskdbError
from riskdb.ingest.kind import Kind
from riskdb.ingest.loading import Loading
from riskdb.ingest.prices.checks import COMPARED_AT_ONCE, Changes, check_prices
from riskdb.ingest.prices.columns import enter_actions, enter_currencies
from riskdb.ingest.prices.misspellings import misspellings
from riskdb.ingest.prices.observations import SHAPE, Observations, read_prices
from riskdb.ingest.prices.overruled import find_overruled
from riskdb.ingest.reading.dates import looks_like_date
from riskdb.ingest.reading.layout import is_number
from riskdb.ingest.reading.table import Table
from riskdb.market.units import are_returns
from riskdb.store.inputs import prices as stored
from riskdb.store.inputs.stated import PRICE, Stated
from riskdb.store.server.database import Connection

LONGEST_FUTURE_GAP = np.timedelta64(14, "D")
LONGEST_PAST_GAP = np.timedelta64(20 * 365, "D")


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


def _store_values(parts: Sequence[Observations], loading: Loading) -> tuple[Changes | None, str]:
    """Store the values that are new or changed. Returns them, and a summary."""
    connection, load, notes = loading.connection, loading.load, loading.notes
    factors, dates, levels = merged(parts, loading.symbols)
    known_days = stored.observed_days(connection, load.id)
    days = dates[run_offsets(dates)[:-1]]
    _refuse_stray_dates(parts, days, known_days)
    before = _stored_values(connection, load.id, factors, dates, known_days)
    if (overruled := find_overruled(loading, factors, dates, levels, before)).any():
        if overruled.all():
            return None, f"{len(dates):,} left out"
        factors, dates, levels, before = factors[~overruled], dates[~overruled], levels[~overruled], before[~overruled]
        days = np.unique(dates)
    new, changed = np.isnan(before), before != levels
    pick: Flags | slice = slice(None) if changed.all() else changed
    changes = Changes(factors[pick], dates[pick], levels[pick], before[pick])
    if changed.any():
        stored.write_prices(connection, load.id, changes.dates, changes.factors, changes.levels)
        load.has_changes = True
        notes += _calendar_notes(days, known_days)
        for day in set(loading.book.emptied.get("", ())).intersection(days.tolist()):
            loading.remove(loading.book.emptied, "", day)
        loading.write("emptied")
    loading.state(stated_prices(list(loading.symbols), factors, dates))
    counts = f"{new.sum():,} new, {(changed & ~new).sum():,} corrected, {(~changed).sum():,} unchanged"
    names = {name for part in parts for name in part.names}
    return changes, f"{counts}; {len(names):,} factors, {dates[0]} to {dates[-1]}"


def stated_prices(symbols: Sequence[str], factors: Ints, dates: Days) -> Stated:
    """The cells of some values that are sorted by date and then by factor, with each once."""
    is_used, bounds = np.bincount(factors) > 0, run_offsets(dates)
    names, days = [symbols[number] for number in np.flatnonzero(is_used).tolist()], dates[bounds[:-1]]
    if len(dates) == len(days) * len(names):
        return Stated(PRICE, names, days, np.arange(len(dates)))
    return Stated(
        PRICE,
        names,
        days,
        np.repeat(np.arange(len(days)) * len(names), np.diff(bounds)) + (np.cumsum(is_used) - 1)[factors],
    )


def _stored_values(connection: Connection, load_id: int, factors: Ints, dates: Days, known_days: Days) -> Floats:
    before = np.full(len(dates), np.nan)
    numbers = np.flatnonzero(np.bincount(factors))
    shared = known_days[np.searchsorted(dates, known_days, "right") > np.searchsorted(dates, known_days)]
    step = max(COMPARED_AT_ONCE // len(numbers), 1)
    for start in range(0, len(shared), step):
        days = shared[start : start + step]
        table = stored.read_loaded_prices(connection, load_id, numbers, days)
        span = slice(np.searchsorted(dates, days[0]), np.searchsorted(dates, days[-1], "right"))
        columns = np.searchsorted(days, dates[span])
        found = table[columns, np.searchsorted(numbers, factors[span])]
        before[span] = np.where(days[columns] == dates[span], found, np.nan)
    return before


def _refuse_stray_dates(parts: Sequence[Observations], days: Days, known_days: Days) -> None:
    """A mistyped year would stretch every calendar. A simulated history may run on into the future."""
    every = np.union1d(days, known_days)
    strays = every[1:][(np.diff(every) > LONGEST_FUTURE_GAP) & (every[1:] > np.datetime64(date.today() + timedelta(1)))]
    for part in parts:
        for at in np.flatnonzero(np.isin(part.dates, strays))[:1] if len(strays) else ():
            message = f"{part.dates[at]} is in the future, and long after any other price. Correct the date."
            raise part.table.error(int(part.rows[at]), message)
        if len(every) > 20 and every[1] - every[0] > LONGEST_PAST_GAP:
            for at in np.flatnonzero(part.dates == every[0])[:1]:
                message = (
                    f"{every[0]} is alone, decades before any other price, of which the first is of {every[1]}. "
                    "Correct the date."
                )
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
        if len(known_days) > 20 and days[0] < known_days[0] - 366 and np.count_nonzero(days < known_days[0]) < 3:
            notes.append(f"A price is dated {days[0]}, over a year before any other. Check the date.")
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
    apart = _telling_apart(one.table, int(one.rows[i]), int(other.rows[j])) if one is other else []
    remedy = f', or the rows of one kind with --where "{apart[0][1]}"' if apart else ""
    return other.table.error(
        int(other.rows[j]),
        f'"{other.names[other.factors[j]]}" is {other.levels[j]} on {other.dates[j]}, but '
        f"{one.table.place(int(one.rows[i]))} has {one.levels[i]}. Keep the right one{remedy}.",
        *apart,
    )


def _telling_apart(table: Table, first: int, second: int) -> list[tuple[str, str]]:
    """A condition that keeps the commonest code of a column in which two rows differ, such as SERIES."""
    for title, column, one, other in zip(
        table.header, table.columns, table.cells(first), table.cells(second), strict=True
    ):
        if one != other and title and not any(is_number(cell) or looks_like_date(cell) for cell in (one, other)):
            counts = {own["values"]: own["counts"] for own in pc.value_counts(column.drop_null()).to_pylist()}
            return [("--where", f"{title}={max(counts, key=counts.__getitem__)}")]
    return []


def _refuse_returns(part: Observations, book: Book) -> None:
    for number in np.flatnonzero(np.bincount(part.factors[part.levels < 0]) > 1).tolist():
        own, name = np.flatnonzero(part.factors == number), part.names[number]
        own = own[np.argsort(part.dates[own])]
        if book.factor(name).shock != "absolute" and are_returns(part.levels[own]):
            raise part.table.error(
                int(part.rows[own[np.argmax(part.levels[own] < 0)]]),
                f'"{name}" holds returns, and not prices: it keeps crossing zero. '
                "Compound them into an index, and load "
                'that. If it is a level after all, declare its shock "absolute" in a factors file first.',
            )


def _enter(parts: Sequence[Observations], loading: Loading) -> None:
    loading.notes += misspellings({name for part in parts for name in part.names}, loading.book)
    for part in parts:
        if part.is_from_file:
            enter_currencies(part, loading)
            enter_actions(part, loading)
        _refuse_returns(part, loading.book)
        for name in part.names:
            loading.define(loading.book.priced, name, ALWAYS, {})


def with_changed_actions(loading: Loading) -> set[str]:
    """The factors whose corporate actions a load changes."""
    changed = loading.changed
    earlier = (terms for (kind, _, _), terms in loading.earlier_terms.items() if kind == "action")
    actions = [*earlier, *(terms for versions in changed.actions.values() for terms in versions.values())]
    named = {terms[key] for terms in actions for key in terms.keys() & {"factor", "new_factor"}}
    return {*changed.splits, *changed.dividends, *named}


def _store(parts: Sequence[Observations], loading: Loading) -> str:
    """A factor that is declared anew, or gets a corporate action, has its stored prices checked again."""
    connection, load, symbols, changes, summary = loading.connection, loading.load, loading.symbols, None, ""
    loading.write("priced", "dividend")
    is_first = bool(parts) and not stored.has_prices(connection)
    if parts:
        changes, summary = _store_values(parts, loading)
    redefined = loading.changed.factors.keys() & loading.earlier_symbols
    redefined |= with_changed_actions(loading)
    for versions in loading.changed.instruments.values():
        redefined.update(loading.book.factor_uses(versions[ALWAYS]))
    if changes or redefined:
        loading.findings += check_prices(connection, load, loading.book, symbols, changes, redefined, is_first)
    return summary


PRICES = Kind(
    "prices",
    SHAPE,
    lambda table, notes: [replace(read_prices(table, notes), is_from_file=True)],
    _enter,
    _store,
)
