"""Outdating the portfolios that depend on what has changed in the market, on the days on which they hold it."""

from collections.abc import Iterator
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np

from riskdb.arrays import offsets
from riskdb.book.day_sets import NO_DAYS, DaySet, union
from riskdb.book.definitions import ALWAYS
from riskdb.book.setups import Setup
from riskdb.book.timeline import Calendars, Timeline, days_with_vectors
from riskdb.measures.model import HORIZON
from riskdb.outdating.comparison import Comparison
from riskdb.outdating.market import MarketChanges
from riskdb.outdating.windows import Windows
from riskdb.store.figures import published
from riskdb.store.inputs import loads
from riskdb.store.inputs.positions import read_snapshots
from riskdb.valuation.snapshots import Snapshots

# How many holdings are read at once, if every day has a snapshot.
HOLDINGS_AT_ONCE = 2**23
# In place of a currency's symbol: the holding is a quantity, or an amount in its holder's own currency.
_QUANTITY, _OWN_CURRENCY = -2, -1


class Dependence(NamedTuple):
    """How a holding depends on the changes. `values` and `meanings` are those of its factors, as in MarketChanges.

    history: how many past changes its pricer reads.
    currencies: those that it is converted among, if any exchange rate has changed.
    is_amount: its size is an amount in its holder's own currency, which then belongs among those too.
    """

    values: DaySet
    meanings: DaySet
    history: int = 0
    currencies: frozenset[str] = frozenset()
    is_amount: bool = False


def outdate_holdings(comparison: Comparison, changes: MarketChanges) -> None:
    everything = (
        comparison.axis.through(date.max) if changes.curves or changes.instruments or changes.calendars else NO_DAYS
    )
    if not (touched := union([everything, *changes.values.values(), *changes.meanings.values()])):
        return
    state, held = comparison.new, dict[str, dict[Dependence, DaySet]]()
    earlier = (_held_into(state.calendars, line, touched.first()) for line in set(state.timelines.values()))
    for holder, dependence, days in _held(comparison, changes, comparison.axis.first_day(union([touched, *earlier]))):
        if dependence.is_amount:
            homes = {state.book.currency(holder, day) for day in state.book.turning_days(holder)}
            dependence = dependence._replace(currencies=dependence.currencies | homes, is_amount=False)
        for name, own in comparison.holding(holder, days):
            held.setdefault(name, {})[dependence] = held.get(name, {}).get(dependence, NO_DAYS) | own

    windows = Windows(state)

    @cache
    def reached(dependence: Dependence | None, setup: Setup) -> tuple[DaySet, DaySet, DaySet]:
        """The days of P&L, of estimates and of exceptions' causes that a holding's changes reach. None stands for the
        factors that the models read whatever is held."""
        if dependence is None:
            values, meanings = changes.of(name for model in windows.models(setup) for name in model.consulted)
            return NO_DAYS, windows.of_prices(values, setup) | meanings, NO_DAYS
        values, meanings = changes.of(changes.linking(dependence.currencies | {setup.currency}))
        values, meanings = values | dependence.values, meanings | dependence.meanings
        return (
            values | meanings,
            windows.of_prices(values, setup, dependence.history) | meanings,
            windows.of_causes(values, setup),
        )

    after_selling: dict[str, DaySet] = {}
    for name, timeline in state.timelines.items():
        for span, setup in timeline.spans:
            comparison.outdate(name, reached(None, setup)[1] & span & timeline.open)
            for dependence, days in held.get(name, {}).items():
                pnl, estimates, causes = reached(dependence, setup)
                into_next_day = (days & span).through_next(state.calendars.day_set(setup.calendar))
                comparison.outdate(name, (estimates & days & span) | (pnl & into_next_day))
                comparison.causes[name] = comparison.causes.get(name, NO_DAYS) | (causes & into_next_day)
                if sold := pnl - into_next_day:
                    sold &= _ten_days_on(into_next_day, state.calendars.day_set(setup.calendar))
                    after_selling |= {name: after_selling.get(name, NO_DAYS) | sold} if sold else {}
    # A ten-day P&L rests on the prices of a position for ten days after it is sold.
    for name in published.with_ten_day_pnl(comparison.connection, list(after_selling)):
        comparison.causes[name] |= after_selling[name]


def _held_into(calendars: Calendars, timeline: Timeline, days: DaySet) -> DaySet:
    """The days whose holdings make a P&L of one day or of ten into these."""
    for _ in range(HORIZON):
        days = calendars.held_into(timeline, days.first())
    return days


def _ten_days_on(days: DaySet, calendar: DaySet) -> DaySet:
    """The days already reach one day on."""
    for _ in range(HORIZON - 1):
        days = days.through_next(calendar)
    return days


def held_with(comparison: Comparison, instruments: set[str], since: date) -> Iterator[tuple[str, DaySet]]:
    """The holders of any of some instruments, each with days from `since` on which it holds one."""
    onward = comparison.axis.between(since, None)
    if instruments and onward:
        for holder, _, days in _held(
            comparison, MarketChanges(instruments=instruments), comparison.axis.first_day(onward)
        ):
            yield holder, days & onward


