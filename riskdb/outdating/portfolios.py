"""Outdating the portfolios whose own positions, setups, calendars or supervision have changed."""

from datetime import date
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from riskdb.book.book import Book
from riskdb.book.day_sets import NO_DAYS, DaySet, union
from riskdb.book.setups import Setup
from riskdb.book.timeline import Timeline, days_with_positions
from riskdb.measures.model import Model
from riskdb.outdating.comparison import Comparison
from riskdb.outdating.windows import Windows
from riskdb.pricing.families import FAMILIES
from riskdb.regulation.regimes import DEFAULT_REGIME, REGIMES, is_standardised
from riskdb.store.inputs import written
from riskdb.store.inputs.positions import snapshot_sizes


def outdate_positions(comparison: Comparison) -> None:
    """A snapshot stands until the next. Estimates carry a note while it has a warning."""
    changed = written.snapshots(comparison.connection, *comparison.loads, comparison.last_day)
    for name, day in comparison.changed("position_warning"):
        old, new = (state.book.position_warnings.get(name, {}).get(day) for state in (comparison.old, comparison.new))
        if bool(old) != bool(new):
            changed.append((name, day))
    dates: dict[str, list[date]] = {}
    for name, day in changed:
        dates.setdefault(name, []).append(day)
    if not dates:
        return
    axis, since = comparison.axis, {name: min(own) for name, own in dates.items()}
    later = snapshot_sizes(comparison.connection, comparison.after.last_load, since)
    opened = [days_with_positions(state.book, axis) for state in (comparison.old, comparison.new)]
    for name, own in dates.items():
        turns, chosen = sorted({*own, *(day for day, _ in later.get(name, ()))}), set(own)
        days = union(axis.span(start, end) for start, end in pairwise([*turns, date.max]) if start in chosen)
        # A warning on a snapshot that holds nothing is still a note on the ancestors' estimates.
        if not any(state.book.position_warnings.get(name) for state in (comparison.old, comparison.new)):
            days &= union(side.get(name, NO_DAYS) for side in opened)
        for portfolio, held in comparison.holding(name, days):
            comparison.outdate(portfolio, held)


class _Standing(NamedTuple):
    """How a portfolio is measured on a day, and where it is in the tree.

    links: each ancestor, with the child through which it holds the portfolio, the currency of its amounts, and
        whether the ancestor's internal model leaves it out.
    """

    setup: Setup
    models: dict[str, Model]
    baselines: list[str]
    links: set[tuple[str, str, str, bool]]


def _standing(book: Book, name: str, day: date) -> _Standing:
    setup = book.setup(name, day)
    models = {model: book.model(model, since, False) for model, since in setup.models}
    links, is_left_out = set(), False
    for (child, terms), (parent, parents_terms) in pairwise(book.lineage(name, day)):
        is_left_out |= is_standardised(terms)
        has_model = REGIMES[parents_terms.get("regime", DEFAULT_REGIME.name)].uses_standardised
        links.add((parent, child, setup.currency, is_left_out and has_model))
    return _Standing(setup._replace(models=()), models, [own for own in book.baselines_on(day) if own in models], links)


def outdate_setups(comparison: Comparison) -> None:
    if not comparison.changes_base_currency and comparison.written.keys().isdisjoint(("portfolio", "model", "ranking")):
        return
    states, axis = (comparison.old, comparison.new), comparison.axis
    old_groups, new_groups = (
        {name: at for at, names in enumerate(state.book.alike()) for name in names} for state in states
    )
    groups: dict[tuple[int | None, int | None], list[str]] = {}
    for name in old_groups.keys() | new_groups.keys():
        groups.setdefault((old_groups.get(name), new_groups.get(name)), []).append(name)
    opened = [days_with_positions(state.book, axis) for state in states]
    for names in groups.values():
        held = union({side.get(name, NO_DAYS) for side in opened for name in names})
        for start, end in pairwise(
            [*sorted({day for state in states for day in state.book.turning_days(names[0])}), date.max]
        ):
            old, new = (_standing(state.book, names[0], start) for state in states)
            for ancestor, *_ in old.links ^ new.links:
                comparison.outdate(ancestor, held & axis.span(start, end))
            if old != new and states[1].book.benchmarked:
                for benchmark in {*names, *(ancestor for ancestor, *_ in old.links | new.links)}:
                    for fund, days in comparison.measured_against(benchmark, axis.span(start, end)):
                        comparison.outdate(fund, days)
            for name in names if old[:3] != new[:3] else ():
                _outdate_own_setup(comparison, name, (start, end), old, new)


def _outdate_own_setup(
    comparison: Comparison, name: str, span: tuple[date, date], old: _Standing, new: _Standing
) -> None:
    days = union(
        line.open.through_next(state.calendars.days_of(line))
        for state in (comparison.old, comparison.new)
        if (line := state.timelines.get(name))
    ) & comparison.axis.span(*span)
    if old.setup != new.setup or not old.models.items() <= new.models.items():
        comparison.outdate(name, days)
    elif days:
        # One more model changes no estimate. Any run computes it, and then the comparisons between the models change.
        comparison.outdate_backtests(name, comparison.axis.first_day(days))
    if old.setup != new.setup and (first := _first_reported(comparison, name)) < span[1]:
        comparison.outdate_backtests(name, max(span[0], first))


