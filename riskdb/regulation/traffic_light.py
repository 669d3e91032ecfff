"""The zone and the multiplier that a count of exceptions earns."""

import numpy as np

from riskdb.arrays import Days, Floats, Ints
from riskdb.regulation.regimes import Regime


def grade(exceptions: Ints, regime: Regime) -> tuple[Ints, Floats]:
    """Returns each count's zone, as an index into ZONES, and its multiplier."""
    zones = np.searchsorted([regime.first_yellow, regime.first_red], exceptions, side="right")
    return zones, np.array(regime.multipliers).take(exceptions, mode="clip")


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
