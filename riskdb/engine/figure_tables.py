"""The tables of all the figures that a run stores."""

from riskdb.engine.backtesting.registry import BACKTEST_FIGURES
from riskdb.engine.daily.registry import DAILY_FIGURES

FIGURE_TABLES = [figure.table for figure in DAILY_FIGURES] + [figure.table for figure in BACKTEST_FIGURES]
