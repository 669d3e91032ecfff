"""Portfolios whose P&L is a weighted sum of factors' changes, as in a notebook or a study. They need no pricing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Floats, Ints, groups
from riskdb.market.history import unbroken_runs
from riskdb.market.scenarios import Scenarios
from riskdb.market.series import Series
from riskdb.measures import rolling
from riskdb.measures.covariance import mix
from riskdb.measures.forecast import Sample
from riskdb.measures.model import HORIZON, Model, ScenarioSet
from riskdb.measures.scenario_pnl import Valued, forecasts


class Rolled(NamedTuple):
    """A model's figures on many days. Each is (confidences, portfolios, days), NaN where there is none.

    notes: (portfolios, days).
    """

    var_1d: Floats
    es_1d: Floats
    var_10d: Floats | None
    notes: Ints


@dataclass
class LinearBook:
    """Portfolios that hold constant amounts of factors.

    amounts: (portfolios, factors). A relative change loses at most the whole amount.
    """

    series: Series
    amounts: Floats

    @cached_property
    def pnl(self) -> Floats:
        """Each portfolio's P&L on each past day: (portfolios, days)."""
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
        wanted = np.ones((len(self.amounts), 1), bool)
        for day in range(max(first, model.needs - 1), end):
            for found in forecasts(WeightedSum(self, scenarios, day), [model], wanted):
                rows = found.valued.rows
                *measures, notes[rows, day - first] = found.estimate()
                figures[:, :, rows, day - first] = np.swapaxes(measures, 1, 2)
        figures[:, ~np.isfinite(figures).all(axis=0)] = np.nan
        return Rolled(figures[0], figures[1], figures[2], notes)

    @cached_property
    def alike(self) -> list[tuple[Ints, tuple[int, ...]]]:
        """The portfolios that hold each set of factors, and those in the order of their names."""
        order = sorted(range(len(self.series.factors)), key=lambda row: self.series.factors[row].name)
        sets, places = np.unique(self.amounts != 0, axis=0, return_inverse=True)
        return [(np.flatnonzero(places == i), tuple(row for row in order if held[row])) for i, held in enumerate(sets)]

    @cached_property
    def floors(self) -> Floats:
        """The lowest change that each factor can have: (factors, 1)."""
        return np.array([[-1.0 if factor.shock == "relative" else -np.inf] for factor in self.series.factors])


class WeightedSum:
    """A linear book's scenario P&L as of one day."""

    def __init__(self, book: LinearBook, scenarios: Scenarios, day: int) -> None:
        self._book, self._scenarios, self._day = book, scenarios, day
        self._draw = cache(partial(scenarios.draw, day))

    def of(self, rows: Ints, scenarios: ScenarioSet, needs: int) -> Iterator[Valued]:
        amounts, lacking = self._book.amounts, ~self._scenarios.usable(self._day, needs)
        rows = rows[~amounts[rows][:, lacking].any(axis=1)]
        # A set that ties the factors together is drawn for each distinct group of them.
        alike = [(np.intersect1d(own, rows), held) for own, held in self._book.alike] if scenarios.is_joint else []
        for own, factors in alike or [(rows, ())]:
            for group in groups(own, scenarios.count):
                yield Valued(group, amounts[group].sum(axis=1), cache(partial(self._sample, group, factors)))

    def fault(self, row: int, scenarios: ScenarioSet, needs: int) -> str:
        lacking = (self._book.amounts[row] != 0) & ~self._scenarios.usable(self._day, needs)
        return f'"{self._book.series.factors[lacking.argmax()].name}" lacks some of its last {needs} changes.'

    def _sample(self, rows: Ints, factors: tuple[int, ...], of: ScenarioSet) -> Sample:
        chosen = list(factors) if of.is_joint else slice(None)
        changes, usable, notes, weights = self._draw(of, factors) if of.is_joint else self._draw(of)
        amounts = np.ascontiguousarray(self._book.amounts[rows][:, chosen])
        pnl = mix(amounts, np.maximum(changes, self._book.floors[chosen]))
        if not usable.all():
            pnl[amounts[:, ~usable].any(axis=1)] = np.nan
        noted = np.zeros(len(rows), np.int64) if notes is None else np.bitwise_or.reduce((amounts != 0) * notes, axis=1)
        return Sample(pnl, noted, weights)
