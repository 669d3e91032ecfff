"""Incremental VaR: what one trade adds to a portfolio's VaR."""

import numpy as np

from riskdb.arrays import Floats, Ints
from riskdb.measures.forecast import Sample
from riskdb.measures.methods.registry import forecast
from riskdb.measures.model import Model, ScenarioSet
from riskdb.measures.scenario_pnl import Valued
from riskdb.valuation.holdings import Holdings
from riskdb.valuation.revaluation import Market, Revaluation

# Each takes as long as one more portfolio does.
MOST_TRADES = 50
# The most trades times scenarios whose P&L is held at once.
MOST_VALUES = 2**22


class Trades:
    """A day's trades, each as a portfolio of its own, to be valued under a model's scenarios."""

    def __init__(self, market: Market, each: Holdings, day: int, model: Model) -> None:
        self._market, self._each, self._day, self._model = market, each, day, model
        self.at_once = max(MOST_VALUES // model.scenarios.count, 1)
        self._together = Revaluation(market, each, day) if len(each.every_row) <= self.at_once else None

    def value(self, rows: Ints) -> Valued:
        scenarios, needs = self._model.scenarios, self._model.needs
        if self._together:
            return self._together.value(rows, scenarios, needs)
        alone = Revaluation(self._market, self._each.narrowed(rows), self._day)
        found = alone.value(np.arange(len(rows)), scenarios, needs)
        return found._replace(rows=rows[found.rows])


def incremental_var(base: Revaluation, row: int, trades: Trades, rows: Ints, model: Model, level: int) -> Floats:
    """For each of some `rows` of `trades`, what it alone adds to the VaR of one portfolio at one of the model's levels.

    It is NaN beyond the trades with the largest scenario P&L, and where the scenarios depend on what is held.
    """
    found, sizes = np.full(len(rows), np.nan), np.full(len(rows), -1.0)
    if model.scenarios.is_joint:
        return found
    for start in range(0, len(rows), trades.at_once):
        own = trades.value(rows[start : start + trades.at_once])
        sizes[rows.searchsorted(own.rows)] = np.nanmax(np.abs(own.source(model.scenarios).pnl), axis=1)
    chosen = rows[np.sort(np.argsort(-sizes, kind="stable")[:MOST_TRADES])]
    whole, each = base.value(np.array([row]), model.scenarios, model.needs), trades.value(chosen)

    def with_each(of: ScenarioSet) -> Sample:
        """The portfolio as it is, and then with each trade."""
        own = whole.source(of)
        return Sample(
            np.vstack([own.pnl, own.pnl + each.source(of).pnl]), own.notes.repeat(1 + len(each.rows)), own.weights
        )

    var = forecast(model, with_each).tail(model.confidences)[0][:, level]
    found[rows.searchsorted(each.rows)] = var[1:] - var[0]
    return found
