"""Which factors and instruments differ between two states of the inputs, and on which days."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from riskdb.arrays import Days, Flags
from riskdb.book.book import Book
from riskdb.book.day_sets import NO_DAYS, DaySet, union
from riskdb.market.factors import Factor
from riskdb.outdating.comparison import Comparison
from riskdb.store.inputs import loads, written
from riskdb.store.inputs.prices import read_blocked, read_loaded_prices, stored_days

FACTORS_AT_ONCE = 512


@dataclass
class MarketChanges:
    """What differs in the market data and in what it is taken to mean.

    values: for each factor, the days on which its level or its change may differ.
    meanings: for each factor, the days on which anything that depends on it may differ, as after a new currency.
    curves, instruments, calendars: those that differ on every day.
    pairs: all the exchange rates, before or after.
    """

    has_prices: bool = False
    values: dict[str, DaySet] = field(default_factory=dict)
    meanings: dict[str, DaySet] = field(default_factory=dict)
    curves: set[str] = field(default_factory=set)
    instruments: set[str] = field(default_factory=set)
    calendars: set[str] = field(default_factory=set)
    pairs: list[Factor] = field(default_factory=list)

    def of(self, factors: Iterable[str]) -> tuple[DaySet, DaySet]:
        """The `values` and the `meanings` of some factors together."""
        names = list(factors)
        return union(self.values.get(name, NO_DAYS) for name in names), union(
            self.meanings.get(name, NO_DAYS) for name in names
        )

    def linking(self, currencies: frozenset[str]) -> list[str]:
        """The exchange rates that a conversion among these currencies may go through: all but those on a dead end."""
        pairs = self.pairs if len(currencies) > 1 else []
        while True:
            ends = [currency for pair in pairs for currency in pair.pair]
            kept = [pair for pair in pairs if all(end in currencies or ends.count(end) > 1 for end in pair.pair)]
            if len(kept) == len(pairs):
                return [pair.name for pair in pairs]
            pairs = kept


def find_market_changes(comparison: Comparison) -> MarketChanges:
    found = MarketChanges()
    days, numbers = written.prices(comparison.connection, *comparison.loads, comparison.last_day)
    found.has_prices = bool(days)
    if days or "block" in comparison.written:
        found.values = _changed_values(comparison, days, numbers)
    _find_redefined(comparison, found)
    found.calendars = _changed_business_days(comparison)
    if found.values or found.meanings:
        books = comparison.old.book, comparison.new.book
        found.pairs = list({pair.name: pair for book in books for pair in book.pairs(_factors(book))}.values())
    return found


def _changed_business_days(comparison: Comparison) -> set[str]:
    if "holiday" not in comparison.written and comparison.before.calendars == comparison.after.calendars:
        return set()
    old, new = comparison.old.book, comparison.new.book
    both = ((name, old.business_days.named(name), new.business_days.named(name)) for name in old.business_calendars)
    return {
        name
        for name, before, after in both
        if not (np.array_equal(before.holidays, after.holidays) and np.array_equal(before.weekmask, after.weekmask))
    }


def _factors(book: Book) -> set[str]:
    return book.factors.keys() | book.priced.keys()


def _sources(book: Book) -> dict[str, set[str]]:
    """Each factor whose history has other factors' prices in it, with itself and those."""
    names = _factors(book) if book.default_proxies else {*book.factors, *book.links.actions, *book.links.renames}
    return {name: sources for name in names if len(sources := book.with_sources([name])) > 1}


def _changed_values(comparison: Comparison, days: list[date], numbers: list[int]) -> dict[str, DaySet]:
    """A changed value stands until the factor's next one, and so does a level that follows a changed source."""
    connection, book, axis = comparison.connection, comparison.new.book, comparison.axis
    symbols, blocks = loads.read_symbols(connection), list(comparison.changed("block"))
    names = {symbols[number] for number in numbers} | {name for name, _ in blocks}
    proxied = {name: sources for name, sources in _sources(book).items() if sources & names}
    dates = stored_days(connection, comparison.after.last_load)
    first = min([*days[:1], *(day for _, day in blocks)], default=date.max)
    dates = dates[(dates >= np.datetime64(first)) & (dates <= np.datetime64(comparison.last_day))]

    def until_next(days: DaySet, observed: DaySet) -> DaySet:
        return days.through_next(observed | axis.on(axis.end)) & axis.through(date.max)

    values, observed = dict[str, DaySet](), dict[str, DaySet]()
    for name, differs, is_usable in _compared(comparison, symbols, names.union(*proxied.values()), dates):
        observed[name] = axis.set_of(dates[is_usable])
        if differs.any():
            values[name] = until_next(axis.set_of(dates[differs]), observed[name])
    for name in sorted(proxied, key=lambda name: len(proxied[name])):
        if followed := union(values.get(source, NO_DAYS) for source in proxied[name] - {name}):
            values[name] = values.get(name, NO_DAYS) | until_next(followed, observed.get(name, NO_DAYS))
    return values


