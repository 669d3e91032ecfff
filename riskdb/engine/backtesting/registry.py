"""The registry of the figures of the backtests."""

from riskdb.engine.backtesting.capital import CAPITAL
from riskdb.engine.backtesting.exceptions import EXCEPTIONS
from riskdb.engine.backtesting.fund_limits import FUND_FINDINGS, FUND_LIMITS, NET_ASSETS
from riskdb.engine.backtesting.loaded_pnl_var import BOOKED_PNL, EXTERNAL_VAR
from riskdb.engine.backtesting.pnl_attribution import PNL_ATTRIBUTION
from riskdb.engine.backtesting.statistics import STATISTICS
from riskdb.engine.backtesting.ten_day_statistics import TEN_DAY_STATISTICS
from riskdb.engine.backtesting.traffic_light import DESK_LIGHTS, TRAFFIC_LIGHTS

BACKTEST_FIGURES = [
    EXCEPTIONS,
    TRAFFIC_LIGHTS,
    DESK_LIGHTS,
    CAPITAL,
    NET_ASSETS,
    FUND_LIMITS,
    FUND_FINDINGS,
    PNL_ATTRIBUTION,
    STATISTICS,
    TEN_DAY_STATISTICS,
    BOOKED_PNL,
    EXTERNAL_VAR,
]
