"""The days on which a portfolio is valued."""

from collections.abc import Callable

import numpy as np

from riskdb.arrays import Days
from riskdb.errors import RiskdbError

DEFAULT = ""
WEEKDAYS = "weekdays"


def exchange_codes() -> list[str]:
    import exchange_calendars

    return list(exchange_calendars.get_calendar_names(include_aliases=False))


def calendar_days(name: str, observed: Days, days_of_factor: Callable[[str], Days]) -> Days:
    """A calendar's days within `observed`, the sorted days on which any factor has a value.

    `days_of_factor` gives no days for a name that is no factor's, which is then an exchange's.
    """
    if name == DEFAULT:
        return observed[np.is_busday(observed)]
    if name == WEEKDAYS:
        days = np.arange(observed[0], observed[-1] + 1)
        return days[np.is_busday(days)]
    own = days_of_factor(name)
    return own if len(own) else _sessions(name, observed[0], observed[-1])


def first_number(days: Days) -> int:
    """The number of a calendar's first day, from which refit days are counted: the weekdays since the year 1."""
    return int(np.busday_count(np.datetime64("0001-01-01"), days[0]))


def _sessions(code: str, first: np.datetime64, last: np.datetime64) -> Days:
    import exchange_calendars

    known = type(exchange_calendars.get_calendar(code))
    earliest, latest = known.bound_min(), known.bound_max()
    if latest is not None and last > np.datetime64(latest, "D"):
        raise RiskdbError(
            f"Calendar {code} has holidays only through {latest:%Y-%m-%d}, but prices go on to {last}. "
            "Upgrade the exchange-calendars package, or name a factor as the calendar."
        )
    # The library refuses a range without a session, so ask for a month more.
    start = min(first, last - 31)
    if earliest is not None:
        start = max(start, np.datetime64(earliest, "D"))
    if start >= last:
        return np.array([], "datetime64[D]")
    days: Days = known(start=str(start), end=str(last)).sessions.to_numpy().astype("datetime64[D]")
    return days[days >= first]
