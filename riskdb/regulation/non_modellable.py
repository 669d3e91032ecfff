"""FRTB's charge for non-modellable risk factors, the stressed expected shortfall or SES (MAR33.16 and 33.17)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Floats

LEAST_HORIZON = 20
CORRELATION = 0.6
# The classes whose factors may be declared idiosyncratic. Those of one class are then taken as uncorrelated.
IDIOSYNCRATIC_CLASSES = ("credit_spread", "equity")


class FactorLoss(NamedTuple):
    """The stress loss of one factor for each of some portfolios. `group` is its class if it is idiosyncratic."""

    factor: str
    horizon: int
    group: str
    losses: Floats


def ses(factors: Sequence[FactorLoss], portfolios: int) -> Floats:
    def added(group: str, power: int) -> Floats:
        return sum((own.losses**power for own in factors if own.group == group), np.zeros(portfolios))

    others = np.sqrt((CORRELATION * added("", 1)) ** 2 + (1 - math.pow(CORRELATION, 2)) * added("", 2))
    found: Floats = sum((np.sqrt(added(group, 2)) for group in IDIOSYNCRATIC_CLASSES), others)
    return found
