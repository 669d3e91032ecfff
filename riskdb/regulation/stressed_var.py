"""Stressed VaR: ten-day VaR of today's holdings on a stress period."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from riskdb.arrays import Floats
from riskdb.measures.model import HORIZON, Model
from riskdb.measures.tails import RANKS, equal_tail
from riskdb.regulation.stress_period import Calibration, FactorFacts, StressedMeasure, Window


@dataclass(frozen=True)
class StressedVar(StressedMeasure):
    """Stressed VaR by plain historical simulation, with the official model's rule for the quantile if it has one.

    Where it `is_floored`, stressed VaR is at least VaR.
    """

    figure = searched_figure = "svar_10d"

    confidence: float = 0.99
    is_floored: bool = False

    def span(self, model: Model) -> int:
        return HORIZON if model.scaling in ("overlapping", "non_overlapping") else 1

    def compute(self, calibration: Calibration) -> tuple[dict[str, Floats], list[str]]:
        period = calibration.stressed(self.span(calibration.model))
        values, pnl = period.revalue()
        found = np.where(np.isnan(values), np.nan, self._var_10d(pnl, calibration.model))
        reasons = [period.fault(place) if lacks else "" for place, lacks in enumerate(np.isnan(values).tolist())]
        return {self.figure: np.maximum(found, calibration.var_10d) if self.is_floored else found}, reasons

    def of_periods(self, history: Window, cut: Callable[[Floats], Floats], model: Model, facts: FactorFacts) -> Floats:
        pnl = cut(history.revalue()[1])
        return np.where(np.isfinite(pnl).all(axis=1), self._var_10d(pnl, model), np.nan)

    def _var_10d(self, pnl: Floats, model: Model) -> Floats:
        rule = model.quantile if model.quantile in RANKS else "interpolated"
        var, _ = equal_tail(np.nan_to_num(pnl), [self.confidence], rule)
        # Adding zero turns the -0.0 of a portfolio without risk into 0.0.
        return var[:, 0] * math.sqrt(HORIZON / self.span(model)) + 0.0
