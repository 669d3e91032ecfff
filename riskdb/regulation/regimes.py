"""The registry of regimes."""

from collections.abc import Mapping
from typing import Any

from riskdb.regulation import basel, frtb, funds
from riskdb.regulation.regime import Regime
from riskdb.regulation.standardised.regime import FRTB_STANDARDISED

_REGIMES: list[Regime] = [
    basel.BASEL_1996,
    basel.BASEL_25,
    basel.US,
    basel.EU,
    frtb.FRTB,
    FRTB_STANDARDISED,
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


def is_standardised(terms: Mapping[str, Any]) -> bool:
    """Whether a portfolio with these terms is outside the internal models of its ancestors."""
    return REGIMES[terms.get("regime", DEFAULT_REGIME.name)].is_standardised
