"""Legs: fixed, term-rate and compounded overnight interest on a schedule. Each is built once, as rows of arrays."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints, as_days, by_key, grouped, offsets, ranges
from riskdb.market.indices import RateIndex
from riskdb.market.schedules import Schedule, periods_of
from riskdb.pricing.quotes import ReferenceData, Today


class Leg(NamedTuple):
    """The interest on one unit of notional. `rate` is the fixed rate, or the margin over the `index`, in percent.

    amortisation: the share of the notional that is outstanding from each date on.
    """

    schedule: Schedule
    rate: float = 0.0
    index: RateIndex | None = None  # type: ignore[assignment]
    amortisation: Sequence[tuple[date, float]] = ()


class Coupons(NamedTuple):
    """The periods of some legs. `owners` are the places of their instruments.

    repaid: the notional that falls away at the end of the period.
    indices: each period's place in `known_indices`, whose first is None, for a fixed rate.
    fixings, firsts, lasts, spans: as RateIndex.observed gives them.
    """

    owners: Ints
    starts: Days
    ends: Days
    paid: Days
    fractions: Floats
    notionals: Floats
    repaid: Floats
    rates: Floats
    indices: Ints
    fixings: Days
    firsts: Days
    lasts: Days
    spans: Floats
    known_indices: Sequence[RateIndex | None]

    def take(self, rows: Ints | Flags) -> "Coupons":
        columns: tuple[Any, ...] = self[:-1]
        return Coupons._make([*(column[rows] for column in columns), self.known_indices])


def coupons_of(today: Today, leg_of: Callable[[Any], Leg], instruments: Sequence[Any]) -> Coupons:
    """The periods that are paid after today, of one leg of each instrument."""
    built = today.reference.once(_built_legs)
    if leg_of not in built:
        built[leg_of] = _Built(leg_of)
    return built[leg_of].on(today, instruments)


def _built_legs(reference: ReferenceData) -> "dict[Callable[[Any], Leg], _Built]":
    return {}


class _Built:
    """One leg of every instrument that has been asked for so far."""

    def __init__(self, leg_of: Callable[[Any], Leg]) -> None:
        self._leg_of, self._indices = leg_of, dict[RateIndex | None, int]({None: 0})
        # An instrument is known by its identity, which is quicker than by its terms, and so it is kept.
        self._instruments: list[Any] = []
        self._numbers: dict[int, int] = {}
        self._columns: list[Any] = []

    def on(self, today: Today, instruments: Sequence[Any]) -> Coupons:
        is_first = not self._columns
        if new := list({id(one): one for one in instruments if id(one) not in self._numbers}.values()):
            self._add(new, today.reference)
        coupons = Coupons._make([*self._columns, list(self._indices)])
        if is_first and len(new) == len(instruments) and today.day == today.reference.since:
            return coupons
        numbers = np.array([self._numbers[id(one)] for one in instruments], np.int64)
        starts = np.searchsorted(coupons.owners, numbers)
        counts = np.searchsorted(coupons.owners, numbers, side="right") - starts
        rows, owners = ranges(starts, counts), np.repeat(np.arange(len(numbers)), counts)
        is_due = coupons.paid[rows] > today.day
        return coupons.take(rows[is_due])._replace(owners=owners[is_due])

    def _add(self, instruments: list[Any], reference: ReferenceData) -> None:
        legs = list(map(self._leg_of, instruments))
        periods = periods_of([leg.schedule for leg in legs], reference.since, reference.business_days)
        owners, starts, ends, _, fractions = periods
        notionals, bounds = np.ones(len(owners)), offsets(np.bincount(owners, minlength=len(legs)))
        for at, leg in enumerate(legs):
            if leg.amortisation:
                own = slice(bounds[at], bounds[at + 1])
                notionals[own] = _outstanding(leg.amortisation, starts[own], ends[own])
        repaid = notionals - np.where(np.diff(owners, append=-1) == 0, np.roll(notionals, -1), 0.0)

        indices, codes = grouped([leg.index for leg in legs])
        # A fixed rate observes nothing, and keeps the period's own dates.
        observed: list[Any] = [column.copy() for column in (starts, starts, ends, fractions)]
        for index, rows in by_key(indices, codes[owners]):
            if index:
                of_index = index.observed(starts[rows], ends[rows], reference.business_days)
                for column, values in zip(observed, of_index, strict=True):
                    column[rows] = values
        places = np.array([self._indices.setdefault(index, len(self._indices)) for index in indices])[codes]
        rates = np.array([leg.rate for leg in legs], np.float64) / 100
        columns = [
            owners + len(self._instruments),
            *periods[1:],
            notionals,
            repaid,
            rates[owners],
            places[owners],
            *observed,
        ]
        self._columns = (
            list(map(np.concatenate, zip(self._columns, columns, strict=True))) if self._columns else columns
        )
        self._numbers.update((id(one), number) for number, one in enumerate(instruments, len(self._instruments)))
        self._instruments += instruments


def _outstanding(amortisation: Sequence[tuple[date, float]], starts: Days, ends: Days) -> Floats:
    """The notional of each period. A change applies from the start of a period that is within a week of its date, so
    that it may be written rolled or not. Any other applies from the next start."""
    days, shares = zip(*amortisation, strict=True)
    shortly_after = starts + np.minimum((ends - starts) // 2, np.timedelta64(7, "D"))
    return np.array([1.0, *shares])[np.searchsorted(as_days(days), shortly_after, side="right")]
