"""Cutting the daily work into batches of portfolios and days that fit in memory."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Flags, Ints, offsets
from riskdb.book.book import Book
from riskdb.book.day_sets import NO_DAYS, Axis, DaySet, union
from riskdb.book.definitions import ALWAYS
from riskdb.book.hierarchy import Children, Members, Tree
from riskdb.book.setups import Period, Setup
from riskdb.book.timeline import Calendars
from riskdb.engine.planning.budget import BatchBudget, Footprint
from riskdb.engine.planning.work import ByModel, Work
from riskdb.market.calendars import Calendar, first_number
from riskdb.measures.model import HORIZON, Model
from riskdb.outdating.progress import PNL
from riskdb.regulation.funds import FundTerms
from riskdb.regulation.regimes import REGIMES

# Work of so few days is kept apart from backfills, and is shared out by portfolio.
FEW_DAYS = 32
# A long backfill gives each worker this many batches, which evens out their loads and shows progress.
BATCHES_PER_WORKER = 4


class BatchModel(NamedTuple):
    """A model as some of a batch's portfolios use it. It is listed twice if it is official for only some of them."""

    name: str
    model: Model
    is_official: bool


class StressSetup(NamedTuple):
    """The regime of a portfolio that needs stressed figures, and its stress period if it has one."""

    regime: str
    period: Period | None


class Fund(NamedTuple):
    """A portfolio that needs a fund's VaR. `benchmark_holders` are places among the batch's holders."""

    terms: FundTerms
    benchmark_holders: list[int]


class Span(NamedTuple):
    """Some days of a calendar, with enough before them for their changes. The last `length` are those asked for.

    `dates` are the days on which the prices that bear on them may have been observed.
    """

    days: Days
    dates: Days
    length: int


def span_of(calendars: Calendars, calendar: str, start: int, end: int, lead: int, carry_days: int) -> Span:
    """The calendar's days start:end, after the days that `lead` earlier changes need."""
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
    """The daily figures that one worker computes: of portfolios on one calendar, over days with the same definitions.

    A portfolio's row is its place in `portfolios`.
    """

    portfolios: list[str]
    currencies: list[str]
    members: Members
    # The calendar, without its days. Its `first` is given only if prices begin earlier.
    calendar: Calendar
    # The calendar's days, from the first that can affect a figure to the one after the last as-of day.
    span: Span
    # The number of the first of those days in the whole calendar.
    number: int
    # The as-of days, as indices into the span's days.
    as_of: Ints
    models: list[BatchModel]
    # (as_of, portfolios, models + 1): the estimates that are due, and last the P&L.
    due: Flags
    # (as_of, portfolios, models): where the probability of the next day's P&L is due.
    needs_p_value: Flags
    # (as_of, portfolios): where an official estimate that is due is to be attributed.
    detailed: Flags
    # (as_of, portfolios): where the published official estimate stands, so that no other model may become official.
    keeps_official: Flags
    # (as_of,): the days that are some portfolio's last in the run.
    is_last: Flags
    # The children of the parents that may be attributed, by row.
    children: dict[int, Children]
    # The portfolios that need stressed figures, by row; and the days of each period that is over by some as-of day.
    stress_setups: dict[int, StressSetup]
    stress_spans: dict[Period, Span]
    # The funds, and the percentage that may be unmodelled of each portfolio that allows any, by row.
    funds: dict[int, Fund]
    max_unmodelled: dict[int, float]
    # The first day of each portfolio's limits on sensitivities, by row.
    limited_from: dict[int, date]
    # Whether stored figures may lie on these days.
    replaces_rows: bool
    # The bytes that any one table of instruments' values may take.
    table_memory: int

    @property
    def days(self) -> Days:
        return self.span.days

    @property
    def as_of_days(self) -> Days:
        return self.days[self.as_of]

    @property
    def first_valued(self) -> int:
        """The first day on which positions are valued. The details of a day compare it with the day before."""
        return max(int(self.as_of[0]) - bool(self.detailed[0].any()), 0)

    @property
    def model_names(self) -> list[str]:
        """The names of the models and of the P&L, in the order of the last axis of `due`."""
        return [*(own.name for own in self.models), PNL]


