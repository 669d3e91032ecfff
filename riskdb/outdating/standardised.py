"""Outdating standardised charges, where that does not follow from outdating the day's other figures."""

from collections.abc import Iterator
from datetime import date

from riskdb.book.book import Book
from riskdb.book.day_sets import NO_DAYS, DaySet, union
from riskdb.book.standardised import (
    RELIEFS,
    TABLES_TERM,
    StandardisedDays,
    classified_by,
    days_in_force,
    held_through,
)
from riskdb.outdating.comparison import Comparison
from riskdb.outdating.holdings import held_with
from riskdb.outdating.market import MarketChanges
from riskdb.regulation.regimes import REGIMES
from riskdb.store.figures.outdated import Mark

# The terms of a portfolio that bear on its own charge, or on those of its ancestors or its descendants.
_TERMS = ("parent", "currency", "regime", TABLES_TERM, *RELIEFS)
Changed = Iterator[tuple[str, DaySet]]


def standardised_marks(comparison: Comparison, changes: MarketChanges) -> Iterator[Mark]:
    axis, states = comparison.axis, (comparison.old, comparison.new)
    old, new = dict[str, DaySet](), dict[str, DaySet]()
    for state, found in zip(states, (old, new), strict=True):
        if state.book.crif or _is_asked_for(state.book):
            days = StandardisedDays(state.book, state.calendars)
            found |= {name: own for name, line in state.timelines.items() if (own := days.of(name, line))}
    if not (old or new):
        return
    changed = {name: old.get(name, NO_DAYS) ^ new.get(name, NO_DAYS) for name in {*old, *new}}
    for rule in (_by_crif(comparison), _by_rates(comparison, changes), _by_terms(comparison), _by_issuers(comparison)):
        for name, own in rule:
            if name in changed:
                changed[name] |= own
    is_everything = comparison.before.settings != comparison.after.settings
    for name, own in changed.items():
        before, after = (state.timelines[name].open if name in state.timelines else NO_DAYS for state in states)
        wanted = (old.get(name, NO_DAYS) | new.get(name, NO_DAYS)) & axis.through(comparison.last_day)
        if outdated := wanted if is_everything else wanted & (own | (before ^ after)):
            # A mark runs on over the days between, which have no charge, so that a year needs only one.
            for run in ((outdated.from_first() & outdated.through_last()) - (wanted - outdated)).runs():
                yield Mark([name], "standardised", axis.first_day(run), axis.last_day(run), axis.last_day(run))


def _is_asked_for(book: Book) -> bool:
    every = {id(terms): terms for versions in book.portfolios.values() for terms in versions.values()}.values()
    return any(TABLES_TERM in own or ("regime" in own and REGIMES[own["regime"]].uses_standardised) for own in every)


def _by_crif(comparison: Comparison) -> Changed:
    book, axis = comparison.new.book, comparison.axis
    for holder, day in comparison.changed("crif"):
        yield from held_through(book, axis, holder, days_in_force(book, axis, holder, day))


def _by_rates(comparison: Comparison, changes: MarketChanges) -> Changed:
    """The exchange rates that convert a CRIF's amounts, for its own portfolio and for each ancestor."""
    book, axis = comparison.new.book, comparison.axis
    if not (changed := union(changes.of(pair.name for pair in changes.pairs))):
        return
    for holder, versions in book.crif.items():
        for day, terms in versions.items():
            for name, days in held_through(book, axis, holder, days_in_force(book, axis, holder, day) & changed):
                homes = {book.currency(own, axis.first_day(days)) for own in (holder, name)}
                if len(currencies := homes.union(terms["currencies"])) > 1:
                    yield name, days & union(changes.of(changes.linking(frozenset({*currencies, "USD"}))))


def _by_terms(comparison: Comparison) -> Changed:
    """A changed term may be inherited, or may change what an ancestor holds."""
    books, axis, since = (comparison.old.book, comparison.new.book), comparison.axis, dict[str, date]()
    for name, day in comparison.changed("portfolio"):
        before, after = ([book.portfolios.terms(name, day).get(key) for key in _TERMS] for book in books)
        if before != after:
            since[name] = min(day, since.get(name, day))
    for book in books if since else ():
        for name in book.portfolio_names():
            for ancestor, days in held_through(book, axis, name, axis.through(date.max)):
                if ancestor in since:
                    yield name, days & axis.between(since[ancestor], None)
                if name in since:
                    yield ancestor, days & axis.between(since[name], None)


def _by_issuers(comparison: Comparison) -> Changed:
    book, axis, names = comparison.new.book, comparison.axis, dict[date, set[str]]()
    for name, day in comparison.changed("issuer"):
        names.setdefault(day, set()).add(name)
    for day, changed in names.items():
        known = {*book.instruments, *book.factors, *book.priced, *book.unknown}
        reached = {name for name in known if changed & book.with_sources(classified_by(book, book.instrument(name)))}
        for holder, days in held_with(comparison, reached, day):
            yield from held_through(book, axis, holder, days)
