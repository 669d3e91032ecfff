"""Deciding on which days each portfolio's standardised charge is to be computed, and on which withdrawn.

The charge rests on one day alone. It is computed with that day's estimates, and wherever a load has marked it.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from riskdb.book.book import Book
from riskdb.book.day_sets import NO_DAYS, DaySet, union
from riskdb.book.standardised import StandardisedDays
from riskdb.book.timeline import Calendars, Timeline
from riskdb.engine.planning.work import Work
from riskdb.engine.request import Request
from riskdb.outdating.progress import PNL
from riskdb.store.figures import published
from riskdb.store.figures.outdated import Mark
from riskdb.store.figures.runs import Inputs
from riskdb.store.server.database import Connection


class DueCharge(NamedTuple):
    """The days on which a portfolio should have the charge, those to compute, and those on which any is to go."""

    timeline: Timeline
    wanted: DaySet
    due: DaySet
    withdrawn: DaySet


def plan_standardised(
    connection: Connection,
    inputs: Inputs,
    book: Book,
    calendars: Calendars,
    works: Sequence[Work],
    request: Request,
    closed: date | None,
) -> dict[str, DueCharge]:
    """Also takes the marks that it will clear off the works, and has them compute their capital again."""
    axis, days, found = calendars.axis, StandardisedDays(book, calendars), {}
    reached = axis.through(request.last or date.max)
    changeable = reached - (axis.through(closed) if closed else NO_DAYS)
    asked = axis.between(*request.asked) if request.asked and request.first else NO_DAYS
    for work in works:
        if request.portfolios and work.portfolios[0] not in request.portfolios:
            continue
        marked = _take_marks(work, calendars, request, changeable)
        if not marked and not days.may_have_any(work.timeline):
            continue
        estimated = union(own for part in (work.due, work.withdrawn) for model, own in part.items() if model != PNL)
        redone, earlier = (marked | estimated | work.cleared) & changeable, work.estimated_before
        wanted = {name: days.of(name, work.timeline) for name in work.portfolios}
        # A day that was published without the charge, as before an upgrade, gets it only when it is asked for.
        doubtful = (union(wanted.values()) & reached & ((reached - earlier) | asked)) - redone
        stored = published.standardised_days(connection, work.portfolios, axis.days(doubtful), inputs.code_version)
        for name, own in wanted.items():
            of_any_version, of_this_version = (axis.set_of(each) for each in stored[name])
            missing = (own & doubtful) - of_this_version - (of_any_version - asked)
            if missing - changeable - of_any_version:
                work.warnings.add("some signed-off days lack figures; `riskdb run --reason TEXT` adds them")
            if (days.dated.get(name, NO_DAYS) & reached) - own.through_last():
                work.warnings.add("its latest CRIF counts from the next day that has prices for its positions")
            found[name] = DueCharge(work.timeline, own, own & (redone | missing) & changeable, marked - own)
            if first := (found[name].due - estimated) | found[name].withdrawn:
                work.backtests_from = min(axis.first_day(first), work.backtests_from or date.max)
    return found


def _take_marks(work: Work, calendars: Calendars, request: Request, changeable: DaySet) -> DaySet:
    """The marked days that the run brings up to date. A mark that is left on closed days waits to be asked for."""
    axis, taken, left = calendars.axis, NO_DAYS, []
    asked = axis.between(*request.asked) if request.asked else NO_DAYS
    for mark in work.marks:
        if mark.stage != "standardised":
            left.append(mark)
            continue
        days = axis.between(mark.first_day, mark.last_day)
        taken |= (own := days & changeable & (asked if mark.is_planned else changeable))
        left += _marks_on(mark, days - own, calendars, request)
    work.marks = left
    return taken


def _marks_on(mark: Mark, days: DaySet, calendars: Calendars, request: Request) -> Iterator[Mark]:
    """Days that are merely after the last that is asked for are still taken in by the next run."""
    axis, reached = calendars.axis, calendars.axis.through(request.last or date.max)
    for own, is_planned in ((days & reached, True), (days - reached, mark.is_planned)):
        for run in own.runs():
            first, last = axis.first_day(run), axis.last_day(run)
            yield mark._replace(first_day=first, last_day=last, reaches=last, is_planned=is_planned)
