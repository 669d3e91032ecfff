"""Portfolios whose P&L is a weighted sum of factors' changes, as in a notebook or a study. They need no pricing."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Floats, Ints, groups
from riskdb.market.history import unbroken_runs
from riskdb.market.scenarios import Drawn, Scenarios
from riskdb.market.series import Series
from riskdb.measures import rolling
from riskdb.measures.covariance import mix
from riskdb.measures.forecast import Sample
from riskdb.measures.methods.table import estimate, forecast
from riskdb.measures.model import HORIZON, Model, ScenarioSet


class Rolled(NamedTuple):
    """Each figure is (confidences, portfolios, days), NaN where there is none. notes: (portfolios, days)."""

    var_1d: Floats
    es_1d: Floats
    var_10d: Floats | None
    notes: Ints


@dataclass
class LinearBook:
    """amounts: (portfolios, factors). A relative change loses at most the whole amount."""

    series: Series
    amounts: Floats

    @cached_property
    def pnl(self) -> Floats:
        """(portfolios, days)"""
        return mix(self.amounts, self.series.changes)

    def roll(self, model: Model, first: int, end: int, ten_days: bool = True) -> Rolled:
        """The figures as of each day from `first` up to `end`; without `ten_days`, only those for one day."""
        model = model if ten_days else replace(model, scaling="sqrt")
        window, shape = model.scenarios.window, (len(model.confidences), len(self.amounts), end - first)
        notes = np.zeros(shape[1:], np.int64)
        if rolling.can_roll(model) and first + 1 >= window:
            past = np.ascontiguousarray(self.pnl[:, first + 1 - window : end])
            if not np.isnan(past.sum()):
                var, es = rolling.roll(model, past)
                return Rolled(var, es, var * HORIZON**0.5 if ten_days else None, notes)
        scenarios = Scenarios(replace(self.series, first=first), unbroken_runs(self.series.changes))
        figures = np.full((3, *shape), np.nan)
        held, needs = self.amounts != 0, model.needs
        for day in range(max(first, needs - 1), end):
            valued = np.flatnonzero(~held[:, ~scenarios.usable(day, needs)].any(axis=1))
            draw = cache(partial(scenarios.draw, day))
            for rows, factors in self._groups(valued, model):
                for group in groups(rows, model.scenarios.count):
                    source = cache(partial(self._sample, draw, group, factors))
                    *found, notes[group, day - first] = estimate(model, source, forecast(model, source))
                    figures[:, :, group, day - first] = np.swapaxes(found, 1, 2)
        figures[:, ~np.isfinite(figures).all(axis=0)] = np.nan
        return Rolled(figures[0], figures[1], figures[2], notes)

    @cached_property
    def _alike(self) -> list[tuple[Ints, tuple[int, ...]]]:
        """The portfolios that hold each set of factors, and those in the order of their names."""
        order = sorted(range(len(self.series.factors)), key=lambda row: self.series.factors[row].name)
        sets, places = np.unique(self.amounts != 0, axis=0, return_inverse=True)
        return [(np.flatnonzero(places == i), tuple(row for row in order if held[row])) for i, held in enumerate(sets)]

    def _groups(self, valued: Ints, model: Model) -> list[tuple[Ints, tuple[int, ...]]]:
        if not model.scenarios.is_joint:
            return [(valued, ())]
        return [(np.intersect1d(rows, valued), factors) for rows, factors in self._alike]

    @cached_property
    def _floors(self) -> Floats:
        return np.array([[-1.0 if factor.shock == "relative" else -np.inf] for factor in self.series.factors])

    def _sample(self, draw: Callable[..., Drawn], rows: Ints, factors: tuple[int, ...], of: ScenarioSet) -> Sample:
        chosen = list(factors) if of.is_joint else slice(None)
        changes, usable, notes, weights = draw(of, factors) if of.is_joint else draw(of)
        amounts = np.ascontiguousarray(self.amounts[rows][:, chosen])
        pnl = mix(amounts, np.maximum(changes, self._floors[chosen]))
        if not usable.all():
            pnl[amounts[:, ~usable].any(axis=1)] = np.nan
        noted = np.zeros(len(rows), np.int64) if notes is None else np.bitwise_or.reduce((amounts != 0) * notes, axis=1)
        return Sample(pnl, noted, weights)
