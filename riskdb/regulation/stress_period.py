"""What a measure on a stress period must provide, and what it is given to work with."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

from riskdb.arrays import Flags, Floats
from riskdb.market.factors import Factor
from riskdb.measures.model import Model
from riskdb.regulation.non_modellable import FactorLoss


@dataclass(frozen=True, eq=False)
class FactorFacts:
    """The factors that some portfolios depend on, and what else a regime may need to classify them.

    declared: the terms of every declared factor, by name.
    underlyings: what each volatility factor is the volatility of.
    """

    factors: Sequence[Factor]
    declared: Mapping[str, Mapping[str, Any]]
    underlyings: Mapping[str, Factor]
    base_currency: str


class Window(Protocol):
    """Some portfolios' holdings of today under the changes of a past period. `moved` marks the factors that move."""

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of its P&L: (portfolios, scenarios)."""

    @property
    def is_whole(self) -> Flags:
        """Which factors have all the period's changes."""

    def revalue(self, moved: Flags | bool = True, outliving: int = 0) -> tuple[Floats, Floats]:
        """Market values, NaN where there is none, and P&L: (portfolios, scenarios).

        With `outliving`, an instrument that ends within so many weekdays makes no P&L.
        """

    def fault(self, portfolio: int, moved: Flags | bool = True) -> str:
        """Why the numbered portfolio has no P&L."""


class Calibration(NamedTuple):
    """One day's official estimates of some portfolios, as a stressed measure sees them.

    stressed: gives the stress period, in changes over so many days.
    recent: gives so many of the latest changes, each over so many days.
    by_model: gives a model's ten-day VaR at some level, with the stress period as its window.
    """

    model: Model
    var_10d: Floats
    facts: FactorFacts
    stressed: Callable[[int], Window]
    recent: Callable[[int, int], Window]
    by_model: Callable[[Model, float], Floats]


class Stressed(NamedTuple):
    """A stressed measure's `figures` by name, each (portfolios,), and for each portfolio why it has none, or else an
    empty text. `non_modellable` has the stress losses of the factors that are left out of them."""

    figures: dict[str, Floats]
    reasons: list[str]
    non_modellable: Sequence[FactorLoss] = ()


class StressedMeasure(ABC):
    """A risk measure that is calibrated on a stress period."""

    # The stored figure that capital rests on, and that the search for a stress period maximises.
    figure: ClassVar[str]
    # How many daily changes before the as-of day it reads, apart from the stress period.
    recent_days: ClassVar[int] = 0

    @abstractmethod
    def span(self, model: Model) -> int:
        """The days in each of its changes."""

    @abstractmethod
    def compute(self, calibration: Calibration) -> Stressed: ...

    @abstractmethod
    def of_periods(self, calibration: Calibration, cut: Callable[[Floats], Floats]) -> Floats:
        """The figure of one portfolio on many periods, which all lie in the calibration's stressed window.

        `cut` turns the P&L of that window into (periods, scenarios).
        """
