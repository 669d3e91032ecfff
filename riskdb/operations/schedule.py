"""Which day is due, and by when."""

from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from cronsim import CronSim

from riskdb.errors import RiskdbError, suggestion
from riskdb.market.calendars import calendar_of, exchange_codes
from riskdb.settings import Settings
from riskdb.store.server.database import database_url
from riskdb.store.server.reader import Views, open_views, reading_url

# The days that holidays files list for the schedule's exchange, each with whether it is open.
Loaded = tuple[tuple[date, bool], ...]


class Night(NamedTuple):
    day: date
    start: datetime
    cutoff: datetime


def loaded_holidays(settings: Settings, views: Views) -> Loaded:
    if not isinstance(settings.holidays, str):
        return ()
    rows = views.rows("SELECT date, status FROM holidays WHERE calendar = %(name)s", name=settings.holidays)
    return tuple((row["date"], row["status"] == "open") for row in rows)


def due_night(settings: Settings) -> Night:
    """The schedule's latest start, by the loaded holidays too if the database can be read."""
    loaded: Loaded = ()
    if isinstance(settings.holidays, str):
        with suppress(RiskdbError, OSError), open_views(reading_url(database_url(settings))) as views:
            loaded = loaded_holidays(settings, views)
    return last_night(settings, loaded=loaded)


def last_night(settings: Settings, now: datetime | None = None, loaded: Loaded = ()) -> Night:
    """The schedule's latest start. One before noon is for the day before."""
    local = (now or datetime.now(UTC)).astimezone(ZoneInfo(settings.timezone))
    start = next(CronSim(settings.schedule, local + timedelta(seconds=1), reverse=True))
    day = _business_day(start.date() - timedelta(start.hour < 12), settings.holidays, loaded)
    return Night(
        day, start, (start.astimezone(UTC) + timedelta(minutes=settings.wait_minutes)).astimezone(start.tzinfo)
    )


def overdue_day(settings: Settings, now: datetime | None = None, loaded: Loaded = ()) -> date:
    """The latest day that should have been published by now."""
    allowed = timedelta(minutes=settings.wait_minutes + settings.late_minutes)
    return last_night(settings, (now or datetime.now(UTC)) - allowed, loaded).day


@cache
def _business_day(day: date, holidays: str | tuple[date, ...], loaded: Loaded) -> date:
    """The last one up to `day`."""
    if not isinstance(holidays, str):
        return date.fromisoformat(str(np.busday_offset(day, 0, "backward", holidays=holidays)))
    if holidays not in exchange_codes():
        remedy = suggestion(holidays, exchange_codes(), 'Give a code such as "XNYS", or a list of dates.')
        raise RiskdbError(f'The setting holidays: there is no exchange "{holidays}". {remedy}')
    month = np.array([day - timedelta(31), day], "datetime64[D]")
    return date.fromisoformat(str(calendar_of(holidays, month, lambda _: month[:0], dict(loaded)).days[-1]))
