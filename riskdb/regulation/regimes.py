"""The registry of regimes."""

from riskdb.regulation import basel, frtb
from riskdb.regulation.regime import Regime

_REGIMES: list[Regime] = [
    basel.BASEL_1996,
    basel.BASEL_25,
    basel.US,
    basel.EU,
    frtb.FRTB,
]
REGIMES = {regime.name: regime for regime in _REGIMES}
# The regime of a portfolio that names none.
DEFAULT_REGIME = _REGIMES[0]
CHARGE_NAMES = tuple(dict.fromkeys(name for regime in _REGIMES for name in regime.charges))
