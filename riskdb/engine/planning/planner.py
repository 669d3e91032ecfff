"""Deciding which figures a run computes."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cache, reduce
from operator import or_

from riskdb.book.definitions import Book
from riskdb.engine.planning.day_sets import first, last, onward
from riskdb.engine.planning.timeline import Calendars, Timeline, timelines
from riskdb.regulation.regimes import REGIMES
from riskdb.regulation.standards import breaches
from riskdb.store.figures.runs import PNL, Progress, Track


@dataclass(frozen=True)
class Request:
    """Missing days are computed through `last`. From `first`, days whose inputs may have changed are computed again."""

    first: date | None = None
    last: date | None = None
    portfolios: tuple[str, ...] = ()
    reason: str | None = None


@dataclass
class Work:
    """What is to be done for portfolios that stand alike. Each set of days is keyed by model, or by PNL."""

    portfolios: list[str]
    timeline: Timeline
    before: dict[str, Track]
    due: dict[str, int] = field(default_factory=dict)
    # The estimates that are to get the probability of the next day's P&L.
    tested: dict[str, int] = field(default_factory=dict)
    # Figures that should no longer exist, as after a correction that closes the portfolio.
    withdrawn: dict[str, int] = field(default_factory=dict)
    # The days whose failures make the exit status.
    watched: int = 0
    # The last day with estimates, within what was asked for. It gets the statistics and the attribution.
    last_day: int = 0
    warnings: set[str] = field(default_factory=set)
    # The days on which a failure may be for want of holidays. An upgraded package can cure it, so it is never fresh.
    unknown: int = 0

    def changed(self, failed: Mapping[str, int]) -> int:
        """The days whose figures may differ afterwards. A P&L is dated after the day on which it is due."""
        days = 0
        for model in self.due.keys() | self.withdrawn.keys():
            failed_again = failed.get(model, 0) & self.before.get(model, Track()).failed
            days |= (self.due.get(model, 0) & ~failed_again | self.withdrawn.get(model, 0)) << (model == PNL)
        return days

    @property
    def revisits(self) -> bool:
        """Whether stored figures may lie among the new ones, or after them."""
        estimated = union(track.done for model, track in self.before.items() if model != PNL)
        changed = self.changed({})
        with_pnl = changed | self.due.get(PNL, 0) | self.withdrawn.get(PNL, 0)
        return bool(estimated & onward(changed) or self.before.get(PNL, Track()).done & onward(with_pnl))

    def after(self, failed: Mapping[str, int]) -> Progress:
        tracks = []
        for model in sorted(self.before.keys() | self.due.keys()):
            old, due, kept = self.before.get(model, Track()), self.due.get(model, 0), ~self.withdrawn.get(model, 0)
            done, fresh = old.done & kept | due, old.fresh & kept | due
            failing = old.failed & kept & ~due | failed.get(model, 0)
            tracks.append((model, Track(done, failing, fresh & ~(failing & self.unknown))))
        return tuple(tracks)


def union(sets: Iterable[int]) -> int:
    return reduce(or_, sets, 0)


def works_for(timelines: Mapping[str, Timeline], due: Mapping[str, dict[str, int]]) -> list[Work]:
    """Work that is given, and not planned: the days of each model, by portfolio."""
    works: dict[Hashable, Work] = {}
    for name, own in due.items():
        key = id(timelines[name]), *sorted(own.items())
        works.setdefault(key, Work([], timelines[name], {}, own)).portfolios.append(name)
    return list(works.values())


def plan(
    book: Book,
    calendars: Calendars,
    progress: Iterable[tuple[Progress, list[str]]],
    request: Request,
    redefined: Collection[str] = (),
    closed: date | None = None,
) -> Iterator[Work]:
    """Every portfolio is in one piece of work, which may have nothing due.

    A `redefined` model can no longer give the forecast behind its stored estimates. No figure dated through `closed`
    is touched.
    """
    states: list[Progress] = [()]
    state_of: dict[str, int] = {}
    for state, portfolios in progress:
        state_of.update(dict.fromkeys(portfolios, len(states)))
        states.append(state)
    planner = _Planner(book, calendars, request, redefined, closed)
    chosen = set(request.portfolios)
    for timeline, portfolios in timelines(book, calendars.axis).items():
        groups: dict[tuple[int, bool], list[str]] = {}
        for name in portfolios:
            groups.setdefault((state_of.get(name, 0), not chosen or name in chosen), []).append(name)
        for (state_number, is_chosen), names in groups.items():
            work = Work(names, timeline, dict(states[state_number]))
            if is_chosen:
                planner.fill(work)
            yield work


class _Planner:
    def __init__(
        self, book: Book, calendars: Calendars, request: Request, redefined: Collection[str], closed: date | None
    ) -> None:
        self._closed = calendars.axis.through(closed) if closed else 0
        self._breaches = cache(
            lambda name, since, regime: list(breaches(book.model(name, since, True), REGIMES[regime]))
        )
        self._redefined = redefined
        self._calendars = calendars
        self._needs = cache(lambda name, since: book.model(name, since, False).needs)
        self._through = calendars.axis.through(request.last or date.max)
        self._asked = self._through & ~calendars.axis.before(request.first) if request.first else 0

    def fill(self, work: Work) -> None:
        own_days = union(days & self._calendars.bits(setup.calendar) for days, setup in work.timeline.spans)
        work.unknown = union(days & self._calendars.unknown(setup.calendar) for days, setup in work.timeline.spans)
        today = last(own_days & self._through)
        # Every earlier day is computed first, since a day's count and average rest on those before it.
        again = self._asked or self._through
        wanted = self._wanted(work, today)
        estimated = union(track.done for model, track in work.before.items() if model != PNL)
        # A day's models are computed again together, since only one of them can be official.
        outdated = self._asked & union(
            track.done & ~track.fresh for model, track in work.before.items() if model != PNL
        )
        for model, days in wanted.items():
            self._settle(work, model, days, self._asked, again, outdated)
        new_days = union(work.due.values()) & ~estimated

        # A P&L belongs to the day that it leads into. So it is due with that day, and again with either of its days.
        reach = self._through | (last(estimated | work.before.get(PNL, Track()).done << 1) * 2 - 1 if estimated else 0)
        held = union(wanted.values())
        pnl_days = asked = forced = 0
        for days, setup in work.timeline.spans:
            calendar = self._calendars.bits(setup.calendar)
            leading = self._calendars.before(setup.calendar, reach) & days
            # Where the calendar changes, the two must agree on the next day, or one move would count twice.
            if edge := last(calendar & days):
                agree = first(calendar & -(edge << 1)) == first(own_days & -(edge << 1))
                leading &= ~0 if agree else ~edge
            pnl_days |= leading & held
            asked |= last(calendar & ~onward(self._asked)) & days if self._asked else 0
            forced |= self._calendars.before(setup.calendar, new_days) & days
        self._settle(work, PNL, pnl_days, self._asked | asked, again | asked, forced)
        for model in work.before.keys() - wanted.keys() - {PNL}:
            self._settle(work, model, 0, self._asked, again)
        tracks = dict(work.after({}))
        for model, days in wanted.items():
            track = Track() if model in self._redefined else tracks.get(model, Track())
            kept = track.done & ~track.failed
            new = work.due.get(model, 0) & tracks.get(PNL, Track()).done | work.due.get(PNL, 0) & kept
            if new & days:
                work.tested[model] = new & days
        work.last_day = last(union(track.done for model, track in tracks.items() if model != PNL) & self._through)
        work.watched = self._asked | today | union(work.due.values())

    def _wanted(self, work: Work, today: int) -> dict[str, int]:
        """The days on which each model should have an estimate."""
        wanted: dict[str, int] = {}
        for days, setup in work.timeline.spans:
            held = days & work.timeline.open & self._through
            for name, since in setup.models:
                needs = self._needs(name, since)
                if name == setup.official and today & held:
                    texts = self._breaches(name, since, setup.regime)
                    work.warnings.update(f'the official model "{name}" {text}' for text in texts)
                full = self._calendars.bits(setup.calendar, skip=needs)
                if today & held & ~full:
                    # The official figure must not just be absent, so it is attempted and fails by name.
                    if name == setup.official:
                        full |= today
                    else:
                        work.warnings.add(f'model "{name}" has no estimate yet: it needs {needs + 1} days of prices')
                wanted[name] = wanted.get(name, 0) | held & full
            if today & held and not setup.models:
                work.warnings.add("no model covers it; widen a model's `portfolios`")
        return wanted

    def _settle(self, work: Work, model: str, wanted: int, asked: int, retried: int, forced: int = 0) -> None:
        track = work.before.get(model, Track())
        stale = ~track.fresh & (asked | track.failed & retried)
        due, withdrawn, closed = wanted & (~track.done | stale | forced), track.done & stale & ~wanted, self._closed
        if model == PNL and closed:
            spans = work.timeline.spans
            closed = union(self._calendars.before(setup.calendar, closed) & days for days, setup in spans)
        if due & closed & ~track.done:
            work.warnings.add("some signed-off days lack figures; `riskdb run --reason TEXT` adds them")
        if due & ~closed:
            work.due[model] = due & ~closed
        if withdrawn & ~closed:
            work.withdrawn[model] = withdrawn & ~closed
