"""Vectors of scenario P&L from other systems. Those of a portfolio and a day replace all that it had for the day."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial

import numpy as np

from riskdb.arrays import Days, Floats
from riskdb.book.book import Book
from riskdb.book.definitions import Terms
from riskdb.errors import and_more
from riskdb.ingest.forms import Entry
from riskdb.ingest.kind import Kind, store_definitions
from riskdb.ingest.kinds.positions import near_miss
from riskdb.ingest.loading import Loading
from riskdb.ingest.vectors import SHAPE, Vectors, read_vectors
from riskdb.store.inputs.vectors import SetWriter
from riskdb.valuation.vectors import LONGEST_GAP

KIND = "scenario_pnl"
# The fewest scenarios whose signs tell anything, and the fewest weekdays that are seldom all holidays.
LEAST_SCENARIOS, LEAST_SKIPPED = 20, 4
# The vectors of one set: those at some places of each of some tables.
Pieces = list[tuple[Vectors, list[int]]]


def _enter(parts: list[Vectors], loading: Loading) -> None:
    known = set(loading.book.portfolio_names())
    for part in parts:
        names = [portfolio for _, portfolio, _ in part.keys]
        if found := near_miss(list(dict.fromkeys(names)), known):
            raise part.table.error(int(part.rows[names.index(found[0])]), found[1])
    loading.name_portfolios({portfolio for part in parts for _, portfolio, _ in part.keys})


def _store(parts: Sequence[Vectors], loading: Loading) -> str:
    if not parts:
        return ""
    sets: dict[tuple[str, date], Pieces] = {}
    for part in parts:
        own: dict[tuple[str, date], list[int]] = {}
        for place, (day, portfolio, _) in enumerate(part.keys):
            own.setdefault((portfolio, day), []).append(place)
        for key, places in own.items():
            sets.setdefault(key, []).append((part, places))
    writer, warnings = SetWriter(loading.connection, loading.load.id), dict[str, list[str]]()
    for (portfolio, day), pieces in sorted(sets.items()):
        first, (at, *_) = pieces[0]
        table, row = first.table, int(first.rows[at])
        instruments, values, dates, pnl = _joined(pieces)
        is_given = ~np.isnan(pnl).all(axis=1)
        is_kept, what = is_given & (dates <= np.datetime64(day)), f'"{portfolio}" on {day}'
        if not is_kept.any():
            remedy = "Check that date and scenario_date are not exchanged." if is_given.any() else "Give its P&L."
            raise table.error(row, f"{what} has no scenario up to that day. {remedy}")
        if not is_kept.all():
            dates, pnl = dates[is_kept], pnl[is_kept]
        terms: Terms = {"instruments": 0}
        if pnl.any() or np.nan_to_num(values).any():
            terms = writer.write(instruments, values, dates, pnl)
        doubts = list(_doubts(loading.book, portfolio, day, terms, instruments, dates, pnl))
        if (is_given & ~is_kept).any():
            doubts.append("Scenarios that are dated after their day are left out")
        for text in doubts:
            warnings.setdefault(text, []).append(what)
        loading.enter(Entry(KIND, portfolio, day, terms, partial(table.place, row)))
    loading.notes += [f"{text}: {own[0]}{and_more(len(own) - 1)}." for text, own in warnings.items()]
    days, count = [day for _, day in sets], sum(len(part.keys) for part in parts)
    stored = store_definitions(KIND, loading, is_versioned=False).replace(" stored", " sets stored")
    return f"{stored}; {count:,} vectors, {min(days)} to {max(days)}"


def _doubts(
    book: Book, portfolio: str, day: date, terms: Terms, instruments: list[str], dates: Days, pnl: Floats
) -> Iterator[str]:
    """What a person should know of one set. Each goes on to a list of the sets that it is true of."""
    if not terms["instruments"]:
        yield "Every P&L is zero, which ends the vectors"
        return
    earlier = book.vectors.get(portfolio, {}).get(day, terms)
    if any(terms[key] < earlier.get(key, 0) for key in ("instruments", "scenarios")):
        yield "Warning: These vectors replace more that were loaded for the same day. Load all its files in one command"
    totals = pnl.sum(axis=1)
    if len(dates) >= LEAST_SCENARIOS and ((totals > 0).all() or (totals < 0).all()):
        yield "Warning: The P&L has the same sign in every scenario. Check that it is the change in value"
    skipped = np.busday_count(dates[:-1] + 1, dates[1:])
    if ((skipped >= LEAST_SKIPPED) & (np.diff(dates) <= np.timedelta64(LONGEST_GAP, "D"))).any():
        yield f"Warning: {LEAST_SKIPPED} or more weekdays in a row have no scenario. Check that the market was closed"
    if portfolio in book.holders and any(name in book.instruments or name in book.priced for name in instruments):
        yield "Warning: A vector has the name of an instrument that riskdb prices. If it is held too, it counts twice"


def _joined(pieces: Pieces) -> tuple[list[str], Floats, Days, Floats]:
    """A set's instruments, their market values, its scenario dates and its P&L, in the order of names and of dates.

    Several files may each have some of the instruments, or some of the scenarios.
    """
    instruments = sorted({part.keys[place][2] for part, places in pieces for place in places})
    numbers = {name: number for number, name in enumerate(instruments)}
    if len(pieces) == 1:
        part, places = pieces[0]
        order, chosen = np.argsort(part.scenario_dates), sorted(places, key=lambda place: part.keys[place][2])
        pnl = part.pnl[:, chosen]
        return instruments, part.market_values[chosen], part.scenario_dates[order], pnl[order]
    dates = np.unique(np.concatenate([part.scenario_dates for part, _ in pieces]))
    values, pnl = np.full(len(instruments), np.nan), np.full((len(dates), len(instruments)), np.nan)
    for part, places in pieces:
        columns = np.array([numbers[part.keys[place][2]] for place in places])
        own, new = np.ix_(np.searchsorted(dates, part.scenario_dates), columns), part.pnl[:, places]
        # The window and a stress period may share some days.
        differs = (np.abs(pnl[own] - new) > 0).any(axis=0) | (np.abs(values[columns] - part.market_values[places]) > 0)
        for place in np.array(places)[differs][:1].tolist():
            raise part.table.error(
                int(part.rows[place]),
                f'"{part.keys[place][2]}" has other figures for the same day in another file. Load one of the two.',
            )
        pnl[own], values[columns] = np.fmax(pnl[own], new), np.fmax(values[columns], part.market_values[places])
    return instruments, values, dates, pnl


SCENARIO_PNL = Kind(KIND, SHAPE, read_vectors, _enter, _store, money=["pnl", "market_value"], defines=KIND)
