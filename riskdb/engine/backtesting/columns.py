"""Rows of many series as columns, with keys that sort by series and then by day."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskdb.arrays import Days, Flags, Ints
from riskdb.store.figures.read import Rows

_DAY_BITS = 24
ORIGIN = np.datetime64(date.min)
NEVER = np.datetime64("NaT", "D")


def key(series: Ints, days: Days) -> Ints:
    """One number for each pair of a series, such as a portfolio, and a day."""
    keys: Ints = series << _DAY_BITS | (days - ORIGIN).astype(np.int64)
    return keys


def series_of(keys: Ints) -> Ints:
    return keys >> _DAY_BITS


def day_of(keys: Ints) -> Days:
    days: Days = ORIGIN + (keys & (1 << _DAY_BITS) - 1)
    return days


def select(rows: Rows, chosen: Flags | Ints) -> Rows:
    if chosen.dtype == bool and chosen.all():
        return rows
    return {name: column[chosen] for name, column in rows.items()}


def joined(parts: Sequence[Rows]) -> Rows:
    """The parts one after another, with the columns of the first."""
    if not any(len(part["portfolio"]) for part in parts[1:]):
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def values_at(column: NDArray[Any], places: Ints, absent: Any) -> NDArray[Any]:
    """The column's values at the places that `find` gave, and `absent` where it found nothing."""
    return np.append(column, absent)[places]


def find(keys: Ints, wanted: Ints) -> Ints:
    """The place of each wanted key among `keys`, or -1."""
    if not len(keys):
        return np.full(len(wanted), -1)
    order = np.argsort(keys, kind="stable")
    places = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return np.where(keys[places] == wanted, places, -1)
