"""Deciding, for each portfolio and model, which days are to be computed and which withdrawn."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from functools import cache

from riskdb.book.book import Book
from riskdb.book.day_sets import NO_DAYS, DaySet, union
from riskdb.book.timeline import Calendars, timelines
from riskdb.engine.planning.marks import Settling, marked_days, settle_marks, take_in_marks
from riskdb.engine.planning.work import ByModel, Work
from riskdb.engine.request import Request
from riskdb.outdating.progress import PNL, Progress, Track, estimated
from riskdb.regulation.regimes import REGIMES
from riskdb.regulation.standards import breaches
from riskdb.store.figures.outdated import Mark


def find_work(
    book: Book,
    calendars: Calendars,
    progress: Iterable[tuple[Progress, Sequence[str]]],
    marks: Iterable[Mark],
    request: Request,
    closed: date | None = None,
) -> Iterator[Work]:
    """Put every portfolio in one piece of work, which may have nothing due. Days through `closed` are left alone."""
    states: list[Progress] = [{}]
    state_of: dict[str, int] = {}
    for state, names in progress:
        state_of.update(dict.fromkeys(names, len(states)))
        states.append(state)
    marks_of: dict[str, tuple[Mark, ...]] = {}
    for mark in marks:
        bare = mark._replace(portfolios=())
        marks_of.update({name: (*marks_of.get(name, ()), bare) for name in mark.portfolios})
    former = sorted((state_of.keys() | marks_of.keys()).difference(book.portfolio_names()))
    with_var = {name for name in book.reported if "var" in book.reported.terms(name)}
    models, chosen = _Models(book), set(request.portfolios)
    for timeline, portfolios in timelines(book, calendars.axis, former).items():
        groups: dict[tuple[int, tuple[Mark, ...], bool, bool], list[str]] = {}
        for name in portfolios:
            key = state_of.get(name, 0), marks_of.get(name, ()), not chosen or name in chosen, name in with_var
            groups.setdefault(key, []).append(name)
        for (state_number, own_marks, is_chosen, has_loaded_var), alike in groups.items():
            work = Work(alike, timeline, before=states[state_number], marks=list(own_marks))
            take_in_marks(work, calendars)
            if is_chosen:
                _Planner(work, models, calendars, request, closed).fill(has_loaded_var)
            yield work


class _Models:
    """What planning asks of each version of a model, worked out once."""

    def __init__(self, book: Book) -> None:
        self.needs = cache(lambda name, since: book.model(name, since, False).needs)
        self.breaches = cache(
            lambda name, since, regime: list(breaches(book.model(name, since, True), REGIMES[regime]))
        )


class _Planner:
    """Fills in one piece of work."""

    def __init__(
        self, work: Work, models: _Models, calendars: Calendars, request: Request, closed: date | None
    ) -> None:
        axis = calendars.axis
        self._work, self._models, self._calendars, self._request, self._last_closed = (
            work,
            models,
            calendars,
            request,
            closed,
        )
        self._own_days = calendars.days_of(work.timeline)
        self._closed = axis.through(closed) if closed else NO_DAYS
        self._outdated = marked_days(work.marks, axis, "daily")
        # Every missing day through the last is computed, since a day's count and average rest on those before it.
        self._through = axis.through(request.last or date.max)
        # The days that are computed again if they are outdated, and those on which an outdated failure is tried again.
        self._asked = axis.between(*request.asked) if request.asked else NO_DAYS
        self._retried = self._asked or self._through
        if request.outdated:
            self._asked &= self._outdated | marked_days(work.marks, axis, "causes")
        # The days that should have a figure, and cannot get one because they are closed.
        self._lacking = NO_DAYS

    def fill(self, has_loaded_var: bool) -> None:
        work = self._work
        latest_day = (self._own_days & self._through).last()
        wanted = self._wanted_estimates(latest_day)
        # A day's models are computed again together, since only one of them can be official.
        outdated = self._asked & union(track.done - track.fresh for model, track in work.before.items() if model != PNL)
        for model in sorted((wanted.keys() | work.before.keys()) - {PNL}):
            self._settle(model, wanted.get(model, NO_DAYS), self._asked, self._closed, forced=outdated)
        work.last_day = (estimated(work.after({})) & self._through).last()
        if union(work.withdrawn.values()) - work.last_day.through_last():
            # The day that becomes the last one needs its statistics and its attribution.
            for model, days in wanted.items():
                self._settle(model, days, self._asked, self._closed, forced=outdated | work.last_day)
        self._fill_pnl(union(wanted.values()))
        self._fill_p_values(wanted)
        work.watched = (self._asked - self._closed) | latest_day | union(work.due.values())

        uncomputed = (self._own_days & work.timeline.open) - self._through - work.estimated_before
        redone = self._asked - self._closed
        settling = Settling(redone, self._lacking, uncomputed, self._awaiting_model(), self._last_closed)
        settle_marks(work, self._calendars, self._request, settling, has_loaded_var)

    def _awaiting_model(self) -> DaySet:
        """The published days after the last that is asked for, on which some model has yet to be computed."""
        work = self._work
        if not (later := (work.estimated_before & work.timeline.open) - self._through):
            return NO_DAYS
        return union(
            (later & days & self._calendars.day_set(setup.calendar, skip=self._models.needs(name, since)))
            - work.before.get(name, Track()).done
            for days, setup in work.timeline.spans
            for name, since in setup.models
        )

    def _wanted_estimates(self, latest_day: DaySet) -> ByModel:
        """The days on which each model should have an estimate."""
        work, wanted = self._work, ByModel()
        for days, setup in work.timeline.spans:
            held = days & work.timeline.open & self._through
            for name, since in setup.models:
                needs = self._models.needs(name, since)
                if name == setup.official and latest_day & held:
                    texts = self._models.breaches(name, since, setup.regime)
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
                work.warnings.add("no model covers it. Add it to the `portfolios` of a model")
        return wanted

    def _fill_pnl(self, held: DaySet) -> None:
        """A P&L belongs to the day that it leads into. It is due with that day, and again with either of its days."""
        work, calendars, estimated_before = self._work, self._calendars, self._work.estimated_before
        newly_estimated, done = union(work.due.values()) - estimated_before, work.before.get(PNL, Track()).done
        # The days that a P&L may lead into: those asked for, and any later ones that are already published.
        reached = self._through
        if estimated_before:
            reached |= (estimated_before | done.through_next(self._own_days)).through_last()
        wanted = forced = closed = NO_DAYS
        for days, setup in work.timeline.spans:
            calendar = calendars.day_set(setup.calendar)
            leading = calendars.leading_into(setup.calendar, reached) & days
            # Where the calendar changes, the two must agree on the next day, or one move would count twice.
            last_of_setup = (calendar & days).last()
            afterwards = last_of_setup.later().from_first()
            if (calendar & afterwards).first() != (self._own_days & afterwards).first():
                leading -= last_of_setup
            wanted |= leading & held
            forced |= calendars.leading_into(setup.calendar, newly_estimated) & days
            closed |= calendars.leading_into(setup.calendar, self._closed) & days
        # A closed day that has joined or left the calendar keeps the P&L on both sides of it as it was signed.
        closed |= self._closed & (self._own_days ^ estimated_before) & (work.timeline.open | estimated_before)
        closed |= done & (self._outdated & self._closed).through_last() - (self._outdated & self._closed).last()
        self._settle(PNL, wanted, calendars.held_into(work.timeline, self._asked), closed, forced)

    def _fill_p_values(self, wanted: ByModel) -> None:
        """An estimate gets a probability if it is new and has a P&L, or if it is up to date and its P&L is new."""
        work = self._work
        progress = work.after({})
        with_pnl, new_pnl = progress.get(PNL, Track()).done, work.due.get(PNL, NO_DAYS)
        for model, days in wanted.items():
            track = progress.get(model, Track())
            reproducible = track.succeeded - (self._outdated - track.fresh)
            if needing := ((work.due.get(model, NO_DAYS) & with_pnl) | (new_pnl & reproducible)) & days:
                work.needs_p_value[model] = needing

    def _settle(self, model: str, wanted: DaySet, asked: DaySet, closed: DaySet, forced: DaySet) -> None:
        """Compare the days that a model should have with those that it has, and enter what is due and withdrawn."""
        work = self._work
        track = work.before.get(model, Track())
        outdated = (asked | (track.failed & self._retried)) - track.fresh
        due = (wanted - track.done) | (wanted & (outdated | forced))
        # The failure of a day that lacked its window stood only while that day was the latest.
        withdrawn = ((track.done & outdated) | (track.failed & self._through if model != PNL else NO_DAYS)) - wanted
        if lacking := (due & closed) - track.done:
            work.warnings.add("some signed-off days lack figures; `riskdb run --reason TEXT` adds them")
            self._lacking |= lacking
        if due - closed:
            work.due[model] = due - closed
        if withdrawn - closed:
            work.withdrawn[model] = withdrawn - closed
