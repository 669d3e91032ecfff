"""Sets of days. They are held as the bits of an integer, so that planning years of a large book takes milliseconds."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from riskdb.arrays import Days, Flags


@dataclass(frozen=True, slots=True)
class DaySet:
    """Some days of an Axis. Sets combine with |, &, ^ and -, and an empty one is false."""

    _bits: int = 0

    def __or__(self, other: "DaySet") -> "DaySet":
        return DaySet(self._bits | other._bits)

    def __and__(self, other: "DaySet") -> "DaySet":
        return DaySet(self._bits & other._bits)

    def __sub__(self, other: "DaySet") -> "DaySet":
        return DaySet(self._bits & ~other._bits)

    def __xor__(self, other: "DaySet") -> "DaySet":
        return DaySet(self._bits ^ other._bits)

    def __bool__(self) -> bool:
        return bool(self._bits)

    def __len__(self) -> int:
        return self._bits.bit_count()

    def first(self) -> "DaySet":
        """The earliest day alone."""
        return DaySet(self._bits & -self._bits)

    def last(self) -> "DaySet":
        """The latest day alone."""
        return DaySet(1 << self._bits.bit_length() >> 1)

    def from_first(self) -> "DaySet":
        """Every day from the earliest onward. It has no end, so use it only to narrow another set."""
        return DaySet(-(self._bits & -self._bits))

    def through_last(self) -> "DaySet":
        """Every day up to the latest."""
        return DaySet((1 << self._bits.bit_length()) - 1)

    def later(self, days: int = 1) -> "DaySet":
        """Each day moved on by so many calendar days."""
        return DaySet(self._bits << days)

    def through_next(self, calendar: "DaySet") -> "DaySet":
        """These days, each with those after it up to the next day of the calendar. After its last day, one is added."""
        gaps = calendar.through_last()._bits & ~calendar._bits
        following = self._bits << 1
        # Adding a bit at the start of a gap carries through the gap, and so flips every bit up to the next day.
        return DaySet(self._bits | following | ((gaps + (following & gaps)) ^ gaps))

    def runs(self) -> Iterator["DaySet"]:
        """Each unbroken run of days, the earliest first."""
        bits = self._bits
        while bits:
            rest = bits & (bits + (bits & -bits))
            yield DaySet(bits ^ rest)
            bits = rest

    def to_bytes(self) -> bytes:
        return self._bits.to_bytes((self._bits.bit_length() + 7) // 8, "little")

    @classmethod
    def from_bytes(cls, data: bytes) -> "DaySet":
        return cls(int.from_bytes(data, "little"))


NO_DAYS = DaySet()


def union(sets: Iterable[DaySet]) -> DaySet:
    found = NO_DAYS
    for days in sets:
        found |= days
    return found


@dataclass(frozen=True)
class Axis:
    """The `length` calendar days from `origin` that sets are made of. It converts between sets and dates."""

    origin: date
    length: int

    @property
    def end(self) -> date:
        """Its last day."""
        return self.origin + timedelta(self.length - 1)

    def before(self, day: date) -> DaySet:
        return self._earliest((day - self.origin).days)

    def through(self, day: date) -> DaySet:
        return self._earliest((day - self.origin).days + 1)

    def on(self, day: date) -> DaySet:
        return self.through(day) - self.before(day)

    def span(self, start: date, end: date) -> DaySet:
        """The days from `start`, up to but without `end`."""
        return self.before(end) - self.before(start)

    def between(self, first: date | None, last: date | None) -> DaySet:
        """The days from `first` through `last`. None sets no bound."""
        return self.through(last or date.max) - self.before(first or date.min)

    def set_of(self, days: Days) -> DaySet:
        flags = np.zeros(self.length, bool)
        flags[(days - np.datetime64(self.origin)).astype(np.int64)] = True
        return DaySet.from_bytes(np.packbits(flags, bitorder="little").tobytes())

    def holds(self, among: DaySet, days: Days) -> Flags:
        """Whether each of `days` is in the set."""
        return self._flags(among)[(days - np.datetime64(self.origin)).astype(np.int64)]

    def days(self, of: DaySet) -> Days:
        days: Days = np.datetime64(self.origin) + np.flatnonzero(self._flags(of))
        return days

    def first_day(self, of: DaySet) -> date:
        return self.last_day(of.first())

    def last_day(self, of: DaySet) -> date:
        return self.origin + timedelta(len(of.through_last()) - 1)

    def _earliest(self, count: int) -> DaySet:
        return DaySet((1 << min(max(count, 0), self.length)) - 1)

    def _flags(self, of: DaySet) -> Flags:
        packed = np.frombuffer((of & self.through(date.max)).to_bytes().ljust(self.length // 8 + 1, b"\0"), np.uint8)
        return np.unpackbits(packed, bitorder="little").view(bool)
