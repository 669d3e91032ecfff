"""A toy figure over many days: the worst hypothetical P&L so far."""

import numpy as np
import pandas as pd

from riskdb.engine.backtesting.figure import BacktestFigure
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.tables import FLOAT


def _every_portfolio(backtests):
    return np.ones(len(backtests.batch.portfolios), bool)


def _rows(backtests):
    pnl = pd.DataFrame(backtests.whole_history(_every_portfolio).computed_pnl).sort_values("date")
    days, worst = pnl.date.to_numpy("datetime64[D]"), pnl.groupby("portfolio").hypothetical.cummin()
    return {"portfolio": pnl.portfolio.to_numpy(), "as_of": days, "worst": worst.to_numpy()}


WORST_PNL = BacktestFigure(figure_table("worst_pnl", {"worst": FLOAT}), _rows, _every_portfolio)