class _Part(NamedTuple):
    """The share of a piece of work that falls between two effective dates."""

    portfolios: list[str]
    setup: Setup
    due: ByModel
    needs_p_value: ByModel
    last_day: DaySet


class _Kind(NamedTuple):
    """What the parts in one batch must have in common. `least_reach` is how many past changes they need in any case."""

    calendar: str
    replaces_rows: bool
    is_backfill: bool
    least_reach: int
    official_levels: tuple[float, ...]
    days_ahead: int


def cut_batches(
    book: Book,
    calendars: Calendars,
    works: Sequence[Work],
    budget: BatchBudget,
    detailed: Collection[str] = (),
    least_reach: int = 0,
    days_ahead: int = 1,
) -> Iterator[Batch]:
    """Batches for all that is due. Each reads at least `least_reach` changes before its first day, and `days_ahead`
    after its last.

    The `detailed` portfolios are attributed on their last day.
    """
    turns = {ALWAYS, date.max}.union(*book.portfolios.values(), *book.models.values())
    pending = [(work, union(work.due.values()), work.replaces_rows) for work in works if work.due]
    model = cache(book.model)
    for start, end in pairwise(sorted(turns)):
        epoch = calendars.axis.span(start, end)
        groups: dict[_Kind, list[_Part]] = {}
        for work, due_days, replaces_rows in pending:
            if due_days & epoch:
                setup = next(setup for days, setup in work.timeline.spans if days & epoch)
                regime = REGIMES[setup.regime]
                due, needs_p_value = _within(work.due, epoch), _within(work.needs_p_value, epoch)
                reach = max(least_reach, regime.stressed_measure.recent_days, book.fund_reach(setup))
                kind = _Kind(setup.calendar, replaces_rows, len(due_days) > FEW_DAYS, reach, regime.levels, days_ahead)
                groups.setdefault(kind, []).append(_Part(work.portfolios, setup, due, needs_p_value, work.last_day))
        if not groups:
            continue
        tree = Tree(book, start)
        for kind, parts in groups.items():
            used = {
                (name, name == part.setup.official): model(name, since, name == part.setup.official, part.setup.regime)
                for part in parts
                for name, since in part.setup.models
                if name in part.due or name in part.needs_p_value
            }
            models = [BatchModel(name, own, is_official) for (name, is_official), own in used.items()]
            yield from _cut_group(tree, calendars, kind, parts, models, budget, detailed, book.sensitivity_limits)


def _within(sets: ByModel, epoch: DaySet) -> ByModel:
    return {model: days & epoch for model, days in sets.items() if days & epoch}


def _flags(axis: Axis, as_of: Days, parts: Sequence[_Part], models: Sequence[BatchModel]) -> tuple[Flags, Flags]:
    """A batch's `due` and `needs_p_value`, with the parts in place of the portfolios."""
    due = np.zeros((len(as_of), len(parts), len(models) + 1), bool)
    needs_p_value = np.zeros_like(due[:, :, :-1])
    for number, part in enumerate(parts):
        for place, (name, _, is_official) in enumerate(models):
            if is_official == (name == part.setup.official):
                due[:, number, place] = axis.holds(part.due.get(name, NO_DAYS), as_of)
                needs_p_value[:, number, place] = axis.holds(part.needs_p_value.get(name, NO_DAYS), as_of)
        due[:, number, -1] = axis.holds(part.due.get(PNL, NO_DAYS), as_of)
    return due, needs_p_value


