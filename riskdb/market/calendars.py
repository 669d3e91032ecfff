"""The days on which a portfolio is valued."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from riskdb.arrays import Days, Flags
from riskdb.market import business_days

DEFAULT = ""
WEEKDAYS = "weekdays"
# The days of the loaded vectors of scenario P&L, and of their scenarios.
VECTORS = "scenario_pnl"
# How long before the end of its holidays a calendar draws a warning.
WARNING_DAYS = 60

# The days that a holidays file lists for one calendar, each with whether the market is open.
Holidays = Mapping[date, bool]

# The days of exchanges as a run records them, by code. Each has the `span` of days that it covers, the weekdays that
# are `closed` and the weekend days that are `open` among them, and the `known` span of its package's holidays.
# The calendars of business days are beside them, as business_days.py says.
Pins = dict[str, Mapping[str, list[Any]]]


class Calendar(NamedTuple):
    """Its holidays are known from `first` through `last`. It has no days before them. After them it has every day of
    its usual week, so that a portfolio fails by name on those days and does not just go without figures."""

    name: str
    days: Days
    first: date = date.min
    last: date = date.max

    @property
    def ending(self) -> str:
        return (
            f"The holidays of the calendar {self.name} are known only through {self.last}. Load those of "
            f"{self.last.year + 1} in a holidays file, or upgrade the exchange-calendars package."
        )

    @property
    def beginning(self) -> str:
        return (
            f"The calendar {self.name} starts on {self.first}, so earlier prices do not count. Load its holidays of "
            f"{self.first.year - 1} in a holidays file, name a factor as the calendar, or shorten the window."
        )


def exchange_codes() -> list[str]:
    import exchange_calendars

    return list(exchange_calendars.get_calendar_names(include_aliases=False))


def calendar_of(
    name: str, observed: Days, days_of_factor: Callable[[str], Days], holidays: Holidays, pins: Pins | None = None
) -> Calendar:
    """A calendar within `observed`, the sorted days on which any factor has a value.

    `days_of_factor` gives no days for a name that is no factor's, which is then an exchange's. Where `pins` has that
    exchange, its days take the place of the installed ones. Where it lacks it, the installed days are added to it.
    """
    if name == DEFAULT:
        return Calendar(name, observed[np.is_busday(observed)])
    if name != WEEKDAYS and (len(own := days_of_factor(name)) or name == VECTORS):
        return Calendar(name, own)
    days = np.arange(observed[0], observed[-1] + 1)
    usual = (
        Calendar(name, days[np.is_busday(days)])
        if name == WEEKDAYS
        else _of_exchange(name, days, holidays, {} if pins is None else pins)
    )
    opened, closed = ([day for day in holidays if holidays[day] == is_open] for is_open in (True, False))
    is_session = np.isin(days, usual.days) | np.isin(days, np.array(opened, days.dtype))
    is_session &= ~np.isin(days, np.array(closed, days.dtype)) & (days >= np.datetime64(usual.first))
    return usual._replace(days=days[is_session])


def first_number(days: Days) -> int:
    """The number of a calendar's first day, from which refit days are counted: the weekdays since the year 1."""
    return int(np.busday_count(np.datetime64("0001-01-01"), days[0]))


def packaged_years(code: str) -> tuple[date, date]:
    """The first and last day for which the exchange-calendars package has an exchange's holidays."""
    earliest, latest = _exchange(code).bound_min(), _exchange(code).bound_max()
    return date.min if earliest is None else earliest.date(), date.max if latest is None else latest.date()


def known_years(packaged: tuple[date, date], holidays: Holidays) -> tuple[date, date]:
    """The first and last day with known holidays: the package's years, and each next to them that a holidays file
    lists.
    """
    (first, last), years = packaged, {day.year for day in holidays}
    while last.year + 1 in years:
        last = date(last.year + 1, 12, 31)
    while first.year - 1 in years:
        first = date(first.year - 1, 1, 1)
    return first, last


def _exchange(code: str) -> Any:
    import exchange_calendars

    return exchange_calendars.get_calendar(code)


def _of_exchange(code: str, days: Days, holidays: Holidays, pins: Pins) -> Calendar:
    if code not in pins:
        pins[code] = installed_pin(code, days)
    span, closed, opened, known = (np.array(pins[code][key], days.dtype) for key in ("span", "closed", "open", "known"))
    is_session = (np.is_busday(days) & ~np.isin(days, closed)) | np.isin(days, opened)
    if (is_unpinned := (days < span[0]) | (days > span[1])).any():
        is_session[is_unpinned] = _installed_sessions(code, days)[is_unpinned]
    return Calendar(code, days[is_session], *known_years(tuple(known.tolist()), holidays))


def installed_pin(code: str, days: Days) -> dict[str, list[str]]:
    """The entry of Pins that the installed package gives an exchange over some consecutive days."""
    is_session, is_weekday = _installed_sessions(code, days), np.is_busday(days)
    lists = {"span": days[[0, -1]], "closed": days[is_weekday & ~is_session], "open": days[is_session & ~is_weekday]}
    return {key: list(map(str, own)) for key, own in lists.items()} | {"known": list(map(str, packaged_years(code)))}


def differs_from_installed(code: str, pin: Mapping[str, Sequence[str]]) -> bool:
    """Whether the installed package gives other days than the pinned ones, or covers another span of years."""
    if code.startswith(business_days.PINNED_AS):
        return pin != business_days.installed_pin(code.removeprefix(business_days.PINNED_AS))
    first, last = pin["span"]
    now = installed_pin(code, np.arange(np.datetime64(first), np.datetime64(last) + 1))
    then, installed = (
        (list(own["closed"]), list(own["open"]), max(own["known"][0], first), min(own["known"][1], last))
        for own in (pin, now)
    )
    return then != installed


def _installed_sessions(code: str, days: Days) -> Flags:
    """The package's sessions, and outside its years every day of the exchange's usual week."""
    earliest, latest = (np.datetime64(day) for day in packaged_years(code))
    is_packaged = (days >= earliest) & (days <= latest)
    is_session: Flags = np.is_busday(days, _exchange(code).weekmask) & ~is_packaged
    if is_packaged.any():
        # The package refuses a range without a session, so it is asked for a month more on each side.
        start, end = max(days[0] - 31, earliest), min(days[-1] + 31, latest)
        is_session |= np.isin(days, _sessions(code, str(start), str(end)))
    return is_session


@lru_cache(maxsize=64)
def _sessions(code: str, start: str, end: str) -> Days:
    sessions: Days = type(_exchange(code))(start=start, end=end).sessions.to_numpy().astype("datetime64[D]")
    return sessions
