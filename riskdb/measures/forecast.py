"""What passes between scenarios, methods and their users."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from riskdb.arrays import Floats, Ints
from riskdb.measures.keys import Keys
from riskdb.measures.model import Model, ScenarioSet

TOO_LARGE = "A figure is too large to compute. Look for a wrong price or position."


class Sample(NamedTuple):
    """Some portfolios' P&L under one set of scenarios.

    pnl: (portfolios, scenarios), oldest first. `weights` come with a set that has a covariance, and sum to one for a
    history. `notes` are the bits of Note.
    """

    pnl: Floats
    notes: Ints
    weights: Floats | None = None


# Some portfolios' P&L on one day, under any set of scenarios. Only a set with an anchor may give rows of NaN, and
# only one with `least` rows that begin with NaN.
Source = Callable[[ScenarioSet], Sample]


class Distribution(Protocol):
    """Each portfolio's forecast of its next P&L. Its figures are NaN where the method refuses the portfolio."""

    @property
    def notes(self) -> Ints: ...

    def tail(self, confidences: Sequence[float]) -> tuple[Floats, Floats]:
        """VaR and ES, each (portfolios, confidences)."""

    def below(self, pnl: Floats) -> Floats:
        """The probability of a P&L no higher than each portfolio's in `pnl`."""

    def emphasis(self, row: int, confidence: float) -> Floats:
        """How a portfolio's VaR and its ES rise with each scenario's loss, up to a common factor: (2, scenarios)."""


@dataclass(frozen=True)
class Method:
    """A way of forecasting P&L from scenarios.

    `configure` reads the method's own keys. `refusal` says why its figures can be NaN.
    """

    configure: Callable[[Model, Keys], Model]
    read: Callable[[Model, Source], Distribution]
    least_window: int = 2
    refusal: str = TOO_LARGE


class Estimate(NamedTuple):
    """A model's VaR, ES and ten-day VaR, each (portfolios, confidences), with each portfolio's bits of Note."""

    var_1d: Floats
    es_1d: Floats
    var_10d: Floats
    notes: Ints


def as_of_refit(source: Source, scenario_set: ScenarioSet, refit: int) -> Floats:
    """Today's holdings under the scenarios of the latest refit day, or under today's where that day lacks some."""
    today = source(scenario_set).pnl
    if refit == 1:
        return today
    then = source(replace(scenario_set, anchor=refit)).pnl
    lacking = np.isnan(then[:, :1])
    return np.where(lacking, today, then) if lacking.any() else then
