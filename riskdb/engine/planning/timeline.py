"""When each portfolio is open, on which calendar, and under which setup."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from riskdb.arrays import Days
from riskdb.book.definitions import Book, Setup
from riskdb.engine.planning.day_sets import Axis
from riskdb.market.calendars import Calendar, calendar_of


@dataclass(frozen=True)
class Timeline:
    """`spans` has each setup with the days on which it is in force. A parent is open while any descendant is."""

    spans: tuple[tuple[int, Setup], ...]
    open: int


class Calendars:
    """`observed` has the days on which any factor has a value, which every calendar lies within."""

    def __init__(self, observed: Days, days_of_factor: Callable[[str], Days], book: Book) -> None:
        self.observed = observed
        self.axis = Axis(observed[0].item(), (observed[-1].item() - observed[0].item()).days + 1)
        self._days_of_factor = days_of_factor
        self._book = book
        self._calendars: dict[str, Calendar] = {}
        self._bits: dict[tuple[str, int], int] = {}

    def named(self, name: str) -> Calendar:
        if name not in self._calendars:
            self._calendars[name] = calendar_of(name, self.observed, self._days_of_factor, self._book.holidays(name))
        return self._calendars[name]

    def days(self, name: str) -> Days:
        return self.named(name).days

    def unknown(self, name: str) -> int:
        """The days whose figures need holidays that are not known: those after the last known day, and the day whose
        P&L leads into them."""
        beyond = self.bits(name) & ~self.axis.through(self.named(name).last)
        return beyond and beyond | self.before(name, beyond)

    def bits(self, name: str, skip: int = 0) -> int:
        """The calendar's days, after the first `skip`."""
        if (name, skip) not in self._bits:
            self._bits[name, skip] = self.axis.bits(self.days(name)[skip:])
        return self._bits[name, skip]

    def before(self, name: str, bits: int) -> int:
        """The calendar's days whose next day is in the set."""
        days = self.days(name)
        return self.axis.bits(days[:-1][self.axis.holds(bits, days[1:])])


def timelines(book: Book, axis: Axis) -> dict[Timeline, list[str]]:
    """The portfolios that have each timeline."""
    own_days: dict[int, int] = {}
    open_days: dict[str, int] = {}
    for name, versions in book.of("holder").items():
        (terms,) = versions.values()
        if id(terms) not in own_days:
            turns = [*map(date.fromisoformat, terms["turns"]), date.max]
            own_days[id(terms)] = sum(
                axis.span(start, end) for start, end in zip(turns[::2], turns[1::2], strict=False)
            )
        open_days[name] = own_days[id(terms)]
    groups = []
    inherited: dict[str, int] = {}
    for names in book.alike():
        held = 0
        for name in names:
            held |= open_days.get(name, 0)
        spans: list[tuple[int, Setup]] = []
        for start, end in pairwise([*book.turning_days(names[0]), date.max]):
            if days := axis.span(start, end):
                setup = book.setup(names[0], start)
                spans.append((days | spans.pop()[0] if spans and spans[-1][1] == setup else days, setup))
                for ancestor, _ in list(book.lineage(names[0], start))[1:]:
                    inherited[ancestor] = inherited.get(ancestor, 0) | (held & days)
        groups.append((tuple(spans), names))
    found: dict[Timeline, list[str]] = {}
    for group_spans, names in groups:
        by_days: dict[int, list[str]] = {}
        for name in names:
            by_days.setdefault(open_days.get(name, 0) | inherited.get(name, 0), []).append(name)
        for days, same in by_days.items():
            found.setdefault(Timeline(group_spans, days), []).extend(same)
    return found
