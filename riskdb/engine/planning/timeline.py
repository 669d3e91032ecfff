"""When each portfolio is open, on which calendar, and under which setup."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from riskdb.arrays import Days
from riskdb.book.book import Book
from riskdb.book.definitions import ALWAYS
from riskdb.book.setups import Setup
from riskdb.engine.planning.day_sets import NO_DAYS, Axis, DaySet, union
from riskdb.market.calendars import Calendar, calendar_of


@dataclass(frozen=True)
class Timeline:
    """A portfolio's life. `spans` has each of its setups, with the days on which that is in force.

    It is `open` on the days on which it or any descendant has positions.
    """

    spans: tuple[tuple[DaySet, Setup], ...]
    open: DaySet


class Calendars:
    """The calendars that portfolios use. All lie within `observed`, the days on which any factor has a value."""

    def __init__(self, observed: Days, days_of_factor: Callable[[str], Days], book: Book) -> None:
        self.observed = observed
        self.axis = Axis(observed[0].item(), (observed[-1].item() - observed[0].item()).days + 1)
        self._days_of_factor = days_of_factor
        self._book = book
        self._calendars: dict[str, Calendar] = {}
        self._sets: dict[tuple[str, int], DaySet] = {}

    def named(self, name: str) -> Calendar:
        if name not in self._calendars:
            self._calendars[name] = calendar_of(name, self.observed, self._days_of_factor, self._book.holidays_of(name))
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

    def needing_unknown_holidays(self, name: str) -> DaySet:
        """The days after the calendar's last known one, and the day whose P&L leads into them."""
        beyond = self.day_set(name) - self.axis.through(self.named(name).last)
        return beyond and beyond | self.leading_into(name, beyond)


def timelines(book: Book, axis: Axis) -> dict[Timeline, list[str]]:
    """The portfolios that have each timeline."""
    with_positions = _days_with_positions(book, axis)
    through_descendants: dict[str, DaySet] = {}
    groups = []
    for names in book.alike():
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


def _days_with_positions(book: Book, axis: Axis) -> dict[str, DaySet]:
    """The days on which each portfolio has positions of its own. Portfolios with equal terms share one set."""
    by_terms: dict[int, DaySet] = {}
    for versions in book.holders.values():
        if id(terms := versions[ALWAYS]) not in by_terms:
            # A portfolio opens and closes in turn.
            turns = [*map(date.fromisoformat, terms["turns"]), date.max]
            by_terms[id(terms)] = union(map(axis.span, turns[::2], turns[1::2]))
    return {name: by_terms[id(versions[ALWAYS])] for name, versions in book.holders.items()}
