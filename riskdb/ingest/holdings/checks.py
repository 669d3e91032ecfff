"""The warnings on a load's snapshots. They are stored with it, so that a run pins them with the positions.

A definition of the kind "position_warning" is named for a portfolio, is effective from a snapshot's date, and has
the message of each check that the snapshot fails. One of the kind "position_acceptance" has the cleared ones.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from difflib import get_close_matches

import numpy as np

from riskdb.arrays import Days, Floats
from riskdb.ingest.holdings import changes
from riskdb.ingest.holdings.names import Names
from riskdb.ingest.holdings.prices import RoughPrices
from riskdb.ingest.holdings.resolve import Resolved
from riskdb.ingest.holdings.snapshots import Stored
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.words import key_of
from riskdb.ingest.statements.doubts import Snapshot, Warnings, snapshot_of
from riskdb.market.actions import splits_among
from riskdb.store.inputs.positions import Neighbours, neighbours, read_snapshots
from riskdb.valuation.snapshots import Snapshots

WARNINGS_SAID = 3
LONG_GAP = timedelta(180)
AHEAD_OF_PRICES = timedelta(30)
NAMES_COMPARED = 200
REMEDY = "Check that the file is whole and right."


def check_snapshots(loading: Loading, parts: Sequence[Resolved], stored: Stored, names: Names, observed: Days) -> None:
    loaded = list(
        zip(
            [stored.portfolios[at] for at in stored.snapshots.holders.tolist()],
            stored.snapshots.dates.tolist(),
            strict=True,
        )
    )
    spans: dict[str, list[date]] = {}
    for (name, day), is_new in zip(loaded, stored.new.tolist(), strict=True):
        if is_new:
            spans.setdefault(name, []).append(day)
    around = neighbours(
        loading.connection,
        loading.load.id,
        {name: (days[0], days[-1]) for name, days in spans.items() if name in loading.earlier_holders},
    )
    before = stored_warnings(loading)
    # What a file showed goes with the file. What a comparison showed stays until the comparison is made again.
    found: Warnings = {key: _only(before[key], changes.CHECKS) for key in before.keys() & set(loaded)}
    for key, is_new in zip(loaded, stored.new.tolist(), strict=True):
        if key in found and not is_new:
            found[key] |= _only(before[key], ("unlikely_date", "similar_name", "cut_off"))
    for key, own in _compared(loading, names, observed, spans, around, parts):
        found[key] = _of_its_file(found.get(key, before.get(key, {}))) | own
    others = [*_unlikely_dates(spans, around, observed), *_similar_names(loading, spans, stored.portfolios)]
    for key, own in [*others, *(item for part in parts for item in part.rows.warnings.items())]:
        found.setdefault(key, {}).update(own)
    _store(loading, found, before)
    _note_replacements(loading, stored, {name: spans[name][0] for name, own in around.items() if own.is_correction})


def check_again(loading: Loading, of_files: Warnings, names: Names, observed: Days) -> None:
    """After a withdrawal, give these snapshots their files' warnings, and compare them and the next ones again."""
    found, before, spans = (
        {key: _of_its_file(own) for key, own in of_files.items()},
        stored_warnings(loading),
        dict[str, list[date]](),
    )
    for name, day in sorted(of_files):
        if name in loading.book.holders:
            spans.setdefault(name, []).append(day)
    around = neighbours(
        loading.connection, loading.load.id, {name: (days[0], days[-1]) for name, days in spans.items()}
    )
    for key, own in _compared(loading, names, observed, spans, around, []):
        found[key] = found.get(key, _of_its_file(before.get(key, {}))) | own
    _store(loading, found, before)


def stored_warnings(loading: Loading) -> Warnings:
    warned = loading.book.position_warnings
    return {(name, day): terms.get("messages", {}) for name, own in warned.items() for day, terms in own.items()}


def _of_its_file(messages: dict[str, str]) -> dict[str, str]:
    """Without those that come from comparing the snapshot with the one before it."""
    return {check: text for check, text in messages.items() if check not in changes.CHECKS}


