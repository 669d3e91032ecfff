"""The registry of the figures of the backtests."""

from riskdb.engine.backtesting import (
    capital,
    exceptions,
    fund_limits,
    loaded_pnl_var,
    pnl_attribution,
    statistics,
    ten_day_statistics,
    traffic_light,
)

BACKTEST_FIGURES = [
    exceptions.EXCEPTIONS,
    traffic_light.TRAFFIC_LIGHTS,
    traffic_light.DESK_LIGHTS,
    capital.CAPITAL,
    fund_limits.NET_ASSETS,
    fund_limits.FUND_LIMITS,
    fund_limits.FUND_FINDINGS,
    pnl_attribution.PNL_ATTRIBUTION,
    statistics.STATISTICS,
    ten_day_statistics.TEN_DAY_STATISTICS,
    loaded_pnl_var.BOOKED_PNL,
    loaded_pnl_var.EXTERNAL_VAR,
]
