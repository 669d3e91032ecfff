"""How far a change in the market reaches, through a portfolio's stress periods and the windows of its models."""

from datetime import date
from functools import cache, cached_property

import numpy as np

from riskdb.book.day_sets import NO_DAYS, DaySet, union
from riskdb.book.setups import Setup
from riskdb.measures.model import HORIZON, Model
from riskdb.outdating.state import State
from riskdb.regulation.regimes import REGIMES

# The changes behind the volatility that an exception's moves are measured against.
ANALYSED_DAYS = 100


class Windows:
    """Turns the days on which some changes differ into the as-of days whose figures read them."""

    def __init__(self, state: State) -> None:
        self._calendars, self._book = state.calendars, state.book
        self._model = cache(state.book.model)
        stresses = (self._book.stresses.terms(name) for name in self._book.stresses)
        self._replayed = [
            [date.fromisoformat(terms[end]) for end in ("from", "to")] for terms in stresses if "from" in terms
        ]

    def models(self, setup: Setup) -> list[Model]:
        return [self._model(name, since, False) for name, since in setup.models]

    def of_prices(self, days: DaySet, setup: Setup, least: int = 0) -> DaySet:
        """`least` is how many past changes the instrument's own pricer reads."""
        axis = self._calendars.axis
        replaying = (axis.between(last, None) for first, last in self._replayed if days & self._read(first, last))
        return self._of_changes(days, setup, least, 0) | union(replaying)

    def _read(self, first: date, last: date) -> DaySet:
        """The days whose prices a stress test reads. Within its period, only corporate actions need any."""
        axis = self._calendars.axis
        return axis.between(first, last) if self._has_actions else axis.on(first) | axis.on(last)

    @cached_property
    def _has_actions(self) -> bool:
        return bool(self._book.shown_splits or self._book.actions or self._book.dividends)

    def of_calendar(self, days: DaySet, setup: Setup, least: int, carry_days: int) -> DaySet:
        """A day more or less also moves the end of a carried price, and each later day on which a model is refitted."""
        if any(model.counts_days for model in self.models(setup)):
            return days.from_first() & self._calendars.axis.through(date.max)
        return self._of_changes(days, setup, least, carry_days + 1)

    def of_causes(self, days: DaySet, setup: Setup, extra: int = 0) -> DaySet:
        return self._following(days, setup.calendar, ANALYSED_DAYS + 1 + extra)

    def _of_changes(self, days: DaySet, setup: Setup, least: int, extra: int) -> DaySet:
        regime = REGIMES[setup.regime]
        least = max(1, least, regime.stressed_measure.recent_days, self._book.fund_reach(setup))
        reach = max([least, *(model.reach for model in self.models(setup))])
        found, axis = self._following(days, setup.calendar, reach + extra), self._calendars.axis
        if setup.stress_period and self._following(days, setup.calendar, HORIZON + extra) & axis.between(
            *setup.stress_period
        ):
            found |= axis.between(setup.stress_period[1], None)
        return found

    def _following(self, days: DaySet, calendar: str, count: int) -> DaySet:
        """Each run of days, lengthened until `count` days of the calendar have passed, from the run's last on."""
        axis, own, found = self._calendars.axis, self._calendars.days(calendar), NO_DAYS
        for run in days.runs():
            end = int(np.searchsorted(own, np.datetime64(axis.last_day(run)))) + count - 1
            found |= axis.between(axis.first_day(run), own[end].item() if end < len(own) else None)
        return found
