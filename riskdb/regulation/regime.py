"""What a regime must provide: its backtests, its stressed measure, and its formula for capital."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from riskdb.arrays import Flags, Floats
from riskdb.regulation.stress_period import StressedMeasure
from riskdb.regulation.stressed_var import StressedVar
from riskdb.regulation.traffic_light import TrafficLight

# The level at which every official model is reported, whatever its regime tests.
REPORTED_CONFIDENCE = 0.99
# How a total that lacks its stressed VaR or IMCC names that part.
STRESSED_FIGURE = "its stressed figure"
STANDARDISED = "standardised"
# Before the name of a charge, this names the series of its loaded amounts alone.
LOADED = "loaded "
# A default charge is at least its mean over so many weeks.
DEFAULT_WEEKS = 12


class CapitalDays(Protocol):
    """The days whose capital is to be assessed, with the series that it rests on. Every array is (days,).

    A series is "var_10d", "stressed", the name of a charge, or that name after LOADED. It is NaN on a day that lacks
    it. A charge is the loaded amount, and failing that riskdb's own figure, if it computes one.
    """

    @property
    def multiplier(self) -> Floats: ...

    def latest(self, series: str) -> Floats:
        """The value on the day itself."""

    def mean(self, series: str, days: int) -> Floats:
        """The mean over the portfolio's latest so many days, or as many as it has."""

    def mean_of_weeks(self, series: str, weeks: int) -> Floats:
        """The mean over the portfolio's days in the latest so many weeks."""


def at_least_its_mean(days: CapitalDays, charge: str) -> Floats:
    """The higher of a charge's latest amount and its mean over twelve weeks."""
    latest = days.latest(charge)
    return latest if np.isnan(latest).all() else np.maximum(latest, days.mean_of_weeks(charge, DEFAULT_WEEKS))


class Capital(NamedTuple):
    """A regime's charge on each day, with its parts. A part that the regime does not have is NaN.

    `lacking` marks, for each part by name, the days on which the total goes without it.
    """

    charge: Floats
    model_charge: Floats
    var_10d_avg: Floats
    var_charge: Floats | float = float("nan")
    stressed_avg: Floats | float = float("nan")
    stressed_charge: Floats | float = float("nan")
    lacking: Mapping[str, Flags] = {}


@dataclass(frozen=True, kw_only=True)
class Regime(ABC):
    """A set of rules under which a portfolio is backtested and its capital is computed.

    has_capital: if not, a portfolio has a fund's measures instead: see regulation/funds.py.
    traffic_light: the backtest that sets the multiplier.
    desk_light: a second backtest, where desks must pass one.
    tests_pnl_attribution: loaded hypothetical P&L is compared with the computed one.
    counts_gaps: a day that lacks VaR or P&L is an exception.
    is_quarterly: the multiplier is fixed at each quarter's end, on hypothetical exceptions.
    stressed_measure: what is computed on the portfolio's stress period, if the regime `uses_stress_period`. The
        search for a stress period maximises it in any case.
    uses_standardised: its capital reads the standardised charge, which is then computed on each of its days. Where
        it `is_standardised`, that is all that it reads, and a parent's models leave the portfolio out.
    charges: the names of the charges that can be loaded, and `expects` those without which a total is incomplete.
    least_history, least_mean_lag: the days of history that an official model needs, and their weighted mean age.
    wants_equal_year: the official model must also weigh the latest twelve months equally, and no others.
    mean_lag_waiver: how a shorter mean lag can be allowed, as a clause for the warning.
    """

    name: str
    has_capital: bool = True
    traffic_light: TrafficLight = field(default_factory=TrafficLight)
    desk_light: TrafficLight | None = None
    tests_pnl_attribution: bool = False
    counts_gaps: bool = False
    is_quarterly: bool = False
    uses_stress_period: bool = False
    stressed_measure: StressedMeasure = field(default_factory=StressedVar)
    uses_standardised: bool = False
    is_standardised: bool = False
    average_days: int = 60
    rwa_factor: float = 12.5
    charges: tuple[str, ...] = ()
    expects: tuple[str, ...] = ()
    least_history: int = 250
    least_history_in_words: str = "a year"
    least_mean_lag: float = 125
    mean_lag_waiver: str = ""
    wants_equal_year: bool = False

    @property
    def levels(self) -> tuple[float, ...]:
        """The confidence levels that an official model must compute."""
        lights = filter(None, [self.traffic_light, self.desk_light])
        return tuple(dict.fromkeys([REPORTED_CONFIDENCE, *(light.confidence for light in lights)]))

    @property
    def earlier_days(self) -> int:
        """How many earlier days the means in `assess` reach. A regime with a longer mean overrides this."""
        return self.average_days - 1

    @abstractmethod
    def assess(self, days: CapitalDays) -> Capital:
        """The capital charge of each day."""
