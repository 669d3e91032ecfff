"""When each portfolio is open, on which calendar, and under which setup."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from riskdb.arrays import Days
from riskdb.book.book import Book
from riskdb.book.day_sets import NO_DAYS, Axis, DaySet, union
from riskdb.book.definitions import ALWAYS
from riskdb.book.setups import Setup
from riskdb.market.calendars import Calendar, Pins, calendar_of


@dataclass(frozen=True)
class Timeline:
    """A portfolio's life. `spans` has each of its setups, with the days on which that is in force.

    It is `open` on the days on which it or any descendant has positions.
    """

    spans: tuple[tuple[DaySet, Setup], ...]
    open: DaySet


class Calendars:
    """The calendars that portfolios use. All lie within `observed`, the days on which any factor has a value,
    but for that of the days of the vectors.

    The `axis` may be wider, since figures may stand on days whose prices have been withdrawn. `pins` starts with the
    days of exchanges that must be used, and gains the installed days of any other that is asked for.
    """

    def __init__(
        self, observed: Days, days_of_factor: Callable[[str], Days], book: Book, axis: Axis, pins: Pins
    ) -> None:
        self.observed, self.axis, self.pins = observed, axis, dict(pins)
        self._days_of_factor = days_of_factor
        self._book = book
        self._calendars: dict[str, Calendar] = {}
        self._sets: dict[tuple[str, int], DaySet] = {}

    def named(self, name: str) -> Calendar:
        if name not in self._calendars:
            holidays = self._book.holidays_of(name)
            self._calendars[name] = calendar_of(name, self.observed, self._days_of_factor, holidays, self.pins)
        return self._calendars[name]

    def days(self, name: str) -> Days:
        return self.named(name).days

    def day_set(self, name: str, skip: int = 0) -> DaySet:
        """The calendar's days, after the first `skip`."""
        if (name, skip) not in self._sets:
            self._sets[name, skip] = self.axis.set_of(self.days(name)[skip:])
        return self._sets[name, skip]

    def leading_into(self, name: str, following: DaySet) -> DaySet:
        """The calendar's days whose next day is in the set."""
        days = self.days(name)
        return self.axis.set_of(days[:-1][self.axis.holds(following, days[1:])])

    def days_of(self, timeline: Timeline) -> DaySet:
        """A portfolio's days, each from the calendar that it has then."""
        return union(days & self.day_set(setup.calendar) for days, setup in timeline.spans)

    def held_into(self, timeline: Timeline, days: DaySet) -> DaySet:
        """The as-of days of the P&L that begins on one of these days, ends on one, or spans one."""
        found = days
        for span, setup in timeline.spans:
            calendar = self.day_set(setup.calendar)
            ends = days | (days - calendar).through_next(calendar)
            found |= self.leading_into(setup.calendar, ends) & span
            if days - calendar.through_last():
                found |= calendar.last() & span
        return found


def timelines(book: Book, axis: Axis, former: Collection[str] = ()) -> dict[Timeline, list[str]]:
    """The portfolios that have each timeline. Those that are `former`, and no longer in the book, are never open."""
    with_positions = days_with_positions(book, axis)
    through_descendants: dict[str, DaySet] = {}
    groups = []
    for names in [*book.alike(), *([name] for name in former)]:
        held = union({with_positions.get(name, NO_DAYS) for name in names})
        spans: list[tuple[DaySet, Setup]] = []
        for start, end in pairwise([*book.turning_days(names[0]), date.max]):
            if days := axis.span(start, end):
                setup = book.setup(names[0], start)
                continues = spans and spans[-1][1] == setup
                spans.append((days | spans.pop()[0] if continues else days, setup))
                for ancestor, _ in list(book.lineage(names[0], start))[1:]:
                    through_descendants[ancestor] = through_descendants.get(ancestor, NO_DAYS) | (held & days)
        groups.append((tuple(spans), names))
    found: dict[Timeline, list[str]] = {}
    for group_spans, names in groups:
        by_open_days: dict[DaySet, list[str]] = {}
        for name in names:
            own = with_positions.get(name, NO_DAYS)
            open_days = own | through_descendants[name] if name in through_descendants else own
            by_open_days.setdefault(open_days, []).append(name)
        for days, same in by_open_days.items():
            found.setdefault(Timeline(group_spans, days), []).extend(same)
    return found


def days_with_positions(book: Book, axis: Axis) -> dict[str, DaySet]:
    """The days on which each portfolio has positions or vectors of its own. Equal terms share one set."""
    by_terms: dict[int, DaySet] = {}
    for versions in book.holders.values():
        if id(terms := versions[ALWAYS]) not in by_terms:
            # A portfolio opens and closes in turn.
            turns = [*map(date.fromisoformat, terms["turns"]), date.max]
            by_terms[id(terms)] = union(map(axis.span, turns[::2], turns[1::2]))
    found = {name: by_terms[id(versions[ALWAYS])] for name, versions in book.holders.items()}
    return found | {name: days_with_vectors(book, name, axis) | found.get(name, NO_DAYS) for name in book.vectors}


def days_with_vectors(book: Book, portfolio: str, axis: Axis) -> DaySet:
    """From its first vectors on, a portfolio needs them every day, until an empty set ends them."""
    versions, turns = book.vectors.get(portfolio, {}), list[date]()
    for day in sorted(versions):
        if bool(versions[day]["instruments"]) != len(turns) % 2:
            turns.append(day)
    return union(map(axis.span, turns[::2], [*turns[1::2], date.max]))