def _note_replacements(loading: Loading, stored: Stored, corrected: dict[str, date]) -> None:
    """A second custodian's file for one portfolio and date replaces the first one's, and is not added to it."""
    new = stored.snapshots
    for name, day in list(corrected.items())[:NAMES_COMPARED]:
        when = np.datetime64(day)
        old = read_snapshots(loading.connection, loading.load.id - 1, [name], when, when).instruments
        at = int(np.argmax((new.holders == stored.portfolios.index(name)) & (new.dates == when)))
        own = new.instruments[new.bounds[at] : new.bounds[at + 1]]
        if len(old) and np.isin(own, old).sum() < 0.25 * min(len(own), len(old)):
            loading.notes.append(
                f'The positions of "{name}" on {day} replace {len(old):,} holding(s) of other instruments. If both '
                "files are parts of one portfolio, load them together, or give each a child portfolio."
            )


def _only(messages: dict[str, str], checks: Collection[str]) -> dict[str, str]:
    return {check: text for check, text in messages.items() if check in checks}


def _store(loading: Loading, found: Warnings, before: Warnings) -> None:
    said: list[str] = []
    for (name, day), messages in sorted(found.items()):
        accepted = loading.book.position_acceptances.get(name, {}).get(day, {}).get("messages", {})
        messages = {check: text for check, text in messages.items() if accepted.get(check) != text}
        if messages != before.get((name, day), {}):
            loading.define(loading.book.position_warnings, name, day, {"messages": messages} if messages else {})
        said += messages.values()
    said = list(dict.fromkeys(said))
    loading.findings += [f"Warning: {text}" for text in said[:WARNINGS_SAID]]
    if len(said) > WARNINGS_SAID:
        loading.findings.append(f"{len(said):,} warnings on positions in all. See reporting.findings.")


def _compared(
    loading: Loading,
    names: Names,
    observed: Days,
    spans: dict[str, list[date]],
    around: dict[str, Neighbours],
    parts: Sequence[Resolved],
) -> Iterator[tuple[Snapshot, dict[str, str]]]:
    """The new snapshots, and the one after each. Those with no warning are given only if they had one."""
    groups: dict[tuple[date, date], list[str]] = {}
    for name, days in spans.items():
        own = around.get(name, Neighbours())
        if own.previous or own.next or len(days) > 1:
            groups.setdefault((days[0], own.next or days[-1]), []).append(name)
    symbols, warned = list(loading.symbols), loading.book.position_warnings
    for (first, last), portfolios in groups.items():
        snapshots = read_snapshots(
            loading.connection, loading.load.id, portfolios, np.datetime64(first) - 1, np.datetime64(last)
        )
        prices = RoughPrices(loading, names, snapshots.held(symbols), observed, last)
        units = _units(loading, snapshots, portfolios, prices, symbols, last)
        comparison = changes.Comparison(_split_adjusted(loading, snapshots, prices), units, symbols)
        keys = [
            (portfolios[holder], day)
            for holder, day in zip(snapshots.holders.tolist(), snapshots.dates.tolist(), strict=True)
        ]
        found: Warnings = {(name, day): {} for name, day in keys if day >= first and day in warned.get(name, ())}
        for at, check, text in comparison.warnings():
            name, day = keys[at]
            found.setdefault(keys[at], {})[check] = f'In "{name}" on {day}, against {keys[at - 1][1]}, {text}. {REMEDY}'
        for part in parts:
            for key, text in _cut_number(part, snapshots, keys, loading.symbols):
                found.setdefault(key, {})["cut_off"] = text
        yield from found.items()


def _units(
    loading: Loading, snapshots: Snapshots, portfolios: list[str], prices: RoughPrices, symbols: list[str], day: date
) -> Floats:
    """What a unit of each holding stands for, in the base currency. Cash in the portfolio's own has no risk."""
    book, exposures, cash = loading.book, np.full(len(symbols), np.nan), np.full(len(symbols), "", object)
    for name, instrument in prices.instruments.items():
        exposures[loading.symbols[name]] = prices.exposure(name)
        cash[loading.symbols[name]] = instrument.currency if instrument.type == "cash" else ""
    homes = np.array([book.currency(name, day) for name in portfolios], object)
    holders, units = np.repeat(snapshots.holders, np.diff(snapshots.bounds)), exposures[snapshots.instruments]
    if snapshots.is_amount.any():
        rates = np.array([prices.rate(home, book.base_currency) for home in homes])[holders]
        for number in np.unique(snapshots.currencies).tolist() if snapshots.currencies is not None else ():
            if number >= 0:
                rates[snapshots.currencies == number] = prices.rate(symbols[number], book.base_currency)
        units = np.where(snapshots.is_amount, rates, units)
    units[units == 0] = np.nan
    rows = np.flatnonzero((cash != "")[snapshots.instruments])
    units[rows[cash[snapshots.instruments[rows]] == homes[holders[rows]]]] = 0
    return units


