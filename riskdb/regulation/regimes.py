"""The rule tables."""

from dataclasses import dataclass, replace

ZONES = ("green", "yellow", "red")


@dataclass(frozen=True)
class Regime:
    """`multipliers` has an entry for each count of exceptions; the last serves every higher count.

    stressed: the measure that is calibrated on a stress period, if any is.
    stressed_weeks: the weeks that it is averaged over, where that is not `average_days`.
    stressed_floor: stressed VaR is at least VaR.
    counts_gaps: a day that lacks VaR or P&L is an exception.
    is_quarterly: the multiplier is fixed at each quarter's end, on hypothetical exceptions.
    expects: the loaded charges without which a total is incomplete.
    """

    name: str
    confidence: float = 0.99
    backtest_days: int = 250
    first_yellow: int = 5
    first_red: int = 10
    multipliers: tuple[float, ...] = (3.0, 3.0, 3.0, 3.0, 3.0, 3.4, 3.5, 3.65, 3.75, 3.85, 4.0)
    average_days: int = 60
    rwa_factor: float = 12.5
    levels: tuple[float, ...] = (0.99,)
    least_history: int = 250
    least_mean_lag: float = 125
    stressed: str | None = None
    stressed_weeks: int | None = None
    stressed_floor: bool = False
    counts_gaps: bool = False
    is_quarterly: bool = False
    expects: tuple[str, ...] = ("specific",)


BASEL_1996 = Regime("basel_1996")
BASEL_25 = Regime("basel_2.5", stressed="svar_10d", expects=("specific", "default"))
US = replace(BASEL_25, name="us", stressed_weeks=12, stressed_floor=True, is_quarterly=True)
EU = replace(BASEL_25, name="eu", counts_gaps=True)
FRTB = Regime(
    "frtb",
    multipliers=(1.5, 1.5, 1.5, 1.5, 1.5, 1.7, 1.76, 1.83, 1.88, 1.92, 2.0),
    levels=(0.99, 0.975),
    stressed="imcc",
    counts_gaps=True,
    expects=("non_modellable", "default", "standardised"),
)
# An FRTB desk's second backtest, which it fails with more than 30 exceptions.
DESK = replace(FRTB, confidence=0.975, first_yellow=31, first_red=31)

REGIMES = {regime.name: regime for regime in [BASEL_1996, BASEL_25, US, EU, FRTB]}

# Before FRTB, these add to the charge.
ADD_ONS = ("specific", "default", "comprehensive", "de_minimis")
CHARGE_NAMES = (
    *ADD_ONS,
    "non_modellable",
    "standardised",
    "standardised_modelled",
    "standardised_other",
    "standardised_desks",
    "standardised_amber",
)
