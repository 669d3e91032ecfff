"""Cutting a run's work into batches of portfolios and days that fit in memory."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Flags, Ints, offsets
from riskdb.book.definitions import ALWAYS, Book, Period, Setup
from riskdb.book.hierarchy import Children, Members, Tree
from riskdb.engine.planning.planner import Work, union
from riskdb.engine.planning.timeline import Calendars
from riskdb.market.calendars import Calendar, first_number
from riskdb.market.proxies import FOLLOWED_DAYS
from riskdb.measures.model import HORIZON, Model
from riskdb.pricing.families import FAMILIES, TERMS
from riskdb.regulation import frtb
from riskdb.regulation.regimes import FRTB, REGIMES
from riskdb.store.figures.runs import PNL, Inputs
from riskdb.store.inputs import loads
from riskdb.store.server.database import Connection

# Work of so few days is kept apart from backfills, and is shared out by portfolio.
FEW_DAYS = 32
# A long backfill gives each worker this many batches, which evens out their loads and shows progress.
BATCHES_PER_WORKER = 4
# The changes behind the volatility that an exception's moves are measured against.
ANALYSED_DAYS = 100


class Slot(NamedTuple):
    """A model as some of a batch's portfolios use it."""

    name: str
    model: Model
    is_official: bool


class Mandate(NamedTuple):
    regime: str
    period: Period | None


class Span(NamedTuple):
    """`days` and `dates` are as in a Batch. The last `length` days are the ones asked for."""

    days: Days
    dates: Days
    length: int


def span_of(calendars: Calendars, calendar: str, start: int, end: int, lead: int, carry_days: int) -> Span:
    """The calendar's days start:end, after those that `lead` changes before them need."""
    first = max(start - lead - carry_days, 0)
    days, observed = calendars.days(calendar)[first : max(end, 1)], calendars.observed
    # Before its first day a calendar cannot count how stale a price is, so weekdays do.
    earliest = days[0] if first else np.busday_offset(days[0], -carry_days, roll="forward")
    return Span(days, observed[(observed >= earliest) & (observed <= days[-1])], end - start)


def period_span(calendars: Calendars, calendar: str, period: Period, carry_days: int) -> Span:
    start, end = np.searchsorted(calendars.days(calendar), [np.datetime64(period[0]), np.datetime64(period[1]) + 1])
    return span_of(calendars, calendar, int(start), int(end), HORIZON, carry_days)


@dataclass(frozen=True, repr=False)
class Batch:
    """Portfolios on one calendar, over days in which no definition changes.

    days: the calendar's, from the first that can affect a figure to the one after the last as-of day.
    dates: those on which prices that bear on these days may have been observed.
    as_of: indices into `days`.
    number: that of days[0] in the calendar.
    due: (as_of, portfolios, slots + 1), with the P&L last.
    tested: (as_of, portfolios, slots), where the probability of the next day's P&L is due.
    detailed: (as_of, portfolios), where an official estimate that is due is to be attributed.
    children: those of the parents that may be, by their rows.
    mandates: the regime and stress period of the portfolios that need stressed figures, by their rows.
    periods: the days of each of those periods that is over by some as-of day.
    calendar: without its days. Its `first` is given only if prices begin earlier.
    is_last: (as_of), the days that are some portfolio's last in the run.
    """

    portfolios: list[str]
    currencies: list[str]
    members: Members
    days: Days
    dates: Days
    as_of: Ints
    number: int
    slots: list[Slot]
    due: Flags
    tested: Flags
    detailed: Flags
    children: dict[int, Children]
    revisits: bool
    is_last: Flags
    mandates: dict[int, Mandate]
    periods: dict[Period, Span]
    calendar: Calendar


@dataclass(frozen=True)
class Limits:
    workers: int
    memory: int
    symbols: int
    carry_days: int
    has_proxies: bool = False
    pricing_history: int = 0


def read_limits(connection: Connection, inputs: Inputs, workers: int, memory: int) -> Limits:
    has_proxies = any(loads.distinct_terms(connection, inputs.last_load, "factor", ["proxy"]))
    choices = ["type", *(name for name, term in TERMS.items() if term.choices)]
    variants = loads.distinct_terms(connection, inputs.last_load, "instrument", choices)
    history = max((FAMILIES[terms["type"]].history_days(terms) for terms in variants), default=0)
    return Limits(workers, memory, loads.count_symbols(connection), inputs.carry_days, has_proxies, history)


