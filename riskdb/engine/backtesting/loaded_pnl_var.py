"""The loaded P&L and VaR as a run backtested them, so that the views show them only once they are published."""

from riskdb.engine.backtesting.columns import select
from riskdb.engine.backtesting.figure import BacktestFigure, Backtests
from riskdb.store.figures.read import Rows
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.tables import DAY, FLOAT, NAME, Index


def _pnl_rows(backtests: Backtests) -> Rows:
    return backtests.observations.loaded_pnl


def _var_rows(backtests: Backtests) -> Rows:
    estimates = backtests.observations.estimates
    return select({name: estimates[name] for name in _EXTERNAL.content}, ~estimates["is_computed"])


# A P&L with no as_of has no day before it to be tested against.
_BOOKED = figure_table(
    "booked",
    {"as_of": DAY.or_null, "currency": NAME, "actual": FLOAT.or_null, "hypothetical": FLOAT.or_null},
    dated_by="date",
    indexes=(Index(("date",)), Index(("portfolio", "date")), Index(("run_id",), "as_of IS NULL")),
)
_EXTERNAL = figure_table(
    "external",
    {"model": NAME, "confidence": FLOAT, "currency": NAME, "var_1d": FLOAT},
    key=("model", "confidence"),
    indexes=(Index(("portfolio", "as_of")),),
)
BOOKED_PNL = BacktestFigure(_BOOKED, _pnl_rows)
EXTERNAL_VAR = BacktestFigure(_EXTERNAL, _var_rows)
