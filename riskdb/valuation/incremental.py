"""Incremental VaR: what one trade adds to a portfolio's VaR."""

import numpy as np

from riskdb.arrays import Floats, Ints
from riskdb.measures.forecast import Sample
from riskdb.measures.methods.registry import forecast
from riskdb.measures.model import Model, ScenarioSet
from riskdb.valuation.revaluation import Revaluation

# Each takes as long as one more portfolio does.
MOST_TRADES = 50


def incremental_var(base: Revaluation, row: int, trades: Revaluation, rows: Ints, model: Model, level: int) -> Floats:
    """For each of some `rows` of `trades`, what it alone adds to the VaR of one portfolio at one of the model's levels.

    It is NaN beyond the trades with the largest scenario P&L, and where the scenarios depend on what is held.
    """
    found, sizes = np.full(len(rows), np.nan), np.full(len(rows), -1.0)
    if model.scenarios.is_joint:
        return found
    for own in trades.of(rows, model.scenarios, model.needs):
        sizes[rows.searchsorted(own.rows)] = np.nanmax(np.abs(own.source(model.scenarios).pnl), axis=1)
    chosen = rows[np.sort(np.argsort(-sizes, kind="stable")[:MOST_TRADES])]
    whole, each = (
        own.value(at, model.scenarios, model.needs) for own, at in ((base, np.array([row])), (trades, chosen))
    )

    def with_each(of: ScenarioSet) -> Sample:
        """The portfolio as it is, and then with each trade."""
        own = whole.source(of)
        return Sample(
            np.vstack([own.pnl, own.pnl + each.source(of).pnl]), own.notes.repeat(1 + len(each.rows)), own.weights
        )

    var = forecast(model, with_each).tail(model.confidences)[0][:, level]
    found[rows.searchsorted(each.rows)] = var[1:] - var[0]
    return found