class _Part(NamedTuple):
    """The share of a piece of work that falls between two effective dates."""

    portfolios: list[str]
    setup: Setup
    due: dict[str, int]
    tested: dict[str, int]
    last_day: int


def cut(
    book: Book, calendars: Calendars, works: Sequence[Work], limits: Limits, detailed: Collection[str] = ()
) -> Iterator[Batch]:
    """The `detailed` portfolios are attributed on their last day."""
    turns = {ALWAYS, date.max}.union(*book.of("portfolio").values(), *book.of("model").values())
    pending = [(work, union(work.due.values()), work.revisits) for work in works if work.due]
    model = cache(book.model)
    for start, end in pairwise(sorted(turns)):
        epoch = calendars.axis.span(start, end)
        groups: dict[tuple[str, bool, bool, bool], list[_Part]] = {}
        for work, due_days, revisits in pending:
            if due_days & epoch:
                setup = next(setup for days, setup in work.timeline.spans if days & epoch)
                due, tested = (
                    {name: days & epoch for name, days in sets.items() if days & epoch}
                    for sets in (work.due, work.tested)
                )
                key = setup.calendar, revisits, due_days.bit_count() > FEW_DAYS, setup.regime == FRTB.name
                groups.setdefault(key, []).append(_Part(work.portfolios, setup, due, tested, work.last_day))
        tree = Tree(book, start) if groups else None
        for (calendar, revisits, *_), parts in groups.items():
            assert tree is not None
            slots = {
                (name, name == part.setup.official): model(name, since, name == part.setup.official, part.setup.regime)
                for part in parts
                for name, since in part.setup.models
                if name in part.due or name in part.tested
            }
            listed = [Slot(name, settings, is_official) for (name, is_official), settings in slots.items()]
            yield from _cut_group(tree, calendars, calendar, parts, listed, revisits, limits, detailed)


