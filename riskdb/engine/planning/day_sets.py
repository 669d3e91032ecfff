"""Sets of days as the bits of an integer, so that planning years of a large book takes milliseconds."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from riskdb.arrays import Days, Flags


@dataclass(frozen=True)
class Axis:
    """Bit i is the day origin + i, for `length` days."""

    origin: date
    length: int

    def day(self, bit: int) -> date:
        return self.origin + timedelta(bit)

    def before(self, day: date) -> int:
        return (1 << min(max((day - self.origin).days, 0), self.length)) - 1

    def through(self, day: date) -> int:
        return (1 << min(max((day - self.origin).days + 1, 0), self.length)) - 1

    def span(self, start: date, end: date) -> int:
        """From `start`, up to but without `end`."""
        return self.before(end) & ~self.before(start)

    def bits(self, days: Days) -> int:
        flags = np.zeros(self.length, bool)
        flags[(days - np.datetime64(self.origin)).astype(np.int64)] = True
        return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")

    def holds(self, bits: int, days: Days) -> Flags:
        """Whether each of `days` is in the set."""
        return self._flags(bits)[(days - np.datetime64(self.origin)).astype(np.int64)]

    def days(self, bits: int) -> Days:
        days: Days = np.datetime64(self.origin) + np.flatnonzero(self._flags(bits))
        return days

    def _flags(self, bits: int) -> Flags:
        packed = np.frombuffer(bits.to_bytes((self.length + 7) // 8, "little"), np.uint8)
        return np.unpackbits(packed, bitorder="little").view(bool)


def first(bits: int) -> int:
    """The set that holds only the earliest day of `bits`."""
    return bits & -bits


def last(bits: int) -> int:
    return 1 << bits.bit_length() >> 1


def onward(bits: int) -> int:
    """Every day from the earliest of `bits`, without end."""
    return -first(bits)
