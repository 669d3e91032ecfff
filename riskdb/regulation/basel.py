"""The regimes whose capital rests on VaR: Basel's of 1996, Basel 2.5, and the US and EU forms of that."""

from dataclasses import dataclass, replace

import numpy as np

from riskdb.regulation.multiplied_charge import charge
from riskdb.regulation.regime import DEFAULT_WEEKS, STRESSED_FIGURE, Capital, CapitalDays, Regime, at_least_its_mean
from riskdb.regulation.stressed_var import StressedVar

# The loaded charges that are at least their mean over twelve weeks.
AVERAGED = ("default", "comprehensive")


@dataclass(frozen=True, kw_only=True)
class VarRegime(Regime):
    """Capital is a charge on VaR, one on stressed VaR if there is a stress period, and the loaded charges.

    Stressed VaR is averaged over `stressed_weeks`, if that is given, and otherwise as VaR is.
    """

    charges: tuple[str, ...] = ("specific", "default", "comprehensive", "de_minimis")
    stressed_weeks: int = 0

    @property
    def earlier_days(self) -> int:
        return max(super().earlier_days, 7 * self.stressed_weeks, 7 * DEFAULT_WEEKS)

    def assess(self, days: CapitalDays) -> Capital:
        var_avg = days.mean("var_10d", self.average_days)
        var_charge = charge(days.latest("var_10d"), var_avg, days.multiplier)
        each = [at_least_its_mean(days, name) if name in AVERAGED else days.latest(name) for name in self.charges]
        loaded = np.nansum(each, axis=0)
        lacking = {name: np.isnan(days.latest(name)) for name in self.expects}
        if not self.uses_stress_period:
            return Capital(var_charge + loaded, var_charge, var_avg, var_charge, lacking=lacking)
        if self.stressed_weeks:
            stressed_avg = days.mean_of_weeks("stressed", self.stressed_weeks)
        else:
            stressed_avg = days.mean("stressed", self.average_days)
        stressed_charge = charge(days.latest("stressed"), stressed_avg, days.multiplier)
        modelled = var_charge + stressed_charge
        lacking = {STRESSED_FIGURE: np.isnan(days.latest("stressed")), **lacking}
        return Capital(modelled + loaded, modelled, var_avg, var_charge, stressed_avg, stressed_charge, lacking)


BASEL_1996 = VarRegime(name="basel_1996", expects=("specific",))
BASEL_25 = VarRegime(name="basel_2.5", uses_stress_period=True, expects=("specific", "default"))
US = replace(
    BASEL_25,
    name="us",
    stressed_measure=StressedVar(is_floored=True, follows_model=True),
    stressed_weeks=12,
    is_quarterly=True,
    mean_lag_waiver=", unless the regulator has accepted it",
)
EU = replace(BASEL_25, name="eu", counts_gaps=True)
