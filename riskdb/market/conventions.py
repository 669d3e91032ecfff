"""Tenors, months and day counts. A time is actual days over 365."""

import re

import numpy as np

from riskdb.arrays import Days, Floats, Ints

_UNITS = {"D": (0, 1), "W": (0, 7), "M": (1, 0), "Y": (12, 0)}
ICMA = "ACT/ACT ICMA"
DAYS_A_YEAR = {"ACT/360": 360, "ACT/365F": 365}
DAY_COUNTS = (*DAYS_A_YEAR, "30/360", "30E/360", ICMA)


def parse_tenor(text: str) -> tuple[int, int]:
    """Months and days."""
    match = re.fullmatch(r"(\d{1,4}) ?([DWMY])", text.upper(), re.ASCII)
    if not match or not 0 < int(match[1]) * (12 if match[2] == "Y" else 1) <= 1200:
        raise ValueError("is not a tenor. Write it like 1D, 2W, 3M or 10Y, up to 100 years.")
    months, days = _UNITS[match[2]]
    return months * int(match[1]), days * int(match[1])


def years(day: np.datetime64, later: Days) -> Floats:
    return (later - day).astype(np.int64) / 365


def add_months(days: Days, months: Ints | int) -> Days:
    """A day that the month lacks becomes its last."""
    own = days.astype("datetime64[M]")
    return day_of_month(own + months, days_into_month(days))


def days_into_month(days: Days) -> Ints:
    """Zero for the first of a month."""
    counts: Ints = (days - days.astype("datetime64[M]").astype("datetime64[D]")).astype(np.int64)
    return counts


def day_of_month(months: Days, days_into: Ints | int) -> Days:
    """The day so far into each month, or its last."""
    if not len(months):
        return months.astype("datetime64[D]")
    places = (months - months.min()).astype(np.int64)
    firsts = np.arange(months.min(), months.max() + 2).astype("datetime64[D]")
    found: Days = np.minimum(firsts[places] + days_into, firsts[places + 1] - 1)
    return found


def year_fractions(day_count: str, starts: Days, ends: Days) -> Floats:
    """Under any day count but ICMA's, which needs a schedule."""
    if day_count in DAYS_A_YEAR:
        return (ends - starts).astype(np.int64) / DAYS_A_YEAR[day_count]
    first, last = np.minimum(days_into_month(starts), 29), days_into_month(ends)
    last = np.where((first == 29) | (day_count == "30E/360"), np.minimum(last, 29), last)
    months = (ends.astype("datetime64[M]") - starts.astype("datetime64[M]")).astype(np.int64)
    fractions: Floats = (30 * months + last - first) / 360
    return fractions