def _split_adjusted(loading: Loading, snapshots: Snapshots, prices: RoughPrices) -> Snapshots:
    sizes = snapshots.sizes.copy()
    for name, instrument in prices.instruments.items() if prices.splits else ():
        for day, ratio in splits_among(prices.splits.get(instrument.factor or "", ())):
            if snapshots.dates.min() < day <= snapshots.dates.max():
                is_earlier = np.repeat(snapshots.dates < day, np.diff(snapshots.bounds))
                sizes[is_earlier & (snapshots.instruments == loading.symbols[name]) & ~snapshots.is_amount] *= ratio
    return replace(snapshots, sizes=sizes)


def _cut_number(
    part: Resolved, snapshots: Snapshots, keys: list[Snapshot], symbols: dict[str, int]
) -> Iterator[tuple[Snapshot, str]]:
    """A file that stops within its last number has no last line end, and that holding has lost digits."""
    rows, row = part.rows, part.rows.last_number
    if row is None or (held := part.held.values[part.held.codes[row]]) is None:
        return
    key = snapshot_of(row, rows.portfolios, rows.dates)
    if key in keys[1:] and keys[(at := keys.index(key)) - 1][0] == key[0]:
        own = slice(*snapshots.bounds[at - 1 : at + 1])
        old = snapshots.sizes[own][snapshots.instruments[own] == symbols[held.instrument]].sum()
        if abs(old) >= 5 * abs(part.sizes[row]) and old:
            yield (
                key,
                (
                    f'{rows.table.place(row)}: the file stops without a line end, and "{held.instrument}" fell from '
                    f"{old:,.10g} to {part.sizes[row]:,.10g}. It may be cut off within that number. "
                    "Get the whole file again."
                ),
            )


def _unlikely_dates(
    spans: dict[str, list[date]], around: dict[str, Neighbours], observed: Days
) -> Iterator[tuple[Snapshot, dict[str, str]]]:
    priced = observed[-1].item() if len(observed) else date.min
    horizon = max(date.today() + timedelta(4), priced)
    for name, days in spans.items():
        own, causes = around.get(name, Neighbours()), dict[date, str]()
        if own.latest and len(days) == 1 and not own.is_correction:
            (day,) = days
            if day.weekday() > 4 and not own.has_weekends and own.recent >= 5:
                causes[day] = f"that is a {day:%A}, and its other snapshots are all of weekdays"
            if day < own.latest - LONG_GAP:
                causes[day] = f"that is {(own.latest - day).days:,} days before its latest snapshot"
            if day > own.latest + LONG_GAP and day > priced + AHEAD_OF_PRICES > date.min + AHEAD_OF_PRICES:
                causes[day] = f"that is long after its last snapshot, of {own.latest}, and the last prices, of {priced}"
        causes |= {day: "that is in the future" for day in days[-1:] if day > horizon}
        for day, cause in causes.items():
            yield (name, day), {"unlikely_date": f'"{name}" has positions dated {day}, but {cause}. Check the date.'}


def _similar_names(
    loading: Loading, spans: dict[str, list[date]], loaded: list[str]
) -> Iterator[tuple[Snapshot, dict[str, str]]]:
    """A new portfolio whose name is nearly that of one which this load lacks. "Desk 7" is not like "Desk 1"."""
    known = (loading.earlier_holders | loading.book.portfolios.keys()).difference(loaded)
    by_key = {key_of(name): name for name in known}
    new = [name for name in spans if name not in loading.earlier_holders and name not in loading.book.portfolios]
    for name in new[: NAMES_COMPARED if len(known) < 2000 else 10]:
        key = key_of(name)
        swapped = [key[:at] + key[at + 1] + key[at] + key[at + 2 :] for at in range(len(key) - 1)]
        for close in [*get_close_matches(key, by_key, 3, 0.8), *(own for own in swapped if own in by_key)]:
            if _without_number(by_key[close]) != _without_number(name):
                text = (
                    f'"{name}" is a new portfolio, with no parent. '
                    f'If "{by_key[close]}" was meant, its own positions are now out of date.'
                )
                yield (name, spans[name][0]), {"similar_name": text}
                break


def _without_number(name: str) -> str:
    return re.sub(r"\d+|[ _-]([A-Z]|[IVX]+)$|(?<=[a-z])[A-Z]$", "", name).strip()
