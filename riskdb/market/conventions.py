"""Tenors, coupon dates and times. Dates are unadjusted, and a time is actual days over 365."""

import re

import numpy as np

from riskdb.arrays import Days, Floats, Ints, offsets, ranges

_UNITS = {"D": (0, 1), "W": (0, 7), "M": (1, 0), "Y": (12, 0)}


def parse_tenor(text: str) -> tuple[int, int]:
    """Months and days."""
    match = re.fullmatch(r"(\d{1,4}) ?([DWMY])", text.upper(), re.ASCII)
    if not match or not 0 < int(match[1]) * (12 if match[2] == "Y" else 1) <= 1200:
        raise ValueError("is not a tenor. Write it like 1D, 2W, 3M or 10Y, up to 100 years.")
    months, days = _UNITS[match[2]]
    return months * int(match[1]), days * int(match[1])


def years(day: np.datetime64, later: Days) -> Floats:
    return (later - day).astype(np.int64) / 365


def add_months(days: Days, months: Ints) -> Days:
    """A day that the month lacks becomes its last."""
    own = days.astype("datetime64[M]")
    first, after = ((own + months + more).astype("datetime64[D]") for more in (0, 1))
    moved: Days = np.minimum(first + (days - own.astype("datetime64[D]")), after - 1)
    return moved


def coupons(after: Days, maturities: Days, frequencies: Ints) -> tuple[Ints, Days, Floats]:
    """Each schedule's dates after its day in `after`, counted back from its maturity.

    Returns the schedule of each date, the dates, earliest first, and the share of each one's period that is after that
    day. A frequency of zero has only the maturity.
    """
    steps = 12 // np.maximum(frequencies, 1)
    months = (maturities.astype("datetime64[M]") - after.astype("datetime64[M]")).astype(np.int64)
    counts = np.where(frequencies > 0, months // steps + 1, 1)
    owners = np.repeat(np.arange(len(counts)), counts)
    back = (offsets(counts)[1:][owners] - 1 - ranges(offsets(counts)[:-1], counts)) * steps[owners]
    ends, starts = (add_months(maturities[owners], -back - more) for more in (0, steps[owners]))
    kept = ends > after[owners]
    return owners[kept], ends[kept], np.minimum((ends - after[owners]) / (ends - starts), 1.0)[kept]
