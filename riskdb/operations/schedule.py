"""Which day is due, and by when."""

from datetime import UTC, date, datetime, timedelta
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from cronsim import CronSim

from riskdb.errors import RiskdbError, suggestion
from riskdb.market.calendars import calendar_days, exchange_codes
from riskdb.settings import Settings


class Night(NamedTuple):
    day: date
    start: datetime
    cutoff: datetime


def last_night(settings: Settings, now: datetime | None = None) -> Night:
    """The schedule's latest start. One before noon is for the day before."""
    local = (now or datetime.now(UTC)).astimezone(ZoneInfo(settings.timezone))
    start = next(CronSim(settings.schedule, local + timedelta(seconds=1), reverse=True))
    day = _business_day(start.date() - timedelta(start.hour < 12), settings.holidays)
    return Night(
        day, start, (start.astimezone(UTC) + timedelta(minutes=settings.wait_minutes)).astimezone(start.tzinfo)
    )


def overdue_day(settings: Settings, now: datetime | None = None) -> date:
    """The latest day that should have been published by now."""
    allowed = timedelta(minutes=settings.wait_minutes + settings.late_minutes)
    return last_night(settings, (now or datetime.now(UTC)) - allowed).day


@cache
def _business_day(day: date, holidays: str | tuple[date, ...]) -> date:
    """The last one up to `day`."""
    if not isinstance(holidays, str):
        return date.fromisoformat(str(np.busday_offset(day, 0, "backward", holidays=holidays)))
    if holidays not in exchange_codes():
        remedy = suggestion(holidays, exchange_codes(), 'Give a code such as "XNYS", or a list of dates.')
        raise RiskdbError(f'The setting holidays: there is no exchange "{holidays}". {remedy}')
    month = np.array([day - timedelta(31), day], "datetime64[D]")
    return date.fromisoformat(str(calendar_days(holidays, month, lambda _: month[:0])[-1]))
