"""The zone and the multiplier that a count of exceptions earns."""

import numpy as np

from riskdb.arrays import Floats, Ints
from riskdb.regulation.regimes import Regime


def grade(exceptions: Ints, regime: Regime) -> tuple[Ints, Floats]:
    """Returns each count's zone, as an index into ZONES, and its multiplier."""
    zones = np.searchsorted([regime.first_yellow, regime.first_red], exceptions, side="right")
    return zones, np.array(regime.multipliers).take(exceptions, mode="clip")
