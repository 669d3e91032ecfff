"""Checking the prices that a load leaves, in its transaction, so that a run pins the findings with the values.

The results are definitions named for a factor and effective from the day in question. One without terms is cleared.
  block       a value that is kept out of risk
  warning     a value to look at
  doubt       a whole series that seems to be in other units, dated by its first value
  cross       an exchange rate that is at odds with its cross
  revision    a large correction
  unadjusted  a loaded split that the prices show
  acceptance  a person's word that a blocked value is right
"""

import shlex
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints
from riskdb.book import ALWAYS, Book, Definitions, Terms
from riskdb.ingest.cross_checks import cross_warnings
from riskdb.market import anomalies, units
from riskdb.market.splits import Ratios, shares
from riskdb.store import loads
from riskdb.store.database import Connection
from riskdb.store.loads import OpenLoad
from riskdb.store.prices import observed_days, read_loaded_prices

# How many stored values are held at once.
COMPARED_AT_ONCE = 2**23
CONTEXT_DAYS = 15
LARGE_REVISION = 0.05
LARGE_REVISION_POINTS = 0.25
FINDINGS_SAID = 3

Found = dict[str, dict[date, Terms]]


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
) -> list[str]:
    """Brings up to date the findings of the factors with `changes`, and of the `redefined` ones. Returns notes."""
    names, days = list(symbols), observed_days(connection, load.id)
    suspects = {symbols[name] for name in redefined if name in book.of("priced")}
    results: Definitions = {}
    uses = _uses(book)
    if changes is not None and len(changes.dates):
        results["revision"] = dict(_revisions(book, names, changes))
        suspects.update(_screened(connection, load.id, book, names, changes, days, uses))
    else:
        changes = Changes(np.empty(0, np.int64), days[:0], np.empty(0), np.empty(0))
    first_changes = np.full(len(names), np.datetime64(date.max))
    first_changes[changes.factors[::-1]] = changes.dates[::-1]
    rescaled = _rescaled(names, changes)
    for numbers, table in _in_pieces(connection, load.id, np.array(sorted(suspects), np.int64), days):
        for number, column in zip(numbers.tolist(), np.ascontiguousarray(table.T), strict=True):
            name, present = names[number], ~np.isnan(column)
            found = _of_factor(
                book, name, days[present], column[present], first_changes[number], uses, rescaled.get(name, [])
            )
            for kind, own in found.items():
                stored = book.of(kind).get(name, {})
                if new := {day: own.get(day, {}) for day in {*own, *stored} if own.get(day, {}) != stored.get(day, {})}:
                    results.setdefault(kind, {})[name] = new
                    load.changes(date.max if kind == "warning" else min(new))
    for name, own in results.get("block", {}).items():
        if any(terms.get("check") == "decimals" for terms in own.values()):
            results.get("revision", {}).pop(name, None)
    loads.write_definitions(connection, load.id, results)
    if len(changes.dates):
        changed = {names[number] for number in np.flatnonzero(np.bincount(changes.factors)).tolist()}
        span = days[
            max(int(days.searchsorted(changes.dates[0])) - 2, 0) : days.searchsorted(changes.dates[-1], "right")
        ]
        results["cross"] = dict(cross_warnings(connection, load.id, book, symbols, changed, span))
        loads.write_definitions(connection, load.id, {"cross": results["cross"]})
    return list(_notes(results))


def _uses(book: Book) -> dict[str, str]:
    """What the instruments take a factor for, whatever its kind. The normal pricer's volatility has no fixed range."""
    uses: dict[str, str] = {}
    for terms in (versions[ALWAYS] for versions in book.of("instrument").values()):
        uses |= {terms[key]: "spread" for key in ("spread", "dividend_yield") if isinstance(terms.get(key), str)}
        if "vol" in terms and uses.get(terms["vol"]) != "vol":
            uses[terms["vol"]] = "normal vol" if terms.get("pricer") == "normal" else "vol"
    return uses


def _rescaled(names: list[str], changes: Changes) -> dict[str, list[np.datetime64]]:
    """The days whose values this load corrects to about a hundredth of what they were."""
    found: dict[str, list[np.datetime64]] = {}
    rows = np.flatnonzero(np.abs(changes.levels * 100 - changes.before) < 0.1 * np.abs(changes.before))
    for number, day in zip(changes.factors[rows].tolist(), changes.dates[rows], strict=True):
        found.setdefault(names[number], []).append(day)
    return found