def _first_reported(comparison: Comparison, name: str) -> date:
    """The first day of a portfolio's loaded P&L or VaR, before or after the change."""
    both = [state.book.reported.terms(name) for state in (comparison.old, comparison.new)]
    days = [day for terms in both for key, day in terms.items() if key != "var"]
    return min(
        map(date.fromisoformat, days + [own[2] for terms in both for own in terms.get("var", ())]), default=date.max
    )


def outdate_calendars(comparison: Comparison) -> None:
    """A day that joins or leaves a calendar moves every window that it is in."""
    old, new, axis = comparison.old.calendars, comparison.new.calendars, comparison.axis
    book, windows, carry_days = comparison.new.book, Windows(comparison.new), comparison.after.carry_days

    @cache
    def differing(name: str) -> DaySet:
        old_known, new_known = (axis.through(side.named(name).last) for side in (old, new))
        return ((old.day_set(name) ^ new.day_set(name)) | (old_known ^ new_known)) & axis.through(comparison.last_day)

    @cache
    def pricing_history() -> int:
        every = (book.instruments.terms(name) for name in book.instruments)
        return max((FAMILIES[terms["type"]].history_days(terms) for terms in every), default=0)

    @cache
    def reached(timeline: Timeline) -> tuple[DaySet, DaySet]:
        daily = causes = NO_DAYS
        for span, setup in timeline.spans:
            is_in_both = setup.calendar in used_before
            if is_in_both and (days := differing(setup.calendar)):
                calendars = old.day_set(setup.calendar), new.day_set(setup.calendar)
                held = union((timeline.open & span).through_next(calendar) for calendar in calendars)
                daily |= windows.of_calendar(days, setup, pricing_history(), carry_days) & held
                causes |= windows.of_causes(days, setup, carry_days + 1) & held
        return daily, causes

    used_before = {setup.calendar for line in set(comparison.old.timelines.values()) for _, setup in line.spans}
    for name, timeline in comparison.new.timelines.items():
        daily, causes = reached(timeline)
        comparison.outdate(name, daily)
        comparison.causes[name] = comparison.causes.get(name, NO_DAYS) | causes


def outdate_stressed(comparison: Comparison) -> None:
    """A stress test is of every portfolio. The domestic currency is of every stressed measure, and so is whether any
    factor is marked for the reduced set, or as modellable or not."""
    for name, _ in comparison.changed("stress"):
        both = [state.book.stresses.terms(name) for state in (comparison.old, comparison.new)]
        starts = [date.fromisoformat(terms["to"]) if "to" in terms else date.min for terms in both if terms]
        if starts:
            comparison.outdate_all(min(starts))
    if comparison.changes_base_currency or "factor" in comparison.written:
        books = comparison.old.book, comparison.new.book
        every = [[book.factors.terms(name) for name in book.factors] for book in books]
        old, new = (
            (any(terms.get("reduced_set") for terms in own), any("modellable" in terms for terms in own))
            for own in every
        )
        for name, timeline in (
            comparison.new.timelines.items() if old != new or comparison.changes_base_currency else ()
        ):
            stressed = union(span for span, setup in timeline.spans if REGIMES[setup.regime].uses_stress_period)
            comparison.outdate(name, stressed & timeline.open)


def outdate_supervised(comparison: Comparison) -> None:
    """Loaded P&L and VaR, charges and rulings change no estimate, only their portfolio's backtests and capital."""
    for name, day in comparison.reported.items():
        comparison.outdate_backtests(name, day)
    for name, _ in comparison.changed("reported"):
        old, new = ("var" in state.book.reported.terms(name) for state in (comparison.old, comparison.new))
        # With loaded VaR, a loaded P&L no longer waits for its day to be computed.
        if old != new:
            comparison.outdate_backtests(name, _first_reported(comparison, name))
    for kind in ("charge", "ruling"):
        for name, day in comparison.changed(kind):
            terms = comparison.new.book.of(kind).get(name, {}).get(day) or comparison.old.book.of(kind)[name][day]
            comparison.outdate_backtests(terms["portfolio"], day)


def outdate_net_assets(comparison: Comparison) -> None:
    """Net assets stand until the next. Of the daily figures, only active VaR rests on them."""
    for name, day in comparison.changed("nav"):
        comparison.outdate_backtests(name, day)
        if (line := comparison.new.timelines.get(name)) and any(setup.fund.benchmark for _, setup in line.spans):
            end = min((own for own in comparison.new.book.net_assets.get(name, ()) if own > day), default=date.max)
            benchmarked = union(span for span, setup in line.spans if setup.fund.benchmark)
            comparison.outdate(name, comparison.axis.span(day, end) & benchmarked & line.open)


def outdate_limited(comparison: Comparison) -> None:
    """Limits are applied in SQL, and need no run. But a day gets sensitivities only once there is a limit on them."""
    for name, since in comparison.new.book.sensitivity_limits.items() if "limit" in comparison.written else ():
        days = comparison.axis.span(since, comparison.old.book.sensitivity_limits.get(name, date.max))
        comparison.outdate(name, days & comparison.new.timelines[name].open)
