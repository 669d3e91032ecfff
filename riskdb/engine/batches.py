"""Cutting a run's work into batches of portfolios and days that fit in memory."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Flags, Ints, offsets
from riskdb.book import ALWAYS, Book, Setup
from riskdb.engine.plan import Work, union
from riskdb.engine.timeline import Calendars
from riskdb.market.calendars import first_number
from riskdb.measures.model import Model
from riskdb.store.runs import PNL

# Work of so few days is kept apart from backfills, and is shared out by portfolio.
FEW_DAYS = 32
# A long backfill gives each worker this many batches, which evens out their loads and shows progress.
BATCHES_PER_WORKER = 4


class Slot(NamedTuple):
    """A model as some of a batch's portfolios use it."""

    name: str
    model: Model
    is_official: bool


@dataclass(frozen=True)
class Members:
    """Portfolio i holds the positions of holders[numbers[bounds[i]:bounds[i + 1]]]: itself and its descendants."""

    holders: list[str]
    currencies: list[str]
    bounds: Ints
    numbers: Ints


@dataclass(frozen=True, repr=False)
class Batch:
    """Portfolios on one calendar, over days in which no definition changes.

    days: the calendar's, from the first that can affect a figure to the one after the last as-of day.
    dates: those on which prices that bear on these days may have been observed.
    as_of: indices into `days`.
    number: that of days[0] in the calendar.
    due: (as_of, portfolios, slots + 1), with the P&L last.
    tested: (as_of, portfolios, slots), where the probability of the next day's P&L is due.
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
    revisits: bool


@dataclass(frozen=True)
class Limits:
    workers: int
    memory: int
    symbols: int
    carry_days: int


class _Part(NamedTuple):
    """The share of a piece of work that falls between two effective dates."""

    portfolios: list[str]
    setup: Setup
    due: dict[str, int]
    tested: dict[str, int]


class _Tree:
    """Who holds what on one day."""

    def __init__(self, book: Book, day: date) -> None:
        self.currency: dict[str, str] = {}
        self.holders: dict[str, list[str]] = {}
        holder_terms = book.of("holder")
        self.size = {name: versions[ALWAYS]["size"] for name, versions in holder_terms.items()}
        for names in book.alike():
            self.currency.update(dict.fromkeys(names, book.setup(names[0], day).currency))
            holding = [name for name in names if name in holder_terms]
            for name in holding:
                self.holders.setdefault(name, []).append(name)
            for ancestor, _ in list(book.lineage(names[0], day))[1:]:
                self.holders.setdefault(ancestor, []).extend(holding)

    def holdings(self, portfolio: str) -> int:
        return sum(map(self.size.__getitem__, self.holders[portfolio]))

    def members(self, portfolios: Sequence[str]) -> Members:
        holders = sorted({holder for name in portfolios for holder in self.holders[name]})
        place = {name: i for i, name in enumerate(holders)}
        numbers = [place[holder] for name in portfolios for holder in sorted(self.holders[name])]
        bounds = offsets(np.array([len(self.holders[name]) for name in portfolios]))
        return Members(holders, [self.currency[name] for name in holders], bounds, np.array(numbers, np.int64))


def cut(book: Book, calendars: Calendars, works: Sequence[Work], limits: Limits) -> Iterator[Batch]:
    turns = {ALWAYS, date.max}.union(*book.of("portfolio").values(), *book.of("model").values())
    pending = [(work, union(work.due.values()), work.revisits) for work in works if work.due]
    model = cache(book.model)
    for start, end in pairwise(sorted(turns)):
        epoch = calendars.axis.span(start, end)
        groups: dict[tuple[str, bool, bool], list[_Part]] = {}
        for work, due_days, revisits in pending:
            if due_days & epoch:
                setup = next(setup for days, setup in work.timeline.spans if days & epoch)
                due, tested = (
                    {name: days & epoch for name, days in sets.items() if days & epoch}
                    for sets in (work.due, work.tested)
                )
                key = setup.calendar, revisits, due_days.bit_count() > FEW_DAYS
                groups.setdefault(key, []).append(_Part(work.portfolios, setup, due, tested))
        tree = _Tree(book, start) if groups else None
        for (calendar, revisits, _), parts in groups.items():
            assert tree is not None
            slots = {
                (name, name == part.setup.official): model(name, since, name == part.setup.official)
                for part in parts
                for name, since in part.setup.models
                if name in part.due or name in part.tested
            }
            listed = [Slot(name, settings, is_official) for (name, is_official), settings in slots.items()]
            yield from _cut_group(tree, calendars, calendar, parts, listed, revisits, limits)


def _cut_group(
    tree: _Tree,
    calendars: Calendars,
    calendar: str,
    parts: list[_Part],
    slots: list[Slot],
    revisits: bool,
    limits: Limits,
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
    footprint = _Footprint(slots, limits.symbols, len(set(currencies)))

    least_pieces = 1 if len(as_of) >= FEW_DAYS * limits.workers else limits.workers
    for low, high in _portfolio_ranges(holdings, footprint, limits.memory, least_pieces):
        members = tree.members(names[low:high])
        fixed, daily = footprint.of(high - low, int(holdings[high] - holdings[low]))
        even = max(math.ceil((as_of[-1] - as_of[0] + 1) / (BATCHES_PER_WORKER * limits.workers)), FEW_DAYS)
        for chosen in _day_ranges(as_of, max(min((limits.memory - fixed) // daily, even), 2)):
            wanted = due[chosen][:, part_of[low:high]]
            if not wanted.any():
                continue
            start = max(as_of[chosen][0] - footprint.reach - limits.carry_days, 0)
            span = days[start : as_of[chosen][-1] + 2]
            # Before its first day a calendar cannot count how stale a price is, so weekdays do.
            earliest = span[0] if start else np.busday_offset(span[0], -limits.carry_days, roll="forward")
            dates = calendars.observed[(calendars.observed >= earliest) & (calendars.observed <= span[-1])]
            yield Batch(
                names[low:high],
                currencies[low:high],
                members,
                span,
                dates,
                as_of[chosen] - start,
                first_number(days) + int(start),
                slots,
                wanted,
                tested[chosen][:, part_of[low:high]],
                revisits,
            )


class _Footprint:
    """An upper estimate of a batch's memory."""

    def __init__(self, slots: Sequence[Slot], symbols: int, currencies: int) -> None:
        models = [slot.model for slot in slots]
        self.reach = max((model.reach for model in models), default=0)
        # Refits and ten-day scalings revalue a second or a third set beside the first.
        sets = [3 if model.reach > model.scenarios.reach or model.scaling != "sqrt" else 1 for model in models]
        self._scenarios = max((n * model.scenarios.count for n, model in zip(sets, models, strict=True)), default=1)
        self._histories = 3 + 2 * len({(model.factor_volatility, model.ten_day_scenarios.span) for model in models})
        self._figures = sum(len(slot.model.confidences) for slot in slots) + 1
        self._symbols = symbols
        self._currencies = currencies

    def of(self, portfolios: int, holdings: int) -> tuple[int, int]:
        """The bytes that the batch needs in any case, and for each of its days, should each have new snapshots."""
        factors = min(self._symbols, holdings + 64)
        columns = min(self._symbols * self._currencies, holdings)
        fixed = 8 * (self._histories * factors * self.reach + (3 * factors + columns) * self._scenarios) + 80 * holdings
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
