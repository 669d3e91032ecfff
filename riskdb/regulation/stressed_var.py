"""Stressed VaR: ten-day VaR of today's holdings on a stress period."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from riskdb.arrays import Floats
from riskdb.measures.methods.registry import METHODS
from riskdb.measures.model import HORIZON, Model
from riskdb.measures.tails import RANKS, equal_tail
from riskdb.regulation.stress_period import Calibration, Stressed, StressedMeasure


@dataclass(frozen=True)
class StressedVar(StressedMeasure):
    """Stressed VaR by plain historical simulation, with the official model's rule for the quantile if it has one.

    Where it `follows_model`, it is by the official model's own method instead. The search for a stress period is by
    historical simulation in any case. Where it `is_floored`, stressed VaR is at least VaR.
    """

    figure = "svar_10d"

    confidence: float = 0.99
    is_floored: bool = False
    follows_model: bool = False

    def span(self, model: Model) -> int:
        return HORIZON if model.scaling in ("overlapping", "non_overlapping") else 1

    def compute(self, calibration: Calibration) -> Stressed:
        model = calibration.model
        period = calibration.stressed(self.span(model))
        values, pnl = period.revalue()
        is_plain = model.method == "historical" and model.quantile in RANKS and model.scenarios.is_as_it_happened
        if self.follows_model and not (is_plain and (model.scaling == "sqrt" or self.span(model) > 1)):
            found = calibration.by_model(model.calibrated_on(period.shape[1]), self.confidence)
        else:
            found = self._var_10d(pnl, model)
        found, reasons = np.where(np.isnan(values), np.nan, found), [""] * len(values)
        for place in np.flatnonzero(np.isnan(found)).tolist():
            refusal = f"the official model cannot be fitted to it. {METHODS[model.method].refusal}"
            reasons[place] = period.fault(place) if np.isnan(values[place]) else refusal
        return Stressed({self.figure: np.maximum(found, calibration.var_10d) if self.is_floored else found}, reasons)

    def of_periods(self, calibration: Calibration, cut: Callable[[Floats], Floats]) -> Floats:
        pnl = cut(calibration.stressed(self.span(calibration.model)).revalue()[1])
        return np.where(np.isfinite(pnl).all(axis=1), self._var_10d(pnl, calibration.model), np.nan)

    def _var_10d(self, pnl: Floats, model: Model) -> Floats:
        rule = model.quantile if model.quantile in RANKS else "interpolated"
        var, _ = equal_tail(np.nan_to_num(pnl), [self.confidence], rule)
        # Adding zero turns the -0.0 of a portfolio without risk into 0.0.
        return var[:, 0] * math.sqrt(HORIZON / self.span(model)) + 0.0