def _in_pieces(connection: Connection, load_id: int, numbers: Ints, days: Days) -> Iterator[tuple[Ints, Floats]]:
    step = max(COMPARED_AT_ONCE // 4 // max(len(days), 1), 1)
    for start in range(0, len(numbers), step):
        yield (
            numbers[start : start + step],
            read_loaded_prices(connection, load_id, numbers[start : start + step], days),
        )


def _screened(
    connection: Connection,
    load_id: int,
    book: Book,
    names: list[str],
    changes: Changes,
    days: Days,
    uses: dict[str, str],
) -> Iterator[int]:
    """The changed factors whose whole history needs a look: most have only small steps near what changed."""
    start = max(int(np.searchsorted(days, changes.dates[0])) - CONTEXT_DAYS, 0)
    marked = {name for kind in ("block", "warning", "split", "doubt") for name in book.of(kind)}
    for numbers, table in _in_pieces(connection, load_id, np.flatnonzero(np.bincount(changes.factors)), days[start:]):
        factors = [book.factor(names[number]) for number in numbers.tolist()]
        gaps = np.isnan(table)
        # One with no value just before may have an older one.
        is_suspect = gaps[:CONTEXT_DAYS].all(axis=0) & (start > 0)
        is_suspect |= ~gaps[(days[start:].view(np.int64) + 3) % 7 == 6].all(axis=0) & gaps[
            (days[start:].view(np.int64) + 3) % 7 == 4
        ].all(axis=0)
        if gaps.any():
            latest = np.maximum.accumulate(np.where(gaps, 0, np.arange(len(table))[:, None]), axis=0)
            table = np.take_along_axis(table, latest, axis=0)
        is_absolute = np.array([factor.shock == "absolute" for factor in factors])
        moves = np.abs(anomalies.steps(table, is_absolute))
        is_suspect |= (moves > [anomalies.large_step(factor) for factor in factors]).any(axis=0)
        is_suspect |= (table <= 0).any(axis=0) & ~is_absolute
        is_suspect |= np.count_nonzero((moves == 0) & ~gaps[1:], axis=0) >= anomalies.FLAT_VALUES - 1
        for at, factor in enumerate(factors):
            if (kind := uses.get(factor.name, factor.kind)) != "price" and not gaps[:, at].all():
                is_suspect[at] |= (
                    units.doubt(days[start:][~gaps[:, at]], table[~gaps[:, at], at], factor, kind) is not None
                )
        yield from numbers[is_suspect | [factor.name in marked for factor in factors]].tolist()


def _of_factor(
    book: Book,
    name: str,
    dates: Days,
    values: Floats,
    first_change: np.datetime64,
    uses: dict[str, str],
    rescaled: list[np.datetime64],
) -> Found:
    factor, found = book.factor(name), Found(block={}, warning={}, unadjusted={}, doubt={})
    kind, doubt = uses.get(name, factor.kind), None
    if not book.terms("factor", name).keys() & {"kind", "shock"} and factor.kind == "price" and units.is_yield(values):
        factor = replace(factor, kind="rate", shock="absolute")
        text = (
            "is taken for a price, but it is below zero or passes close to it, as a yield does. "
            "Declare it with kind = rate in a factors file."
        )
        doubt = anomalies.Anomaly(0, "kind", text)
    splits: Ratios = []
    for day, terms in sorted(book.of("split").get(name, {}).items()):
        at, ratio = int(np.searchsorted(dates, np.datetime64(day))), terms["ratio"]
        if ratio == 1 or factor.shock == "absolute":
            continue
        # Medians, so that a slip beside the split does not decide it.
        sides = [
            np.sort(side)[len(side) // 2] for side in (values[max(at - 3, 0) : at], values[at : at + 3]) if len(side)
        ]
        if len(sides) == 2 and anomalies.is_adjusted(sides[0], sides[1], ratio):
            message = f'"{name}" shows no split of {ratio:g} on {day}: its prices are adjusted, so it is not applied.'
            found["warning"][day] = {"check": "adjusted", "message": message}
        else:
            splits.append((np.datetime64(day), ratio))
            found["unadjusted"][day] = {"ratio": ratio}
    held = values * shares(splits, dates) / shares(splits, dates[-1:]) if splits else values

    def marked(kind: str, term: str, said: str | None = None) -> Flags:
        flags = np.zeros(len(dates), bool)
        for day, terms in book.of(kind).get(name, {}).items():
            at = min(int(np.searchsorted(dates, np.datetime64(day))), len(dates) - 1)
            flags[at] |= (
                dates[at] == day
                and terms.get("value") == values[at]
                and bool(terms.get(term))
                and said in (None, terms[term])
            )
        return flags

    def enter(kind: str, at: int, anomaly: anomalies.Anomaly) -> None:
        message = f'"{name}" at {values[at]:.7g} on {dates[at]} {anomaly.text}'
        found[kind].setdefault(
            dates[at].item(), {"check": anomaly.check, "value": values[at].item(), "message": message}
        )

    accepted, sound = marked("acceptance", "reason"), np.ones(len(dates), bool)
    trusted = (dates < first_change) & ~marked("block", "check")
    errors, onward, held = list[anomalies.Anomaly](), marked("acceptance", "onward"), held.copy()
    if kind in ("rate", "spread", "vol"):
        # A correction to a hundredth is right only where it mends a blocked value, or a series in basis points.
        was_sound = ~np.isin(
            dates, np.array([day for day, own in book.of("block").get(name, {}).items() if own], "datetime64[D]")
        )
        is_slip = (np.isin(dates, rescaled) & was_sound) | marked("block", "check", "decimals")
        if (
            is_slip.any()
            and (slip := units.doubt(dates[is_slip], values[is_slip], factor, kind))
            and slip.check == "decimals"
        ):
            text = "is a hundredth of the value that it corrects: it seems to be in decimals. Load it in percent."
            errors += [anomalies.Anomaly(at, "decimals", text) for at in np.flatnonzero(is_slip).tolist()]
            held[is_slip] *= 100
    elif factor.kind == "fx":
        is_inverted = units.inverted(held, trusted, onward)
        for at in np.flatnonzero(is_inverted).tolist():
            errors.append(
                anomalies.Anomaly(
                    at, "inverted", f"is upside down: its reciprocal, {1 / held[at]:.6g}, fits the values beside it."
                )
            )
        held[is_inverted] **= -1
    elif factor.shock != "absolute":
        text = (
            "fits the prices beside it but for its minus sign, which some vendors put on a bid-ask midpoint. "
            "Load it without."
        )
        errors += [anomalies.Anomaly(at, "sign", text) for at in np.flatnonzero(units.negated(held)).tolist()]
    for anomaly in [*errors, *anomalies.errors(held, factor, trusted, onward, kind in ("rate", "spread", "vol"))]:
        sound[anomaly.at] = False
        if not accepted[anomaly.at]:
            enter("block", anomaly.at, anomaly)
    places = np.flatnonzero(sound)
    for anomaly in anomalies.doubts(held[sound], factor):
        enter("warning", places[anomaly.at], anomaly)
    doubt = doubt or (units.doubt(dates[sound], values[sound], factor, kind) if sound.any() else None)
    if doubt and all(terms.get("doubt") != doubt.check for terms in book.of("acceptance").get(name, {}).values()):
        # The text quotes a recent value, so the first one stays, lest the finding be new each day.
        stored = book.of("doubt").get(name, {}).get(dates[0].item(), {})
        terms = {
            "check": doubt.check,
            "message": f'"{name}" {doubt.text} If it is right as it is, clear this with `riskdb accept {dates[0]} '
            f"{shlex.quote(name)}`.",
        }
        found["doubt"][dates[0].item()] = stored if stored.get("check") == doubt.check else terms
    return found


def _revisions(book: Book, names: list[str], changes: Changes) -> Iterator[tuple[str, dict[date, Terms]]]:
    """One finding for each factor, at its largest. Putting a blocked value right is none."""
    large: dict[str, list[tuple[float, date, float, float]]] = {}
    corrected = np.flatnonzero(np.abs(changes.levels - changes.before) > 0.01 * np.abs(changes.before))
    for number, day, new, old in zip(*(part[corrected].tolist() for part in changes), strict=True):
        name = names[number]
        least = LARGE_REVISION_POINTS if book.factor(name).shock == "absolute" else LARGE_REVISION * abs(old)
        if abs(new - old) > least and not book.of("block").get(name, {}).get(day):
            large.setdefault(name, []).append((abs(new - old) / (least or 1), day, new, old))
    for name, own in large.items():
        _, day, new, old = max(own)
        others = f", and {len(own) - 1:,} more of its values changed much" * (len(own) > 1)
        message = f'"{name}" on {day} was revised from {old:.7g} to {new:.7g}{others}. Check which is right.'
        yield name, {day: {"check": "revision", "value": new, "message": message}}


def _notes(results: Definitions) -> Iterator[str]:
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
