"""The regime whose capital is the standardised charge alone."""

from dataclasses import dataclass

import numpy as np

from riskdb.regulation.regime import STANDARDISED, Capital, CapitalDays, Regime
from riskdb.regulation.traffic_light import TrafficLight


@dataclass(frozen=True, kw_only=True)
class Standardised(Regime):
    def assess(self, days: CapitalDays) -> Capital:
        charge = days.latest(STANDARDISED)
        var_10d_avg = days.mean("var_10d", self.average_days)
        return Capital(charge, np.full(len(charge), np.nan), var_10d_avg, lacking={STANDARDISED: np.isnan(charge)})


# Its VaR is still backtested, and earns no multiplier.
FRTB_STANDARDISED = Standardised(
    name="frtb_standardised",
    traffic_light=TrafficLight(multipliers=(np.nan,)),
    uses_standardised=True,
    is_standardised=True,
    charges=(STANDARDISED,),
    least_history=0,
    least_mean_lag=0,
)
