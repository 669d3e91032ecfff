"""The rows of statistics, from stored estimates and P&L."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskdb.arrays import Ints
from riskdb.backtest.statistics import statistics
from riskdb.book.definitions import Book
from riskdb.engine.backtesting.columns import select
from riskdb.engine.backtesting.observations import BASES
from riskdb.regulation.regimes import BASEL_1996
from riskdb.store.figures.read import Rows
from riskdb.store.server.bulk import Columns, Text, arrays

PERIODS = {"250d": BASEL_1996.backtest_days, "all": None}


def baselines(book: Book, day: date) -> list[str]:
    """The models of the method historical, in their ranking."""
    return [
        name for name, since in book.models_on(day).items() if book.model(name, since, False).method == "historical"
    ]


def statistic_rows(
    estimates: Rows,
    tests: Rows,
    wanted: Rows,
    portfolios: Sequence[str],
    models: Sequence[str],
    baselines: Sequence[str],
) -> Columns | None:
    """For each `wanted` portfolio and day, and each model and level that has an estimate or a test on that day."""
    preferred = [models.index(name) for name in baselines if name in models]
    is_whole = ~np.isnan(tests["pnl"] + tests["var_1d"])
    parts = [
        part
        for basis, own in enumerate(select(tests, is_whole & (tests["basis"] == basis)) for basis in range(len(BASES)))
        for day in np.unique(wanted["as_of"])
        if len(chosen := _chosen(wanted, day, own, basis))
        for part in _of_day(estimates, own, chosen, day, preferred, basis)
    ]
    if not parts:
        return None
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    words = {"portfolio": portfolios, "model": models, "period": list(PERIODS), "basis": BASES}
    return {
        name: Text(column, words[name]) if name in words else arrays(column) if column.ndim == 2 else column
        for name, column in rows.items()
    }


def _chosen(wanted: Rows, day: np.datetime64, tests: Rows, basis: int) -> Ints:
    """Only a portfolio that has actual P&L gets its statistics."""
    chosen: Ints = np.unique(wanted["portfolio"][wanted["as_of"] == day])
    return chosen[np.isin(chosen, tests["portfolio"])] if basis else chosen


def _of_day(
    estimates: Rows, tests: Rows, chosen: Ints, day: np.datetime64, preferred: list[int], basis: int
) -> Iterator[Rows]:
    place = np.full(max(estimates["portfolio"].max(initial=0), tests["portfolio"].max(initial=0), chosen[-1]) + 1, -1)
    place[chosen] = np.arange(len(chosen))
    counted = (place[tests["portfolio"]] >= 0) & (tests["date"] <= day)
    today = [
        (rows, np.flatnonzero(on_day & (place[rows["portfolio"]] >= 0)))
        for rows, on_day in ((tests, tests["date"] == day), (estimates, estimates["as_of"] == day))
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
        at = np.flatnonzero(counted & (tests["confidence"] == confidence) & (tests["model"] < len(active)))
        pnl, var, es = _tables({name: tests[name][at] for name in _TESTED}, place, active.shape)
        var[~active] = np.nan
        baseline = official.copy()
        for number in reversed(preferred):
            baseline[active[number]] = number
        models, rows = np.nonzero(active)
        for period, last in enumerate(PERIODS.values()):
            if period == 0 or pnl.shape[1] > BASEL_1996.backtest_days:
                found = statistics(pnl, var, es, confidence, official, baseline, last=last)
            same: dict[str, Any] = {"as_of": day, "confidence": confidence, "basis": basis, "period": period}
            yield {
                **{name: np.full(len(rows), value) for name, value in same.items()},
                **{name: getattr(found, name)[active] for name in ("observations", "statistics", "p_values")},
                "portfolio": chosen[rows],
                "model": models,
            }


_TESTED = "date", "portfolio", "model", "pnl", "var_1d", "es_1d"


def _tables(tests: Rows, place: Ints, shape: tuple[int, ...]) -> tuple[NDArray[Any], ...]:
    """P&L (portfolios, days), and VaR and ES (models, portfolios, days), NaN where there is none."""
    days = tests["date"].astype(np.int64)
    days -= days.min(initial=2**40)
    columns = np.cumsum(np.bincount(days, minlength=1) > 0) - 1
    width, rows = max(columns[-1] + 1, 1), place[tests["portfolio"]]
    pnl, (var, es) = np.full((shape[1], width), np.nan), np.full((2, *shape, width), np.nan)
    cells = rows * width + columns[days]
    pnl.put(cells, tests["pnl"])
    cells += tests["model"] * pnl.size
    var.put(cells, tests["var_1d"])
    es.put(cells, tests["es_1d"])
    return pnl, var, es