def _cut_group(
    tree: Tree,
    calendars: Calendars,
    kind: _Kind,
    parts: list[_Part],
    models: list[BatchModel],
    budget: BatchBudget,
    detailed: Collection[str],
    limited_from: Mapping[str, date],
) -> Iterator[Batch]:
    axis, days = calendars.axis, calendars.days(kind.calendar)
    as_of = np.flatnonzero(axis.holds(union(union(part.due.values()) for part in parts), days))
    due, needs_p_value = _flags(axis, days[as_of], parts, models)
    is_last = np.array([axis.holds(part.last_day, days[as_of]) for part in parts]).T
    listed = sorted((part.setup.currency, name, i) for i, part in enumerate(parts) for name in part.portfolios)
    currencies, names, part_of = (list(column) for column in zip(*listed, strict=True))
    is_detailed = np.array([name in detailed for name in names])
    stress_setups = {
        number: StressSetup(part.setup.regime, part.setup.stress_period)
        for number, part in enumerate(parts)
        if REGIMES[part.setup.regime].uses_stress_period and part.setup.official in part.due
    }
    periods = {period for _, period in stress_setups.values() if period}
    stress_spans = {period: period_span(calendars, kind.calendar, period, budget.carry_days) for period in periods}
    calendar = calendars.named(kind.calendar)._replace(days=days[:0])
    if calendar.first <= calendars.observed[0]:
        calendar = calendar._replace(first=date.min)

    stress_days = sum(len(span.days) for span in stress_spans.values())
    footprint = Footprint([own.model for own in models], budget, len(set(currencies)), kind.least_reach, stress_days)
    setups = [parts[part].setup for part in part_of]
    funds = {number: part.setup.fund for number, part in enumerate(parts) if part.setup.is_fund}
    benchmarks = [setup.fund.benchmark or "" for setup in setups]
    holdings = offsets(
        np.array([tree.holdings(name) + tree.holdings(own) for name, own in zip(names, benchmarks, strict=True)])
    )
    least_ranges = 1 if len(as_of) >= FEW_DAYS * budget.workers else budget.workers
    even_days = max(math.ceil((as_of[-1] - as_of[0] + 1) / (BATCHES_PER_WORKER * budget.workers)), FEW_DAYS)
    for low, high in footprint.portfolio_ranges(holdings, budget.memory, least_ranges):
        members, own_parts = tree.members(names[low:high], set(benchmarks[low:high])), part_of[low:high]
        own_funds = {
            row: Fund(funds[part], tree.numbers(benchmarks[low + row], members))
            for row, part in enumerate(own_parts)
            if part in funds
        }
        attributable = np.flatnonzero(is_detailed[low:high] | kind.replaces_rows).tolist()
        children = {row: own for row in attributable if (own := tree.children(names[low + row], members))}
        fixed_bytes, daily_bytes = footprint.of(high - low, int(holdings[high] - holdings[low]))
        fitting_days = (budget.memory - fixed_bytes) // daily_bytes
        for chosen in _day_ranges(as_of, max(min(fitting_days, even_days), 2)):
            if not (own_due := due[chosen][:, own_parts]).any():
                continue
            first, last = as_of[chosen][[0, -1]].tolist()
            span = span_of(
                calendars, kind.calendar, first, last + 1 + kind.days_ahead, footprint.reach, budget.carry_days
            )
            start = int(np.searchsorted(days, span.days[0]))
            yield Batch(
                portfolios=names[low:high],
                currencies=currencies[low:high],
                members=members,
                calendar=calendar,
                span=span,
                number=first_number(days) + start,
                as_of=as_of[chosen] - start,
                models=models,
                due=own_due,
                needs_p_value=needs_p_value[chosen][:, own_parts],
                detailed=is_last[chosen][:, own_parts] & is_detailed[low:high],
                keeps_official=np.zeros(own_due.shape[:2], bool),
                is_last=np.asarray(is_last[chosen].any(axis=1)),
                children=children,
                stress_setups={row: stress_setups[part] for row, part in enumerate(own_parts) if part in stress_setups},
                stress_spans={period: own for period, own in stress_spans.items() if period[1] <= days[last]},
                funds=own_funds,
                max_unmodelled={
                    row: own.max_unmodelled for row, own in enumerate(setups[low:high]) if own.max_unmodelled
                },
                limited_from={row: limited_from[own] for row, own in enumerate(names[low:high]) if own in limited_from},
                replaces_rows=kind.replaces_rows,
                table_memory=budget.table_memory,
            )


def _day_ranges(as_of: Ints, span: int) -> Iterator[slice]:
    """Cut the as-of days into ranges that each cover at most `span` days of the calendar."""
    low = 0
    while low < len(as_of):
        high = int(np.searchsorted(as_of, as_of[low] + span))
        yield slice(low, high)
        low = high