def _held(comparison: Comparison, changes: MarketChanges, since: date) -> Iterator[tuple[str, Dependence, DaySet]]:
    """Each holder's dependences, with the days from `since` on which it has them."""
    book, axis, symbols = comparison.new.book, comparison.axis, loads.read_symbols(comparison.connection)
    has_rates = any(changes.of(pair.name for pair in changes.pairs))

    @cache
    def dependence_of(instrument: int, unit: int) -> Dependence | None:
        own = _dependence(comparison, changes, symbols[instrument])
        if not has_rates:
            return own._replace(currencies=frozenset()) if own.values or own.meanings else None
        stated = {symbols[unit]} if unit >= 0 else set()
        return own._replace(currencies=own.currencies | stated, is_amount=unit == _OWN_CURRENCY)

    # Vectors are in their portfolio's own currency, as an amount of its cash would be.
    for name in book.vectors if has_rates else ():
        yield name, Dependence(NO_DAYS, NO_DAYS, is_amount=True), days_with_vectors(book, name, axis)

    holders, span = sorted(book.holders), (np.datetime64(since), np.datetime64(min(comparison.last_day, axis.end)))
    sizes = np.array([book.holders.terms(name)["size"] + 1 for name in holders], np.int64)
    pieces = offsets(sizes * (int((span[1] - span[0]).astype(int)) + 1))[:-1] // HOLDINGS_AT_ONCE
    for piece in np.unique(pieces).tolist():
        names = [holders[at] for at in np.flatnonzero(pieces == piece).tolist()]
        snapshots = read_snapshots(comparison.connection, comparison.after.last_load, names, *span)
        stated = _OWN_CURRENCY if snapshots.currencies is None else snapshots.currencies
        units = np.where(snapshots.is_amount, stated, _QUANTITY)
        cases, codes = np.unique(snapshots.instruments.astype(np.int64) << 32 | units - _QUANTITY, return_inverse=True)
        of_cases = [dependence_of(case >> 32, (case & 2**32 - 1) + _QUANTITY) for case in cases.tolist()]
        numbers = {own: number for number, own in enumerate(dict.fromkeys(filter(None, of_cases)))}
        distinct, marks = list(numbers), np.array([numbers[own] if own else -1 for own in of_cases], np.int64)[codes]
        for holder, number, start, end in _spells(snapshots, marks):
            yield names[holder], distinct[number], axis.span(start, end)


def _spells(snapshots: Snapshots, marks: np.ndarray) -> Iterator[tuple[int, int, date, date]]:
    """For each run of a holder's snapshots that have a holding with one mark: the holder, the mark, the run's first
    day, and the day of the next snapshot. A holding whose mark is -1 is left out."""
    count = len(snapshots.holders)
    owners = np.repeat(np.arange(count), np.diff(snapshots.bounds))
    numbers, places = np.divmod(np.unique((marks * count + owners)[marks >= 0]), max(count, 1))
    is_last = np.diff(snapshots.holders, append=-1) != 0
    ends = np.where(is_last, np.datetime64(date.max), np.roll(snapshots.dates, -1))
    stops = np.flatnonzero((np.diff(places, append=-1) != 1) | (np.diff(numbers, append=-1) != 0) | is_last[places])
    firsts, lasts = places[np.append(0, stops + 1)[:-1]], places[stops]
    columns = snapshots.holders[firsts], numbers[stops], snapshots.dates[firsts], ends[lasts]
    return zip(*(column.tolist() for column in columns), strict=True)


def _dependence(comparison: Comparison, changes: MarketChanges, name: str) -> Dependence:
    old, new = comparison.old.book, comparison.new.book
    instrument = new.instrument(name)
    needs = instrument.requirements
    values, meanings = changes.of(
        [*needs.daily_factors, *(tenor.name for curve in needs.curves for tenor in new.curves[curve])]
    )
    fixings, of_indices = changes.of(needs.indices)
    axis, meanings = comparison.axis, meanings | of_indices
    for run in fixings.runs():
        first, last = (
            instrument.reach_of_fixing(axis.first_day(run))[0],
            instrument.reach_of_fixing(axis.last_day(run))[1],
        )
        meanings |= axis.between(first, last) if first <= last else NO_DAYS
    # An instrument takes its currency and its units from its factor, even from one that it is not priced on.
    is_redefined = (
        (changes.meanings or changes.curves) and name not in changes.instruments and old.instrument(name) != instrument
    )
    has_other_days = changes.calendars and not changes.calendars.isdisjoint(new.calendars_of(instrument))
    if is_redefined or name in changes.instruments or changes.curves.intersection(needs.curves) or has_other_days:
        meanings = comparison.axis.between(ALWAYS, None)
    currencies = frozenset({instrument.currency, *(instrument.pair or ())})
    return Dependence(values, meanings, instrument.history_days(new.instruments.terms(name)), currencies)
