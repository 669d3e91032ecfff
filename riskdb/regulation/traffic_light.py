"""The zone and the multiplier that a count of exceptions earns."""

from dataclasses import dataclass

import numpy as np

from riskdb.arrays import Days, Floats, Ints
from riskdb.backtest_statistics.rolling_count import RECORD_WORDS

ZONES = ("green", "yellow", "red")
MOST_DAYS = 64 * RECORD_WORDS


@dataclass(frozen=True)
class TrafficLight:
    """A regulatory backtest, which counts the exceptions at one level over the latest `days`, at most MOST_DAYS.

    `multipliers` has an entry for each count, and the last serves every higher count. The defaults are Basel's.
    """

    confidence: float = 0.99
    days: int = 250
    first_yellow: int = 5
    first_red: int = 10
    multipliers: tuple[float, ...] = (3.0, 3.0, 3.0, 3.0, 3.0, 3.4, 3.5, 3.65, 3.75, 3.85, 4.0)

    def __post_init__(self) -> None:
        if not 0 < self.days <= MOST_DAYS:
            raise ValueError(f"A traffic light counts over 1 to {MOST_DAYS} days, and not {self.days}.")

    def zone(self, exceptions: Ints) -> Ints:
        """Each count's zone, as an index into ZONES."""
        return np.searchsorted([self.first_yellow, self.first_red], exceptions, side="right")

    def multiplier(self, exceptions: Ints) -> Floats:
        return np.array(self.multipliers).take(exceptions, mode="clip")


def at_quarter_end(starts: Ints, days: Days, counts: Ints, carried: Ints) -> Ints:
    """The count at the latest end of a quarter. Series i has the days starts[i]:starts[i + 1], and on the first of them
    the answer is carried[i].

    A quarter ends on its last weekday. If that is a holiday, the count of the day before applies from the next day.
    """
    quarters, following = (
        own.astype("datetime64[M]").astype(np.int64) // 3
        for own in (days, np.busday_offset(days + 1, 0, roll="forward"))
    )
    fixed = np.where(following > quarters, counts, np.where(quarters > np.roll(quarters, 1), np.roll(counts, 1), -1))
    fixed[starts[:-1]] = carried
    found: Ints = fixed[np.maximum.accumulate(np.where(fixed >= 0, np.arange(len(fixed)), 0))]
    return found
