"""The tables of all the figures that a run stores."""

from riskdb.engine.backtesting.registry import BACKTEST_FIGURES
from riskdb.engine.backtesting.ten_day_pnl import TEN_DAY_PNL
from riskdb.engine.daily.registry import DAILY_FIGURES
from riskdb.engine.standardised.tables import STANDARDISED_TABLES

FIGURE_TABLES = [figure.table for figure in DAILY_FIGURES] + [figure.table for figure in BACKTEST_FIGURES]
FIGURE_TABLES += [*STANDARDISED_TABLES, TEN_DAY_PNL]
