"""What a run does with the marks on outdated figures: which it takes in, which it clears, and which it leaves."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import NamedTuple

from riskdb.book.day_sets import Axis, DaySet, union
from riskdb.book.timeline import Calendars
from riskdb.engine.planning.work import Work
from riskdb.engine.request import Request
from riskdb.outdating.progress import PNL, Track, estimated
from riskdb.store.figures.outdated import Mark, Stage

LACKING = "days that were signed off without their figures"
UNCOMPUTED = "days that have loaded VaR and are not computed yet"


class Settling(NamedTuple):
    """The days of one piece of work that decide what becomes of its marks.

    redone: those that the run brings up to date.
    lacking: those that should have a figure, and cannot get one because they are closed.
    uncomputed: those after the last that is asked for, which have no figure yet.
    awaiting_model: those after the last that is asked for, which are published and lack a model that was added since.
    closed: the last day that the run must leave alone.
    """

    redone: DaySet
    lacking: DaySet
    uncomputed: DaySet
    awaiting_model: DaySet
    closed: date | None


def marked_days(marks: Iterable[Mark], axis: Axis, stage: Stage) -> DaySet:
    return union(axis.between(mark.first_day, mark.last_day) for mark in marks if mark.stage == stage)


def take_in_marks(work: Work, calendars: Calendars) -> None:
    """The days that are newly marked are no longer fresh, and nor is any P&L that touches them."""
    if days := marked_days((mark for mark in work.marks if not mark.is_planned), calendars.axis, "daily"):
        of_pnl = calendars.held_into(work.timeline, days)
        work.before = {
            model: track._replace(fresh=track.fresh - (of_pnl if model == PNL else days))
            for model, track in work.before.items()
        }
        work.marks = [mark._replace(is_planned=True) if mark.stage == "daily" else mark for mark in work.marks]


def settle_marks(work: Work, calendars: Calendars, request: Request, days: Settling, has_loaded_var: bool) -> None:
    """Once the work has what is due, leave it only the marks that will still stand, and say where it must backtest."""
    axis, earlier = calendars.axis, work.marks
    work.marks = [*_daily_marks_left(work, calendars, days), *(own for own in earlier if own.stage == "standardised")]
    starts = [axis.first_day(work.cleared)] if work.cleared else []
    for mark in (mark for mark in earlier if mark.stage == "backtests"):
        start, is_whole = _backtests_of(mark, work, axis, request, days.closed)
        starts += [start] if start else []
        if not is_whole:
            work.marks.append(mark._replace(is_planned=True))
        elif days.awaiting_model:
            # The comparisons between the models will change again, in the run that computes those days.
            work.marks.append(mark._replace(first_day=axis.first_day(days.awaiting_model), is_planned=False))
    if starts:
        work.backtests_from = max(min(starts), days.closed + timedelta(1) if days.closed else date.min)

    listed = union(
        axis.between(mark.first_day, mark.last_day) for mark in work.marks if mark.stage in ("daily", "backtests")
    )
    for cause, absent in ((LACKING, days.lacking), (UNCOMPUTED, days.uncomputed if has_loaded_var else DaySet())):
        if own := absent - listed:
            work.marks.append(Mark((), "daily", axis.first_day(own), axis.last_day(own), cause=cause, is_planned=True))


def _daily_marks_left(work: Work, calendars: Calendars, days: Settling) -> Iterator[Mark]:
    """A mark stands while any of its days has a figure that is not fresh, or lacks one. The rest go into `cleared`."""
    axis, progress = calendars.axis, work.after({})
    stale = {model: track.done - track.fresh for model, track in progress.items()}
    stale_pnl = stale.pop(PNL, DaySet()).through_next(calendars.days_of(work.timeline))
    unsettled = {
        "daily": union([*stale.values(), stale_pnl, days.lacking, days.uncomputed]),
        "causes": axis.through(days.closed) & estimated(progress) if days.closed else DaySet(),
    }
    for mark in (mark for mark in work.marks if mark.stage in unsettled):
        marked = axis.between(mark.first_day, mark.last_day)
        if not (work.due or work.withdrawn or days.redone):
            yield mark
            continue
        left = [run for run in (marked - days.redone).runs() if run & unsettled[mark.stage]]
        if mark.stage == "causes" and not days.redone and marked_days(work.marks, axis, "daily") & unsettled["daily"]:
            left = [marked]
        work.cleared |= marked - union(left)
        yield from (mark._replace(first_day=axis.first_day(run), last_day=axis.last_day(run)) for run in left)


def _backtests_of(
    mark: Mark, work: Work, axis: Axis, request: Request, closed: date | None
) -> tuple[date | None, bool]:
    """The day from which a mark makes the run backtest, if it does; and whether that clears the whole mark.

    Any run takes in a new mark as far as it is open. One that is left on closed days waits until it is asked for.
    """
    if closed and mark.first_day <= closed:
        return None if mark.is_planned else mark.first_day, False
    if not mark.is_planned:
        return mark.first_day, True
    if request.asked is None:
        return None, False
    first = request.asked[0]
    computed = work.estimated_before | work.before.get(PNL, Track()).done
    skips_nothing = first <= mark.first_day or bool(computed and not computed & axis.span(mark.first_day, first))
    return mark.first_day if skips_nothing else first, skips_nothing
