"""Two states of the inputs side by side, and the days that their differences are found to outdate."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import pairwise

from riskdb.book.day_sets import NO_DAYS, Axis, DaySet
from riskdb.outdating.state import State
from riskdb.store.figures.runs import Inputs
from riskdb.store.inputs import written
from riskdb.store.server.database import Connection


@dataclass
class Comparison:
    """The inputs `before` and `after` a change, which matters only through `last_day`, the last that is published.

    The rules enter what they find by portfolio. `daily` has the days whose own figures may differ, `causes` those on
    which only the analysis of an exception or a ten-day P&L may, and `backtests` the day from which only the backtests
    and capital may.
    """

    connection: Connection
    before: Inputs
    after: Inputs
    last_day: date
    daily: dict[str, DaySet] = field(default_factory=dict)
    causes: dict[str, DaySet] = field(default_factory=dict)
    backtests: dict[str, date] = field(default_factory=dict)

    @cached_property
    def new(self) -> State:
        return State(self.connection, self.after)

    @cached_property
    def old(self) -> State:
        return State(self.connection, self.before, self.axis)

    @property
    def axis(self) -> Axis:
        return self.new.calendars.axis

    @property
    def loads(self) -> tuple[int, int]:
        """The change is made by the loads after the first of these, through the second."""
        return self.before.last_load, self.after.last_load

    @property
    def changes_base_currency(self) -> bool:
        return self.before.base_currency != self.after.base_currency

    @cached_property
    def written(self) -> dict[str, list[tuple[str, date]]]:
        """The versions of definitions that the loads wrote for days that are published, by kind."""
        found = written.definitions(self.connection, *self.loads)
        dated = {
            kind: [(name, day) for name, day in own if day <= self.last_day or kind in _UNDATED]
            for kind, own in found.items()
        }
        return {kind: own for kind, own in dated.items() if own}

    @cached_property
    def reported(self) -> dict[str, date]:
        """The first day on which each portfolio's loaded P&L or VaR differs."""
        return written.reported(self.connection, *self.loads)

    def changed(self, kind: str) -> Iterator[tuple[str, date]]:
        """The versions of one kind whose terms differ."""
        for name, day in self.written.get(kind, ()):
            if self.old.book.of(kind).get(name, {}).get(day) != self.new.book.of(kind).get(name, {}).get(day):
                yield name, day

    def outdate(self, portfolio: str, days: DaySet) -> None:
        if days:
            self.daily[portfolio] = self.daily.get(portfolio, NO_DAYS) | days

    def outdate_all(self, since: date, portfolios: Iterable[str] | None = None) -> None:
        """Every day from `since` on which a portfolio is open."""
        onward, lines = self.axis.between(since, None), self.new.timelines
        for name in lines if portfolios is None else portfolios:
            self.outdate(name, onward & lines[name].open)

    def outdate_backtests(self, portfolio: str, since: date) -> None:
        self.backtests[portfolio] = min(self.backtests.get(portfolio, date.max), since)

    def holding(self, holder: str, days: DaySet) -> Iterator[tuple[str, DaySet]]:
        """The holder, its ancestors, and the funds that are measured against any of those.

        Each comes with those of the days on which its figures rest on the holder's positions.
        """
        book = self.new.book
        for start, end in pairwise([*book.turning_days(holder), date.max]):
            if own := days & self.axis.span(start, end):
                for name, _ in book.lineage(holder, start):
                    yield name, own
                    yield from self.measured_against(name, own)

    def measured_against(self, benchmark: str, days: DaySet) -> Iterator[tuple[str, DaySet]]:
        """The funds that have this benchmark on some of the days, each with those on which it is open."""
        for fund, start, end in self.new.book.benchmarked.get(benchmark, ()):
            yield fund, days & self.axis.span(start, end) & self.new.timelines[fund].open


# The kinds whose date is not the first day that they bear on, or that the next run must take in whatever their date.
_UNDATED = ("holiday", "doubt", "charge", "ruling", "scenario_pnl", "unadjusted", "action")
