"""The periods over which interest accrues, built for many schedules at once."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints, as_days, by_key, grouped, offsets, ranges
from riskdb.market.business_days import WEEKDAYS, BusinessDays
from riskdb.market.conventions import DAY_COUNTS, ICMA, day_of_month, days_into_month, year_fractions

STUBS = ("short_first", "long_first", "short_last", "long_last")
_MONTH = "datetime64[M]"
# No payment is more than so many days from the end of its period.
LONGEST_DELAY = 45


class Rules(NamedTuple):
    """The conventions that many schedules share.

    months: the length of a regular period. With 0, there is one period.
    adjusts_periods: interest accrues between the rolled dates, as on a swap. Otherwise only the payments roll.
    payment_lag: the business days from the end of a period to its payment.
    """

    months: int
    day_count: str = ICMA
    calendar: str = WEEKDAYS
    roll: str = "unadjusted"
    adjusts_periods: bool = False
    payment_lag: int = 0
    stub: str = "short_first"


class Schedule(NamedTuple):
    """Without a `start`, every period is a regular one. With `end_of_month`, every regular date is a month's last."""

    rules: Rules
    start: date | None
    maturity: date
    end_of_month: bool = False
    first_coupon: date | None = None


class Grid(NamedTuple):
    """Some series of regular dates. Date k of each is k `steps` of months after its `anchor`, so far into the month."""

    anchors: Days
    steps: Ints
    days_into: Ints

    def take(self, rows: Ints | Flags) -> "Grid":
        return Grid(self.anchors[rows], self.steps[rows], self.days_into[rows])

    def dates(self, numbers: Ints) -> Days:
        return day_of_month(self.anchors + numbers * self.steps, self.days_into)

    def numbers(self, days: Days) -> Ints:
        """The number of the last regular date on or before each day."""
        near = (days.astype(_MONTH) - self.anchors).astype(np.int64) // self.steps
        found: Ints = near - (self.dates(near) > days)
        return found

    def icma(self, starts: Days, ends: Days) -> Floats:
        """The years between two days, where each regular period counts equally."""
        first, last = self.numbers(starts), self.numbers(ends)
        periods = last - first + self._share(last, ends) - self._share(first, starts)
        return periods * self.steps / 12

    def _share(self, numbers: Ints, days: Days) -> Floats:
        before = self.dates(numbers)
        shares: Floats = (days - before) / (self.dates(numbers + 1) - before)
        return shares


class Periods(NamedTuple):
    """Period i belongs to the schedule owners[i]. They are in the order of the schedules, and then of their dates."""

    owners: Ints
    starts: Days
    ends: Days
    paid: Days
    fractions: Floats


def grid_of(schedules: Sequence[Schedule]) -> Grid:
    """Regular dates count back from the maturity. They count forward from the start where the stub is last, and from
    a first coupon that is no regular date of the maturity's."""
    steps = np.array([one.rules.months or 12 for one in schedules], np.int64)
    is_at_end = np.array([one.end_of_month for one in schedules], bool)

    def anchored(days: Days) -> Grid:
        return Grid(days.astype(_MONTH), steps, np.where(is_at_end, 30, days_into_month(days)))

    anchors = as_days(one.start if one.start and "last" in one.rules.stub else one.maturity for one in schedules)
    if any(one.first_coupon for one in schedules):
        grid, firsts = anchored(anchors), as_days(one.first_coupon or date.min for one in schedules)
        is_irregular = (firsts > np.datetime64(date.min)) & (grid.dates(grid.numbers(firsts)) != firsts)
        anchors = np.where(is_irregular, firsts, anchors)
    return anchored(anchors)


def periods_of(schedules: Sequence[Schedule], since: np.datetime64, business_days: BusinessDays) -> Periods:
    """The periods that are paid after the day `since`."""
    grid, (rules, codes) = grid_of(schedules), grouped([one.rules for one in schedules])
    owners, starts, ends, is_regular = _unadjusted(schedules, grid, since)
    fractions, paid = grid.steps[owners] / 12, ends.copy()
    fractions[~is_regular] = grid.take(owners[~is_regular]).icma(starts[~is_regular], ends[~is_regular])
    for own, rows in by_key(rules, codes[owners]):
        if own.roll != "unadjusted":
            paid[rows] = business_days.roll(own.calendar, ends[rows], own.roll)
            if own.adjusts_periods:
                starts[rows], ends[rows] = business_days.roll(own.calendar, starts[rows], own.roll), paid[rows]
        if own.payment_lag:
            paid[rows] = business_days.advance(own.calendar, paid[rows], own.payment_lag)
        if own.day_count != ICMA:
            fractions[rows] = year_fractions(own.day_count, starts[rows], ends[rows])
    # Rolling can move both ends of a short stub to one day.
    kept = (paid > since) & (ends > starts)
    return Periods(owners[kept], starts[kept], ends[kept], paid[kept], fractions[kept])


def fractions_of(schedules: Sequence[Schedule], starts: Days, ends: Days) -> Floats:
    """The years from a start to an end, under each schedule's day count."""
    fractions = grid_of(schedules).icma(starts, ends)
    codes = np.array([DAY_COUNTS.index(one.rules.day_count) for one in schedules], np.int64)
    for day_count, rows in by_key(DAY_COUNTS, codes):
        if day_count != ICMA:
            fractions[rows] = year_fractions(day_count, starts[rows], ends[rows])
    return fractions


def _unadjusted(schedules: Sequence[Schedule], grid: Grid, since: np.datetime64) -> tuple[Ints, Days, Days, Flags]:
    """Each period's schedule, start and end before any rolling, and whether it is a regular one."""
    maturities = as_days(one.maturity for one in schedules)
    starts = as_days(one.start or date.min for one in schedules)
    # A period that ended a little before `since` may be paid after it.
    recent = grid.dates(grid.numbers(np.minimum(maturities - 1, since - LONGEST_DELAY)))
    starts = np.where(starts > np.datetime64(date.min), starts, recent)
    # The numbers of the first and the last regular date that lie inside each schedule.
    first, last = grid.numbers(starts) + 1, grid.numbers(maturities - 1)
    starts_on_grid, ends_on_grid = grid.dates(first - 1) == starts, grid.dates(last + 1) == maturities
    low, high = first.copy(), last.copy()
    for at, one in enumerate(schedules):
        if not one.rules.months:
            high[at] = low[at] - 1
        elif one.first_coupon:
            low[at] = grid.take(np.array([at])).numbers(as_days([one.first_coupon]))[0]
        elif one.rules.stub == "long_first":
            low[at] += not starts_on_grid[at]
        if one.rules.stub == "long_last":
            high[at] -= not ends_on_grid[at]
    counts = np.maximum(high - low + 2, 1)
    owners, bounds = np.repeat(np.arange(len(counts)), counts), offsets(counts)
    ends = grid.take(owners).dates(ranges(low, counts))
    ends[bounds[1:] - 1] = maturities
    begins, is_regular = np.roll(ends, 1), np.ones(len(ends), bool)
    begins[bounds[:-1]] = starts
    is_regular[bounds[:-1]] = starts_on_grid & (low == first)
    is_regular[bounds[1:] - 1] &= ends_on_grid & (high == last) & (low <= last + 1)
    return owners, begins, ends, is_regular