def _compared(
    comparison: Comparison, symbols: list[str], names: set[str], dates: Days
) -> Iterator[tuple[str, Flags, Flags]]:
    """For each factor, the dates on which its value or its block differs, and those with a usable value in both."""
    chosen = np.array([number for number, name in enumerate(symbols) if name in names], np.int64)
    for numbers in (chosen[at : at + FACTORS_AT_ONCE] for at in range(0, len(chosen), FACTORS_AT_ONCE)):
        before, after = (read_loaded_prices(comparison.connection, load, numbers, dates) for load in comparison.loads)
        is_blocked = np.zeros((2, *before.shape), bool)
        for flags, load in zip(is_blocked, comparison.loads, strict=True):
            for column, days in read_blocked(comparison.connection, load, numbers).items():
                flags[np.isin(dates, days), column] = True
        differs = ((before != after) & ~(np.isnan(before) & np.isnan(after))) | (is_blocked[0] != is_blocked[1])
        is_usable = ~np.isnan(before + after) & ~is_blocked.any(axis=0)
        yield from zip((symbols[number] for number in numbers.tolist()), differs.T, is_usable.T, strict=True)


def _find_redefined(comparison: Comparison, found: MarketChanges) -> None:
    kinds = "factor", "doubt", "unadjusted", "dividend", "action", "proxy", "instrument", "cash", "unknown"
    if not comparison.changes_base_currency and comparison.written.keys().isdisjoint(kinds):
        return
    old, new, axis = comparison.old.book, comparison.new.book, comparison.axis
    since = dict[str, date]()
    for name, day in _changed_actions(comparison):
        since[name] = min(since.get(name, day), day)
    has_defaults = (old.default_proxies or new.default_proxies) and comparison.written.keys() & {"factor", "proxy"}
    is_of_all = comparison.changes_base_currency or has_defaults
    for name in {*(_factors(old) if is_of_all else ()), *(name for name, _ in comparison.changed("factor"))}:
        if _meaning(old, name) != _meaning(new, name):
            since[name] = date.min
            found.curves.update(curve for book in (old, new) if (curve := book.factor(name).curve))
    for name, _ in comparison.changed("doubt"):
        if any(old.doubted_series.get(name, {}).values()) != any(new.doubted_series.get(name, {}).values()):
            since[name] = date.min
    # No figure rests on a new name, unless it was held as unknown or joins a curve or the exchange rates.
    known = _factors(old) | old.instruments.keys() | old.cash.keys() | old.unknown.keys()
    since = {
        name: day
        for name, day in since.items()
        if name in known or (new.factor(name).kind == "fx" and name in found.values)
    }
    found.meanings = {name: axis.between(day, None) for name, day in since.items()}
    for name, sources in _sources(new).items() if since else ():
        if days := found.of(sources)[1]:
            found.meanings[name] = days
    found.instruments = {
        name for kind in ("instrument", "cash", "unknown") for name, _ in comparison.changed(kind)
    } & known


def _changed_actions(comparison: Comparison) -> Iterator[tuple[str, date]]:
    """Each factor whose corporate actions differ, with the first day that one of them bears on."""
    books = comparison.old.book, comparison.new.book
    yield from comparison.changed("dividend")
    for name, day in comparison.changed("unadjusted"):
        # A split that the prices are adjusted for changes the levels before it.
        is_adjusted = any("adjusted" in book.shown_splits.get(name, {}).get(day, {}) for book in books)
        yield name, date.min if is_adjusted else day
    for name, day in comparison.changed("action"):
        for terms in filter(None, (book.actions.get(name, {}).get(day) for book in books)):
            if terms["kind"] == "rename":
                yield from ((own, date.min) for book in books for own in book.links.names_of(terms["factor"]))
            else:
                yield terms["factor"], day


def _meaning(book: Book, name: str) -> tuple[object, ...]:
    terms = book.factors.terms(name)
    return book.factor(name), *map(terms.get, ("liquidity_horizon", "reduced_set", "modellable", "idiosyncratic"))
