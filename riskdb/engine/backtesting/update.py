"""Bringing exceptions, traffic lights, capital and statistics up to date from the stored estimates and P&L."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import numpy as np

from riskdb.arrays import Days, run_offsets
from riskdb.engine.backtesting.batches import BacktestBatch, cut_backtests, due_backtests
from riskdb.engine.backtesting.columns import day_of, find, key, series_of
from riskdb.engine.backtesting.exceptions import exception_rows
from riskdb.engine.backtesting.figure import Backtests
from riskdb.engine.backtesting.registry import BACKTEST_FIGURES
from riskdb.engine.cluster import Cluster, OnProgress
from riskdb.engine.daily.exception_causes import EXCEPTION_CAUSES
from riskdb.engine.planning.budget import BatchBudget
from riskdb.engine.planning.planner import Plan
from riskdb.engine.planning.work import Outcome
from riskdb.store.figures import write
from riskdb.store.figures.read import FigureReader
from riskdb.store.figures.runs import Run
from riskdb.store.figures.write import Scope, TableRows
from riskdb.store.server.bulk import Text
from riskdb.store.server.database import Connection


def update_backtests(
    cluster: Cluster, run: Run, plan: Plan, outcomes: Sequence[Outcome], budget: BatchBudget, on_progress: OnProgress
) -> dict[str, Days]:
    """Backtest each portfolio from its first changed day, on the cluster.

    Returns, by portfolio, the as-of days of the exceptions whose causes are not yet known.
    """
    models = {model for work in plan.works for model in (*work.before, *work.due)}
    batches = list(cut_backtests(plan.book, due_backtests(plan, outcomes), models, plan.today, budget))
    unexplained: dict[str, Days] = {}
    for done, (_, found) in enumerate(cluster.each(store_backtests, run, batches), 1):
        unexplained |= found
        on_progress("Backtests and capital", done, len(batches))
    return unexplained


def store_backtests(connection: Connection, run: Run, number: int, batch: BacktestBatch) -> dict[str, Days]:
    """A worker's task: read, compute and write one batch. Returns its exceptions whose causes are not yet known."""
    backtests = Backtests(FigureReader(connection, run, batch.portfolios, batch.models), batch, BACKTEST_FIGURES)
    count = len(batch.portfolios)
    onward = Scope(Text(np.arange(count), batch.portfolios), batch.since, np.full(count, np.datetime64(date.max)))
    scope = onward if batch.replaces_rows else None
    parts = [TableRows(figure.table, backtests.to_write(figure), scope) for figure in BACKTEST_FIGURES]
    write.write_batch(connection, run, number, parts)
    return _without_causes(backtests)


def _without_causes(backtests: Backtests) -> dict[str, Days]:
    """Only an exception on a day with a computed P&L can be given causes."""
    batch, exceptions, pnl = backtests.batch, backtests.once(exception_rows), backtests.observations.computed_pnl
    days = np.unique(key(exceptions["portfolio"], exceptions["date"]))
    if batch.replaces_rows:
        known = backtests.reader.since(EXCEPTION_CAUSES.table, ["date"], batch.since)
        days = np.setdiff1d(days, key(known["portfolio"], known["date"]))
    at = find(key(pnl["portfolio"], pnl["date"]), days)
    held = key(pnl["portfolio"], pnl["as_of"])[at[at >= 0]]
    rows = series_of(held)
    return {batch.portfolios[rows[start]]: day_of(held[start:end]) for start, end in pairwise(run_offsets(rows))}
