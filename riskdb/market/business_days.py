"""The business days on which trades fix and pay. calendars.py has the days on which a portfolio is valued."""

from collections.abc import Callable, Mapping
from datetime import date, timedelta
from functools import cache
from typing import Any

import numpy as np

from riskdb.arrays import Days, Ints

WEEKDAYS = "WEEKDAYS"
ROLLS = ("following", "modified_following", "preceding", "modified_preceding", "unadjusted")
# A run records each of these calendars under this word and its name, beside the exchanges' sessions.
PINNED_AS = "business days "
# Outside these years, only weekends are closed.
YEARS = range(1970, 2101)

# The financial centres, each as some calendars of the holidays package: a code, a region, and categories of holiday.
_CENTRES: dict[str, list[tuple[str, str | None, tuple[str, ...] | None]]] = {
    "USGS": [("XSIF", None, None)],
    "USNY": [("XFED", None, None)],
    "TARGET": [("XECB", None, None)],
    "UK": [("GB", "ENG", None)],
    "JP": [("JP", None, ("public", "bank"))],
    "CH": [("CH", "ZH", None), ("CH", "BE", None)],
    "CA": [("CA", "ON", ("public", "government")), ("XTSE", None, None)],
    "AU": [("AU", "NSW", ("public", "bank"))],
    "SE": [("SE", None, ("public", "de_facto"))],
    WEEKDAYS: [],
}
_OTHER_NAMES = {"TARGET2": "TARGET", "T2": "TARGET", "EUTA": "TARGET", "SIFMA": "USGS", "US": "USNY", "GB": "UK"}
_OTHER_NAMES |= {"GBLO": "UK", "JPTO": "JP", "CHZU": "CH", "CATO": "CA", "AUSY": "AU", "SEST": "SE"}

# The `weekend` of a calendar, with Monday as 0, and the other days on which it is `closed`.
Pin = Mapping[str, list[Any]]


def known_names() -> list[str]:
    """The centres, and the holidays package's codes of markets and of countries."""
    import holidays

    return [*_CENTRES, *holidays.list_supported_financial(), *holidays.list_supported_countries(False)]


def usual_name(text: str) -> str:
    return _OTHER_NAMES.get(name := text.strip().upper(), name)


@cache
def installed_pin(name: str) -> Pin:
    """The days of one calendar, as the installed holidays package gives them."""
    import holidays
    from dateutil.easter import easter

    closed, weekend = set[date](), {5, 6}
    for code, region, categories in _CENTRES.get(name, [(name, None, None)]):
        found = holidays.country_holidays(code, subdiv=region, years=YEARS, categories=categories)
        closed, weekend = closed.union(found), set(found.weekend)
    if name == "USGS":
        # The bond market opens on some Good Fridays, but SOFR is never fixed on one.
        closed.update(easter(year) - timedelta(2) for year in YEARS)
    return {"weekend": sorted(weekend), "closed": [str(day) for day in sorted(closed) if day.weekday() not in weekend]}


class BusinessDays:
    """Every calendar by its name. A name such as USGS+TARGET is closed when any of its parts is.

    overrides: gives the days that holidays files list for a calendar, each with whether it is open.
    pins: the calendars as a run recorded them. Any other has the installed days.
    """

    def __init__(
        self,
        overrides: Callable[[str], Mapping[date, bool]] = lambda name: {},
        pins: Mapping[str, Pin] | None = None,
    ) -> None:
        self._overrides, self._pins = overrides, pins or {}
        self._calendars: dict[str, np.busdaycalendar] = {WEEKDAYS: np.busdaycalendar()}

    def named(self, name: str) -> np.busdaycalendar:
        if name not in self._calendars:
            closed, weekend = set[str](), set[int]()
            for part in name.split("+"):
                pin, listed = self._pins.get(PINNED_AS + part) or installed_pin(part), self._overrides(part)
                own = {*pin["closed"], *map(str, listed)} - {str(day) for day, is_open in listed.items() if is_open}
                closed, weekend = closed | own, weekend.union(pin["weekend"])
            is_open = [weekday not in weekend for weekday in range(7)]
            self._calendars[name] = np.busdaycalendar(is_open, np.array(sorted(closed), "datetime64[D]"))
        return self._calendars[name]

    def roll(self, name: str, days: Days, rule: str) -> Days:
        """Move each day that is closed to a business day, by one of the ROLLS."""
        if rule == "unadjusted":
            return days
        roll: Any = rule.replace("_", "")
        return np.busday_offset(days, 0, roll, busdaycal=self.named(name))

    def advance(self, name: str, days: Days, count: int | Ints) -> Days:
        """So many business days after each day, or before it. With a count of zero, a closed day rolls forward."""
        calendar = self.named(name)
        origins = np.where(np.asarray(count) > 0, self.roll(name, days, "preceding"), days)
        return np.busday_offset(origins, count, "following", busdaycal=calendar)

    def between(self, name: str, first: np.datetime64, last: np.datetime64) -> Days:
        days: Days = np.arange(first, last + 1)
        return days[np.is_busday(days, busdaycal=self.named(name))]
