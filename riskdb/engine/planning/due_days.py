"""Deciding, for each portfolio and model, which days are to be computed and which withdrawn."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from functools import cache

from riskdb.book.book import Book
from riskdb.engine.planning.day_sets import NO_DAYS, DaySet, union
from riskdb.engine.planning.progress import PNL, Progress, Track
from riskdb.engine.planning.timeline import Calendars, timelines
from riskdb.engine.planning.work import ByModel, Work
from riskdb.engine.request import Request
from riskdb.regulation.regimes import REGIMES
from riskdb.regulation.standards import breaches


def find_work(
    book: Book,
    calendars: Calendars,
    progress: Iterable[tuple[Progress, Sequence[str]]],
    request: Request,
    redefined: Collection[str] = (),
    closed: date | None = None,
) -> Iterator[Work]:
    """Put every portfolio in one piece of work, which may have nothing due.

    A `redefined` model can no longer give the forecast behind its stored estimates. No figure dated through `closed`
    is touched.
    """
    states: list[Progress] = [{}]
    state_of: dict[str, int] = {}
    for state, names in progress:
        state_of.update(dict.fromkeys(names, len(states)))
        states.append(state)
    planner = _Planner(book, calendars, request, redefined, closed)
    chosen = set(request.portfolios)
    for timeline, portfolios in timelines(book, calendars.axis).items():
        groups: dict[tuple[int, bool], list[str]] = {}
        for name in portfolios:
            groups.setdefault((state_of.get(name, 0), not chosen or name in chosen), []).append(name)
        for (state_number, is_chosen), alike in groups.items():
            work = Work(alike, timeline, before=states[state_number])
            if is_chosen:
                planner.fill(work)
            yield work


class _Planner:
    def __init__(
        self, book: Book, calendars: Calendars, request: Request, redefined: Collection[str], closed: date | None
    ) -> None:
        axis = calendars.axis
        self._calendars = calendars
        self._redefined = redefined
        self._needs = cache(lambda name, since: book.model(name, since, False).needs)
        self._breaches = cache(
            lambda name, since, regime: list(breaches(book.model(name, since, True), REGIMES[regime]))
        )
        self._closed = axis.through(closed) if closed else NO_DAYS
        # Every missing day through the last is computed, since a day's count and average rest on those before it.
        self._through = axis.through(request.last or date.max)
        # The days that are computed again if they are outdated, and those on which an outdated failure is tried again.
        self._asked = axis.between(request.first, request.last) if request.first else NO_DAYS
        self._retried = self._asked or self._through

    def fill(self, work: Work) -> None:
        calendars, spans = self._calendars, work.timeline.spans
        own_days = union(days & calendars.day_set(setup.calendar) for days, setup in spans)
        work.lacking_holidays = union(
            days & calendars.needing_unknown_holidays(setup.calendar) for days, setup in spans
        )
        latest_day = (own_days & self._through).last()
        wanted = self._wanted_estimates(work, latest_day)
        # A day's models are computed again together, since only one of them can be official.
        outdated = self._asked & union(track.done - track.fresh for model, track in work.before.items() if model != PNL)
        for model, days in wanted.items():
            self._settle(work, model, days, forced=outdated)
        self._fill_pnl(work, own_days, union(wanted.values()))
        for retired in work.before.keys() - wanted.keys() - {PNL}:
            self._settle(work, retired, NO_DAYS)

        progress = work.after({})
        self._fill_p_values(work, wanted, progress)
        estimated = union(track.done for model, track in progress.items() if model != PNL)
        work.last_day = (estimated & self._through).last()
        work.watched = self._asked | latest_day | union(work.due.values())

    def _wanted_estimates(self, work: Work, latest_day: DaySet) -> ByModel:
        """The days on which each model should have an estimate."""
        wanted: ByModel = {}
        for days, setup in work.timeline.spans:
            held = days & work.timeline.open & self._through
            for name, since in setup.models:
                needs = self._needs(name, since)
                if name == setup.official and latest_day & held:
                    texts = self._breaches(name, since, setup.regime)
                    work.warnings.update(f'the official model "{name}" {text}' for text in texts)
                with_full_window = self._calendars.day_set(setup.calendar, skip=needs)
                if (latest_day & held) - with_full_window:
                    # The official figure must not just be absent, so it is attempted and fails by name.
                    if name == setup.official:
                        with_full_window |= latest_day
                    else:
                        work.warnings.add(f'model "{name}" has no estimate yet: it needs {needs + 1} days of prices')
                wanted[name] = wanted.get(name, NO_DAYS) | (held & with_full_window)
            if latest_day & held and not setup.models:
                work.warnings.add("no model covers it; widen a model's `portfolios`")
        return wanted

    def _fill_pnl(self, work: Work, own_days: DaySet, held: DaySet) -> None:
        """A P&L belongs to the day that it leads into. It is due with that day, and again with either of its days."""
        calendars, estimated = self._calendars, work.estimated_before
        newly_estimated = union(work.due.values()) - estimated
        # The days that a P&L may lead into: those asked for, and any later ones that are already published.
        reached = self._through
        if estimated:
            reached |= (estimated | work.before.get(PNL, Track()).done.later()).through_last()
        wanted = into_asked = forced = NO_DAYS
        for days, setup in work.timeline.spans:
            calendar = calendars.day_set(setup.calendar)
            leading = calendars.leading_into(setup.calendar, reached) & days
            # Where the calendar changes, the two must agree on the next day, or one move would count twice.
            last_of_setup = (calendar & days).last()
            afterwards = last_of_setup.later().from_first()
            if (calendar & afterwards).first() != (own_days & afterwards).first():
                leading -= last_of_setup
            wanted |= leading & held
            # The P&L into the first day that is asked for is asked for too.
            if self._asked:
                into_asked |= (calendar - self._asked.from_first()).last() & days
            forced |= calendars.leading_into(setup.calendar, newly_estimated) & days
        self._settle(work, PNL, wanted, forced, also_asked=into_asked)

    def _fill_p_values(self, work: Work, wanted: ByModel, progress: Progress) -> None:
        """An estimate gets a probability when it is new and has a P&L, or when its P&L is new."""
        with_pnl, new_pnl = progress.get(PNL, Track()).done, work.due.get(PNL, NO_DAYS)
        for model, days in wanted.items():
            reproducible = NO_DAYS if model in self._redefined else progress.get(model, Track()).succeeded
            if needing := ((work.due.get(model, NO_DAYS) & with_pnl) | (new_pnl & reproducible)) & days:
                work.needs_p_value[model] = needing

    def _settle(
        self, work: Work, model: str, wanted: DaySet, forced: DaySet = NO_DAYS, also_asked: DaySet = NO_DAYS
    ) -> None:
        """Compare the days that a model should have with those that it has, and enter what is due and withdrawn."""
        track = work.before.get(model, Track())
        outdated = (self._asked | also_asked | (track.failed & self._retried)) - track.fresh
        due = (wanted - track.done) | (wanted & (outdated | forced))
        withdrawn = (track.done & outdated) - wanted
        closed = self._closed
        if model == PNL and closed:
            spans = work.timeline.spans
            closed = union(self._calendars.leading_into(setup.calendar, closed) & days for days, setup in spans)
        if (due & closed) - track.done:
            work.warnings.add("some signed-off days lack figures; `riskdb run --reason TEXT` adds them")
        if due - closed:
            work.due[model] = due - closed
        if withdrawn - closed:
            work.withdrawn[model] = withdrawn - closed