def _cut_group(
    tree: Tree,
    calendars: Calendars,
    calendar: str,
    parts: list[_Part],
    slots: list[Slot],
    revisits: bool,
    limits: Limits,
    detailed: Collection[str],
) -> Iterator[Batch]:
    days = calendars.days(calendar)
    as_of = np.flatnonzero(calendars.axis.holds(union(union(part.due.values()) for part in parts), days))
    due = np.zeros((len(as_of), len(parts), len(slots) + 1), bool)
    tested = np.zeros_like(due[:, :, :-1])
    for number, part in enumerate(parts):
        for place, slot in enumerate(slots):
            if slot.is_official == (slot.name == part.setup.official):
                due[:, number, place] = calendars.axis.holds(part.due.get(slot.name, 0), days[as_of])
                tested[:, number, place] = calendars.axis.holds(part.tested.get(slot.name, 0), days[as_of])
        due[:, number, -1] = calendars.axis.holds(part.due.get(PNL, 0), days[as_of])
    listed = sorted((part.setup.currency, name, i) for i, part in enumerate(parts) for name in part.portfolios)
    currencies, names, part_of = (list(column) for column in zip(*listed, strict=True))
    holdings = offsets(np.array([tree.holdings(name) for name in names]))
    mandates = {
        number: Mandate(part.setup.regime, part.setup.stress_period)
        for number, part in enumerate(parts)
        if REGIMES[part.setup.regime].stressed and part.setup.official in part.due
    }
    periods = {own: period_span(calendars, calendar, own, limits.carry_days) for _, own in mandates.values() if own}
    reach = frtb.CURRENT_DAYS + HORIZON if parts[0].setup.regime == FRTB.name else 0 if slots else ANALYSED_DAYS
    footprint = _Footprint(slots, limits, len(set(currencies)), reach, sum(len(span.days) for span in periods.values()))
    is_last = np.array([calendars.axis.holds(part.last_day, days[as_of]) for part in parts]).T
    is_detailed = np.array([name in detailed for name in names])

    bounds = calendars.named(calendar)._replace(days=days[:0])
    if bounds.first <= calendars.observed[0]:
        bounds = bounds._replace(first=date.min)
    least_pieces = 1 if len(as_of) >= FEW_DAYS * limits.workers else limits.workers
    for low, high in _portfolio_ranges(holdings, footprint, limits.memory, least_pieces):
        members = tree.members(names[low:high])
        explained = np.flatnonzero(is_detailed[low:high] | revisits).tolist()
        children = {row: own for row in explained if (own := tree.children(names[low + row], members))}
        fixed, daily = footprint.of(high - low, int(holdings[high] - holdings[low]))
        even = max(math.ceil((as_of[-1] - as_of[0] + 1) / (BATCHES_PER_WORKER * limits.workers)), FEW_DAYS)
        for chosen in _day_ranges(as_of, max(min((limits.memory - fixed) // daily, even), 2)):
            wanted = due[chosen][:, part_of[low:high]]
            if not wanted.any():
                continue
            first, end = as_of[chosen][[0, -1]].tolist()
            span, dates, _ = span_of(calendars, calendar, first, end + 2, footprint.reach, limits.carry_days)
            start = int(np.searchsorted(days, span[0]))
            yield Batch(
                names[low:high],
                currencies[low:high],
                members,
                span,
                dates,
                as_of[chosen] - start,
                first_number(days) + start,
                slots,
                wanted,
                tested[chosen][:, part_of[low:high]],
                is_last[chosen][:, part_of[low:high]] & is_detailed[low:high],
                children,
                revisits,
                np.asarray(is_last[chosen].any(axis=1)),
                {row: mandates[part] for row, part in enumerate(part_of[low:high]) if part in mandates},
                {period: own for period, own in periods.items() if period[1] <= days[as_of[chosen][-1]]},
                bounds,
            )


class _Footprint:
    """An upper estimate of a batch's memory."""

    def __init__(self, slots: Sequence[Slot], limits: Limits, currencies: int, reach: int, stress_days: int) -> None:
        models = [slot.model for slot in slots]
        self.reach = max([reach, limits.pricing_history, *(model.reach for model in models)])
        self.reach += FOLLOWED_DAYS * limits.has_proxies
        # Refits and ten-day scalings revalue a second or a third set beside the first.
        sets = [3 if model.reach > model.scenarios.reach or model.scaling != "sqrt" else 1 for model in models]
        self._scenarios = max((n * model.scenarios.count for n, model in zip(sets, models, strict=True)), default=1)
        self._histories = 3 + 2 * len({(model.factor_volatility, model.ten_day_scenarios.span) for model in models})
        self._figures = sum(len(slot.model.confidences) for slot in slots) + 1
        self._symbols = limits.symbols
        self._currencies, self._stress_days = currencies, stress_days

    def of(self, portfolios: int, holdings: int) -> tuple[int, int]:
        """The bytes that the batch needs in any case, and for each of its days, should each have new snapshots."""
        factors = min(self._symbols, holdings + 64)
        columns = min(self._symbols * self._currencies, holdings)
        fixed = 8 * (self._histories * factors * self.reach + (3 * factors + columns) * self._scenarios) + 80 * holdings
        fixed += 8 * (5 * factors + columns) * self._stress_days
        return fixed, 8 * self._histories * factors + 60 * holdings + 160 * self._figures * portfolios


def _portfolio_ranges(holdings: Ints, footprint: _Footprint, memory: int, least: int) -> Iterable[tuple[int, int]]:
    """Ranges with like numbers of holdings, a multiple of `least` of them, small enough for two days to fit."""
    count = len(holdings) - 1
    cost = holdings + 16 * np.arange(count + 1)
    pieces = least
    while pieces < count:
        fixed, daily = footprint.of(math.ceil(count / pieces), math.ceil(holdings[-1] / pieces))
        if fixed + 2 * daily <= memory:
            break
        pieces += least * max(pieces // (8 * least), 1)
    return pairwise(np.unique(np.searchsorted(cost, np.linspace(0, cost[-1], pieces + 1))).tolist())


def _day_ranges(as_of: Ints, span: int) -> Iterator[slice]:
    low = 0
    while low < len(as_of):
        high = int(np.searchsorted(as_of, as_of[low] + span))
        yield slice(low, high)
        low = high
