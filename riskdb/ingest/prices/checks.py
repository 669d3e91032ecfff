"""Checking the prices that a load leaves, in its transaction, so that a run pins the findings with the values.

The results are definitions named for a factor and effective from the day in question. One without terms is cleared.
  block       a value that is kept out of risk
  warning     a value to look at
  doubt       a whole series that seems to be in other units, dated by its first value
  cross       an exchange rate that is at odds with its cross
  revision    a large correction
  unadjusted  a loaded split, as the prices show it: quoted, adjusted, or blocked as inverted or misdated
  acceptance  a person's word that a blocked value is right
"""

from collections.abc import Collection, Iterator, Mapping
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Floats, Ints, run_offsets
from riskdb.book.book import Book
from riskdb.book.definitions import Terms, Versions
from riskdb.ingest.prices.cross_checks import cross_warnings
from riskdb.ingest.prices.series_checks import SeriesCheck, rolled_factors, uses_of_factors
from riskdb.market import anomalies, units
from riskdb.store.inputs import loads
from riskdb.store.inputs.loads import OpenLoad
from riskdb.store.inputs.prices import observed_days, read_dividends, read_loaded_prices
from riskdb.store.server.database import Connection

# How many stored values are held at once.
COMPARED_AT_ONCE = 2**23
CONTEXT_DAYS = 15
LARGE_REVISION = 0.05
LARGE_REVISION_POINTS = 0.25
FINDINGS_SAID = 3


class Changes(NamedTuple):
    """The values that a load added or corrected, by date, each with the one `before` it or NaN."""

    factors: Ints
    dates: Days
    levels: Floats
    before: Floats


def check_prices(
    connection: Connection,
    load: OpenLoad,
    book: Book,
    symbols: Mapping[str, int],
    changes: Changes | None,
    redefined: Collection[str],
    is_first: bool = False,
) -> list[str]:
    """Brings up to date the findings of the factors with `changes`, and of the `redefined` ones. Returns notes.

    `is_first` says that no price was stored before."""
    changes = changes or Changes(np.empty(0, np.int64), np.empty(0, "datetime64[D]"), np.empty(0), np.empty(0))
    names, stored, uses = list(symbols), _Stored(connection, load.id, changes, is_first), uses_of_factors(book)
    days, suspects = stored.days, {symbols[name] for name in redefined if name in book.priced}
    results: dict[str, Versions] = {}
    if len(changes.dates):
        results["revision"] = {} if is_first else dict(_revisions(book, names, changes))
        suspects.update(_screened(stored, book, names, changes, uses))
    changed = {names[number] for number in np.flatnonzero(np.bincount(changes.factors)).tolist()}
    suspects.update(symbols[name] for name in _linked(book, changed.union(redefined)) if name in book.priced)
    payers = {own for number in suspects for own in book.links.names_of(names[number])}
    dividends, rolled = read_dividends(connection, load.id, payers), rolled_factors(book)
    read = cache(lambda name: stored.series(symbols[name]))
    first_changes = np.full(len(names), np.datetime64(date.max))
    first_changes[changes.factors[::-1]] = changes.dates[::-1]
    rescaled = {} if is_first else _rescaled(names, changes)
    for numbers, table in stored.in_pieces(np.array(sorted(suspects), np.int64)):
        for number, column in zip(numbers.tolist(), np.ascontiguousarray(table.T), strict=True):
            name, present = names[number], ~np.isnan(column)
            check = SeriesCheck(book, name, days[present], column[present], uses.get(name), name in rolled)
            found = check.findings(first_changes[number], rescaled.get(name, []), dividends, read)
            for kind, own in found.items():
                before = book.of(kind).get(name, {})
                if new := {day: own.get(day, {}) for day in {*own, *before} if own.get(day, {}) != before.get(day, {})}:
                    results.setdefault(kind, {})[name] = new
                    load.has_changes = True
    for name, own in results.get("block", {}).items():
        if any(terms.get("check") == "decimals" for terms in own.values()):
            results.get("revision", {}).pop(name, None)
    loads.write_definitions(connection, load.id, results)
    # The load's positions are checked next, across these splits.
    for name, own in results.get("unadjusted", {}).items():
        book.shown_splits.setdefault(name, {}).update(own)
    if len(changes.dates):
        span = days[
            max(int(days.searchsorted(changes.dates[0])) - 2, 0) : days.searchsorted(changes.dates[-1], "right")
        ]
        results["cross"] = dict(cross_warnings(connection, load.id, book, symbols, changed, span))
        loads.write_definitions(connection, load.id, {"cross": results["cross"]})
    return list(_notes(results))


def _linked(book: Book, names: Collection[str]) -> Iterator[str]:
    """The factors whose corporate actions are checked against the prices of these."""
    for name in book.links.actions.keys() | book.links.renames.keys():
        if any(own in names for own in (name, *book.links.of(name))):
            yield name


def _rescaled(names: list[str], changes: Changes) -> dict[str, list[np.datetime64]]:
    """The days whose values this load corrects to about a hundredth of what they were."""
    found: dict[str, list[np.datetime64]] = {}
    rows = np.flatnonzero(np.abs(changes.levels * 100 - changes.before) < 0.1 * np.abs(changes.before))
    for number, day in zip(changes.factors[rows].tolist(), changes.dates[rows], strict=True):
        found.setdefault(names[number], []).append(day)
    return found


