"""Finding the exceptions: the days on which the loss was greater than the VaR. exception_counts.py counts them."""

import numpy as np

from riskdb.backtest_statistics import rolling_count
from riskdb.engine.backtesting.columns import select
from riskdb.engine.backtesting.figure import BacktestFigure, Backtests
from riskdb.engine.backtesting.observations import BASES
from riskdb.engine.daily.pnl import PROBABILITIES
from riskdb.store.figures.read import Rows
from riskdb.store.figures.tables import backfill_indexes, figure_table
from riskdb.store.server.tables import DAY, FLAG, FLOAT, NAME, one_of


def judged_pairs(backtests: Backtests) -> Rows:
    """Each VaR beside its P&L, with whether each is an exception and whether the supervisor disregards it."""
    pairs = backtests.observations.pairs
    # A day that lacks its VaR or its P&L is an exception too.
    is_exception = rolling_count.is_exception(pairs["pnl"], pairs["var_1d"]) | np.isnan(pairs["pnl"] + pairs["var_1d"])
    is_disregarded = np.zeros(len(is_exception), bool)
    for row, own in backtests.supervision.own.items():
        for day, which in own.dated.get("disregard", {}).items():
            bases = [basis for basis, name in enumerate(BASES) if which in (name, "both")]
            is_disregarded |= (pairs["portfolio"] == row) & (pairs["date"] == day) & np.isin(pairs["basis"], bases)
    return {**pairs, "is_exception": is_exception, "is_disregarded": is_exception & is_disregarded}


def exception_rows(backtests: Backtests) -> Rows:
    """Each exception, with its probability under the model if that was computed for this very P&L."""
    pairs = backtests.once(judged_pairs)
    rows = select({name: pairs[name] for name in _TABLE.content if name != "p_value"}, pairs["is_exception"])
    stored = backtests.reader.of_models_on(
        PROBABILITIES.table, ["pnl", "p_value"], rows["portfolio"], rows["model"], rows["as_of"]
    )
    at, p_values = stored["portfolio"], np.full(len(rows["pnl"]), np.nan)
    p_values[at] = np.where(stored["pnl"] == rows["pnl"][at], stored["p_value"], np.nan)
    return {**rows, "p_value": p_values}


_TABLE = figure_table(
    "exception",
    {"as_of": DAY, "model": NAME, "confidence": FLOAT, "basis": one_of(BASES), "currency": NAME}
    | dict.fromkeys(("var_1d", "pnl", "p_value"), FLOAT.or_null)
    | {"is_official": FLAG, "is_disregarded": FLAG},
    key=("model", "confidence", "basis"),
    dated_by="date",
    indexes=backfill_indexes("date"),
)
EXCEPTIONS = BacktestFigure(_TABLE, exception_rows)
