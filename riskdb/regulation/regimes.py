"""The registry of regimes."""

from riskdb.regulation import basel, frtb, funds
from riskdb.regulation.regime import Regime

_REGIMES: list[Regime] = [
    basel.BASEL_1996,
    basel.BASEL_25,
    basel.US,
    basel.EU,
    frtb.FRTB,
    funds.UCITS,
    funds.SEC_18F4,
    funds.NONE,
]
REGIMES = {regime.name: regime for regime in _REGIMES}
# The regime of a portfolio that names none.
DEFAULT_REGIME = _REGIMES[0]
CHARGE_NAMES = tuple(dict.fromkeys(name for regime in _REGIMES for name in regime.charges))


def fund_rules(name: str) -> funds.FundRegime:
    """A regime's rules on a fund's VaR. A bank's has none."""
    return regime if isinstance(regime := REGIMES[name], funds.FundRegime) else funds.NONE
