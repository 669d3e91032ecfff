"""The statistical backtests, such as Kupiec's, for the detail portfolios on a run's last day."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskdb.arrays import Flags, Ints
from riskdb.backtest_statistics.statistics import statistics
from riskdb.engine.backtesting.columns import ORIGIN, joined, select
from riskdb.engine.backtesting.figure import BacktestFigure, Backtests
from riskdb.engine.backtesting.observations import BASES
from riskdb.store.figures.read import Rows
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.tables import FLOAT, INTEGER, NAME, one_of

RECENT_DAYS = 250
PERIODS = {"250d": RECENT_DAYS, "all": None}


def _wanted_days(backtests: Backtests) -> Rows:
    """The days that get statistics: those asked for, and those whose stored statistics may now be wrong."""
    batch = backtests.batch
    asked = np.flatnonzero(batch.statistics_days >= batch.since)
    rows: Rows = {"portfolio": asked, "as_of": batch.statistics_days[asked]}
    return joined([rows, backtests.reader.days_since(_TABLE, batch.since)]) if batch.replaces_rows else rows


def wanted_portfolios(backtests: Backtests) -> Flags:
    return np.isin(np.arange(len(backtests.batch.portfolios)), backtests.once(_wanted_days)["portfolio"])


def statistics_days(backtests: Backtests) -> Rows:
    """The wanted days, where one that is after a portfolio's last stands for that one."""
    if not len((wanted := backtests.once(_wanted_days))["portfolio"]):
        return wanted
    estimates, pairs, *_ = backtests.whole_history(wanted_portfolios)
    ends = np.full(len(backtests.batch.portfolios), ORIGIN)
    for rows, name in ((estimates, "as_of"), (pairs, "date")):
        np.maximum.at(ends.view(np.int64), rows["portfolio"], rows[name].view(np.int64))
    return backtests.recent({**wanted, "as_of": np.minimum(wanted["as_of"], ends[wanted["portfolio"]])}, "as_of")


def _rows(backtests: Backtests) -> Rows | None:
    batch, wanted = backtests.batch, backtests.once(statistics_days)
    if not len(wanted["portfolio"]):
        return None
    estimates, pairs, *_ = backtests.whole_history(wanted_portfolios)
    is_whole, parts = ~np.isnan(pairs["pnl"] + pairs["var_1d"]), list[Rows]()
    for basis in range(len(BASES)):
        own = select(pairs, is_whole & (pairs["basis"] == basis))
        for day in np.unique(wanted["as_of"]):
            if len(chosen := _chosen(wanted, day, own, basis)):
                baselines = batch.baselines[max(since for since in batch.baselines if since <= day)]
                preferred = [batch.models.index(name) for name in baselines if name in batch.models]
                parts += _of_day(estimates, own, chosen, day, preferred, basis)
    return joined(parts) if parts else None


def _chosen(wanted: Rows, day: np.datetime64, pairs: Rows, basis: int) -> Ints:
    """The portfolios that are wanted on a day. On the actual basis, only those that have actual P&L."""
    chosen: Ints = np.unique(wanted["portfolio"][wanted["as_of"] == day])
    return chosen[np.isin(chosen, pairs["portfolio"])] if basis else chosen


def _of_day(
    estimates: Rows, pairs: Rows, chosen: Ints, day: np.datetime64, preferred: list[int], basis: int
) -> Iterator[Rows]:
    """The statistics of each model and level that has an estimate or a P&L on the day.

    `preferred` are the models that capital is compared with, the best first. Failing those, it is the official one.
    """
    place = np.full(max(estimates["portfolio"].max(initial=0), pairs["portfolio"].max(initial=0), chosen[-1]) + 1, -1)
    place[chosen] = np.arange(len(chosen))
    counted = (place[pairs["portfolio"]] >= 0) & (pairs["date"] <= day)
    today = [
        (rows, np.flatnonzero(on_day & (place[rows["portfolio"]] >= 0)))
        for rows, on_day in ((pairs, pairs["date"] == day), (estimates, estimates["as_of"] == day))
    ]
    owner, model, level, is_official, is_own = (
        np.concatenate([rows[name][at] for rows, at in today])
        for name in ("portfolio", "model", "confidence", "is_official", "is_computed")
    )
    official = np.zeros(len(chosen), np.int64)
    official[place[owner[is_official]]] = model[is_official]
    official[place[owner[is_official & is_own]]] = model[is_official & is_own]
    for confidence in np.unique(level).tolist():
        active = np.zeros((max(model.max(), *preferred, 0) + 1, len(chosen)), bool)
        active[model[level == confidence], place[owner[level == confidence]]] = True
        at = np.flatnonzero(counted & (pairs["confidence"] == confidence) & (pairs["model"] < len(active)))
        pnl, var, es = _tables({name: pairs[name][at] for name in _PAIRED}, place, active.shape)
        var[~active] = np.nan
        baseline = official.copy()
        for number in reversed(preferred):
            baseline[active[number]] = number
        models, rows = np.nonzero(active)
        for period, last in enumerate(PERIODS.values()):
            if period == 0 or pnl.shape[1] > RECENT_DAYS:
                found = statistics(pnl, var, es, confidence, official, baseline, last=last)
            same: dict[str, Any] = {"as_of": day, "confidence": confidence, "basis": basis, "period": period}
            yield {
                **{name: np.full(len(rows), value) for name, value in same.items()},
                **{name: getattr(found, name)[active] for name in ("observations", "statistics", "p_values")},
                "portfolio": chosen[rows],
                "model": models,
            }


_PAIRED = "date", "portfolio", "model", "pnl", "var_1d", "es_1d"


def _tables(pairs: Rows, place: Ints, shape: tuple[int, ...]) -> tuple[NDArray[Any], ...]:
    """P&L (portfolios, days), and VaR and ES (models, portfolios, days), NaN where there is none."""
    days = pairs["date"].astype(np.int64)
    days -= days.min(initial=2**40)
    columns = np.cumsum(np.bincount(days, minlength=1) > 0) - 1
    width, rows = max(columns[-1] + 1, 1), place[pairs["portfolio"]]
    pnl, (var, es) = np.full((shape[1], width), np.nan), np.full((2, *shape, width), np.nan)
    cells = rows * width + columns[days]
    pnl.put(cells, pairs["pnl"])
    cells += pairs["model"] * pnl.size
    var.put(cells, pairs["var_1d"])
    es.put(cells, pairs["es_1d"])
    return pnl, var, es


# The arrays have an element for each of the run's tests. A row for each would outnumber a large book's estimates.
_TABLE = figure_table(
    "statistic",
    {"model": NAME, "confidence": FLOAT, "basis": one_of(BASES), "period": one_of(list(PERIODS))}
    | {"observations": INTEGER.array, "statistics": FLOAT.array, "p_values": FLOAT.array},
    key=("model", "confidence", "basis", "period"),
)
STATISTICS = BacktestFigure(_TABLE, _rows, wanted_portfolios)