class _Stored:
    """The prices that the load leaves. Those of a first load are all among its `changes`, and need not be read back."""

    def __init__(self, connection: Connection, load_id: int, changes: Changes, is_first: bool) -> None:
        self._connection, self._load_id = connection, load_id
        self.days, self._table = observed_days(connection, load_id), None
        if is_first and len(self.days) * (width := int(changes.factors.max()) + 1) <= 4 * COMPARED_AT_ONCE:
            self._table = np.full((len(self.days), width), np.nan)
            self._table[np.repeat(np.arange(len(self.days)), np.diff(run_offsets(changes.dates))), changes.factors] = (
                changes.levels
            )

    def series(self, number: int) -> tuple[Days, Floats]:
        """One factor's values, with their days."""
        values = read_loaded_prices(self._connection, self._load_id, np.array([number]), self.days)[:, 0]
        return self.days[~np.isnan(values)], values[~np.isnan(values)]

    def with_dividends(self, names: Collection[str], start: int) -> Collection[str]:
        """Those of some factors that have a dividend from the day at `start` on."""
        return read_dividends(self._connection, self._load_id, names, self.days[start].item())

    def in_pieces(self, numbers: Ints, start: int = 0) -> Iterator[tuple[Ints, Floats]]:
        """Some of the numbered factors at a time, with their values from the day at `start`: (days, factors)."""
        days = self.days[start:]
        step = max(COMPARED_AT_ONCE // 4 // max(len(days), 1), 1)
        for own in (numbers[at : at + step] for at in range(0, len(numbers), step)):
            if self._table is None:
                yield own, read_loaded_prices(self._connection, self._load_id, own, days)
            else:
                yield own, self._table[start:].take(own, axis=1)


def _screened(stored: _Stored, book: Book, names: list[str], changes: Changes, uses: dict[str, str]) -> Iterator[int]:
    """The changed factors whose whole history needs a look: most have only small steps near what changed."""
    start = max(int(np.searchsorted(stored.days, changes.dates[0])) - CONTEXT_DAYS, 0)
    marked = {name for kind in ("block", "warning", "split", "doubt") for name in book.of(kind)}
    days, rolled = stored.days[start:], rolled_factors(book)
    is_friday, is_sunday = (np.is_busday(days, weekmask=weekday) for weekday in ("Fri", "Sun"))
    for numbers, table in stored.in_pieces(np.flatnonzero(np.bincount(changes.factors)), start):
        factors = [book.factor(names[number]) for number in numbers.tolist()]
        marked.update(stored.with_dividends([factor.name for factor in factors], start))
        gaps = np.isnan(table)
        # One with no value just before may have an older one.
        is_suspect = np.asarray(gaps[:CONTEXT_DAYS].all(axis=0) & (start > 0))
        is_suspect |= ~gaps[is_sunday].all(axis=0) & gaps[is_friday].all(axis=0)
        for at, factor in enumerate(factors):
            if (kind := uses.get(factor.name, factor.kind)) != "price" and (present := ~gaps[:, at]).any():
                is_suspect[at] |= units.doubt(days[present], table[present, at], factor, kind) is not None
        if gaps.any():
            latest = np.maximum.accumulate(np.where(gaps, 0, np.arange(len(table))[:, None]), axis=0)
            table = np.take_along_axis(table, latest, axis=0)
        is_absolute = np.array([factor.shock == "absolute" for factor in factors])
        moves = np.abs(anomalies.steps(table, is_absolute))
        is_suspect |= (moves > [anomalies.least_step(factor, factor.name in rolled) for factor in factors]).any(axis=0)
        is_suspect |= (table <= 0).any(axis=0) & ~is_absolute
        is_suspect |= np.count_nonzero((moves == 0) & ~gaps[1:], axis=0) >= anomalies.FLAT_VALUES - 1
        yield from numbers[is_suspect | [factor.name in marked for factor in factors]].tolist()


def _revisions(book: Book, names: list[str], changes: Changes) -> Iterator[tuple[str, dict[date, Terms]]]:
    """One finding for each factor, at its largest. Putting a blocked value right is none."""
    large: dict[str, list[tuple[float, date, float, float]]] = {}
    corrected = np.flatnonzero(np.abs(changes.levels - changes.before) > 0.01 * np.abs(changes.before))
    for number, day, new, old in zip(*(part[corrected].tolist() for part in changes), strict=True):
        name = names[number]
        least = LARGE_REVISION_POINTS if book.factor(name).shock == "absolute" else LARGE_REVISION * abs(old)
        if abs(new - old) > least and not book.blocked_prices.get(name, {}).get(day):
            large.setdefault(name, []).append((abs(new - old) / (least or 1), day, new, old))
    for name, own in large.items():
        _, day, new, old = max(own)
        others = f", and {len(own) - 1:,} more of its values changed much" if len(own) > 1 else ""
        message = f'"{name}" on {day} was revised from {old:.7g} to {new:.7g}{others}. Check which is right.'
        yield name, {day: {"check": "revision", "value": new, "message": message}}


def _notes(results: dict[str, Versions]) -> Iterator[str]:
    def messages(*kinds: str) -> list[str]:
        days = [days for kind in kinds for days in results.get(kind, {}).values()]
        return [terms["message"] for own in days for _, terms in sorted(own.items()) if terms]

    if blocked := messages("block"):
        yield from (f"Blocked: {message}" for message in blocked[:FINDINGS_SAID])
        yield (
            f"{len(blocked):,} value(s) are kept out of risk until they are corrected, or cleared with "
            "`riskdb accept DATE FACTOR --reason TEXT`. See reporting.findings."
        )
    doubts = messages("doubt")
    yield from (f"Warning: {message}" for message in doubts[:FINDINGS_SAID])
    if len(doubts) > FINDINGS_SAID:
        yield f"{len(doubts):,} series are in doubt in all. See reporting.findings."
    if warnings := messages("warning", "revision", "cross"):
        yield f"{len(warnings):,} data warning(s), such as: {warnings[-1]} See reporting.findings."
