"""The one way from scenario P&L to a forecast, wherever the P&L comes from.

valuation/revaluation.py gets it by pricing every instrument in full, and evaluation/rolling.py as a weighted sum of
the factors' changes.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from riskdb.arrays import Flags, Floats, Ints
from riskdb.measures.forecast import Distribution, Estimate, Source
from riskdb.measures.methods.registry import estimate, forecast
from riskdb.measures.model import Model, ScenarioSet


class Valued(NamedTuple):
    """Some portfolios by their rows, with their market values and their P&L under any set of scenarios."""

    rows: Ints
    market_values: Floats
    source: Source


class ScenarioPnl(Protocol):
    """Some portfolios' P&L under scenarios, as of one day."""

    def of(self, rows: Ints, scenarios: ScenarioSet, needs: int) -> Iterator[Valued]:
        """The portfolios in `rows`, in groups that are small enough to compute at once.

        It leaves out a portfolio that lacks some of the last `needs` changes, or for which it cannot serve the set.
        """

    def fault(self, row: int, scenarios: ScenarioSet, needs: int) -> str:
        """Why `of` left a portfolio out, and what to do about it."""


class Forecast(NamedTuple):
    """One model's forecast of the next day's P&L, for a group of portfolios. `place` is the model's in its list."""

    place: int
    model: Model
    valued: Valued
    one_day: Distribution

    def estimate(self) -> Estimate:
        return estimate(self.model, self.valued.source, self.one_day)


def forecasts(pnl: ScenarioPnl, models: Sequence[Model], wanted: Flags) -> Iterator[Forecast]:
    """The forecasts of models that share one set of scenarios and one length of history, and so one valuation.

    wanted: (portfolios, models). A forecast may cover more portfolios than were wanted of its model.
    """
    for valued in pnl.of(np.flatnonzero(wanted.any(axis=1)), models[0].scenarios, models[0].needs):
        for place, model in enumerate(models):
            if wanted[valued.rows, place].any():
                yield Forecast(place, model, valued, forecast(model, valued.source))
