"""The tests of ten-day VaR, on the days that get the other statistics."""

from itertools import pairwise

import numpy as np

from riskdb.arrays import run_offsets
from riskdb.backtest_statistics.overlapping import OverlappingTests, overlapping_tests
from riskdb.engine.backtesting.columns import NEVER, ORIGIN, find, key, select, values_at
from riskdb.engine.backtesting.figure import BacktestFigure, Backtests
from riskdb.engine.backtesting.statistics import PERIODS, statistics_days, wanted_portfolios
from riskdb.engine.backtesting.ten_day_pnl import TEN_DAY_PNL
from riskdb.store.figures.read import Rows
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.tables import FLOAT, INTEGER, NAME, one_of


def _pairs(backtests: Backtests) -> Rows:
    """Each ten-day VaR that has its P&L, in the order of their portfolios, models, levels and days."""
    since = np.where(backtests.once(wanted_portfolios), ORIGIN, NEVER)
    pnl = backtests.reader.since(TEN_DAY_PNL, ["as_of", "date", "currency", "pnl"], since)
    estimates = backtests.whole_history(wanted_portfolios).estimates
    at = find(key(pnl["portfolio"], pnl["as_of"]), key(estimates["portfolio"], estimates["as_of"]))
    pairs = {name: estimates[name] for name in ("portfolio", "model", "confidence", "var_10d")}
    pairs |= {"date": values_at(pnl["date"], at, NEVER), "pnl": values_at(pnl["pnl"], at, np.nan)}
    is_alike = values_at(pnl["currency"], at, b"") == estimates["currency"]
    pairs = select(pairs, is_alike & ~np.isnan(pairs["pnl"] + pairs["var_10d"]))
    return select(pairs, np.lexsort([pairs[name] for name in ("date", "confidence", "model", "portfolio")]))


def _rows(backtests: Backtests) -> Rows | None:
    wanted, found = backtests.once(statistics_days), []
    if not len(wanted["portfolio"]):
        return None
    pairs = _pairs(backtests)
    series = [pairs[name] for name in ("portfolio", "model", "confidence")]
    for start, end in pairwise(np.unique(np.concatenate([run_offsets(own) for own in series])).tolist()):
        portfolio, model, confidence = (own[start].item() for own in series)
        for day in np.unique(wanted["as_of"][wanted["portfolio"] == portfolio]):
            last = start + int(pairs["date"][start:end].searchsorted(day, "right"))
            for period, count in enumerate(PERIODS.values()) if last > start else ():
                own = slice(max(start, last - (count or last)), last)
                tests = overlapping_tests(pairs["pnl"][own], pairs["var_10d"][own], confidence)
                found.append((day, portfolio, model, confidence, period, *tests))
    names = "as_of", "portfolio", "model", "confidence", "period", *OverlappingTests._fields
    return dict(zip(names, map(np.array, zip(*found, strict=True)), strict=True)) if found else None


_TABLE = figure_table(
    "statistic_10d",
    {
        "model": NAME,
        "confidence": FLOAT,
        "period": one_of(list(PERIODS)),
        "observations": INTEGER,
        "exceptions": INTEGER,
    }
    | dict.fromkeys(("p_too_many", "p_coverage", "pinball"), FLOAT),
    key=("model", "confidence", "period"),
)
TEN_DAY_STATISTICS = BacktestFigure(_TABLE, _rows, wanted_portfolios)
