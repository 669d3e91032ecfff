"""Bringing exceptions, traffic lights, capital and statistics up to date from the stored estimates and P&L."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise

import numpy as np

from riskdb.arrays import Days, Flags, run_offsets
from riskdb.book.day_sets import NO_DAYS, DaySet
from riskdb.engine.backtesting.batches import BacktestBatch, cut_backtests, due_backtests
from riskdb.engine.backtesting.columns import day_of, find, key, series_of
from riskdb.engine.backtesting.exceptions import exception_rows
from riskdb.engine.backtesting.figure import Backtests
from riskdb.engine.backtesting.kept_history import PackingReader
from riskdb.engine.backtesting.registry import BACKTEST_FIGURES
from riskdb.engine.cluster import Cluster, OnProgress
from riskdb.engine.daily.exception_causes import EXCEPTION_CAUSES
from riskdb.engine.planning.budget import BatchBudget
from riskdb.engine.planning.marks import marked_days
from riskdb.engine.planning.planner import Plan
from riskdb.engine.planning.work import Outcome
from riskdb.outdating.progress import PNL, Track
from riskdb.store.figures import kept, write
from riskdb.store.figures.runs import Run
from riskdb.store.figures.write import Scope, TableRows
from riskdb.store.server.bulk import Text
from riskdb.store.server.database import Connection


def update_backtests(
    cluster: Cluster, run: Run, plan: Plan, outcomes: Sequence[Outcome], budget: BatchBudget, on_progress: OnProgress
) -> dict[str, DaySet]:
    """Backtest each portfolio from its first changed day, on the cluster.

    Returns, by portfolio, the as-of days of the exceptions whose causes are not yet known or may have changed.
    """
    models = {model for work in plan.works for model in (*work.before, *work.due)}
    batches = list(cut_backtests(plan.book, due_backtests(plan, outcomes), models, budget))
    unknown, known = dict[str, Days](), dict[str, Days]()
    for done, (_, (without_causes, with_causes)) in enumerate(cluster.each(store_backtests, run, batches), 1):
        unknown |= without_causes
        known |= with_causes
        on_progress("Backtests and capital", done, len(batches))
    return dict(_to_analyse(plan, unknown, known))


def _to_analyse(plan: Plan, unknown: dict[str, Days], known: dict[str, Days]) -> Iterator[tuple[str, DaySet]]:
    """A P&L that is still outdated gets its causes when it is computed again."""
    calendars, axis = plan.calendars, plan.calendars.axis
    for work in plan.works:
        if names := [name for name in work.portfolios if name in unknown or name in known]:
            waiting, cleared = (
                calendars.held_into(work.timeline, days)
                for days in (marked_days(work.marks, axis, "daily"), work.cleared)
            )
            waiting -= work.after({}).get(PNL, Track()).fresh
            for name in names:
                new, old = (axis.set_of(found[name]) if name in found else NO_DAYS for found in (unknown, known))
                if days := (new | (old & cleared)) - waiting:
                    yield name, days


def store_backtests(
    connection: Connection, run: Run, number: int, batch: BacktestBatch
) -> tuple[dict[str, Days], dict[str, Days]]:
    """A worker's task: read, compute and write one batch.

    Returns the as-of days of its exceptions by portfolio: those whose causes are not stored, and those whose are.
    """
    kept.forget(connection, run, batch.portfolios, batch.since)
    backtests = Backtests(PackingReader(connection, run, batch), batch, BACKTEST_FIGURES)
    count = len(batch.portfolios)
    onward = Scope(Text(np.arange(count), batch.portfolios), batch.since, np.full(count, np.datetime64(date.max)))
    scope = onward if batch.replaces_rows else None
    parts = [TableRows(figure.table, backtests.to_write(figure), scope) for figure in BACKTEST_FIGURES]
    write.write_batch(connection, run, number, parts)
    return _exception_days(backtests)


def _exception_days(backtests: Backtests) -> tuple[dict[str, Days], dict[str, Days]]:
    """Only an exception on a day with a computed P&L can be given causes."""
    batch, exceptions, pnl = backtests.batch, backtests.once(exception_rows), backtests.observations.computed_pnl
    days = np.unique(key(exceptions["portfolio"], exceptions["date"]))
    is_known = np.zeros(len(days), bool)
    if batch.replaces_rows:
        known = backtests.reader.since(EXCEPTION_CAUSES.table, ["date"], batch.since)
        is_known = np.isin(days, key(known["portfolio"], known["date"]))
    at = find(key(pnl["portfolio"], pnl["date"]), days)

    def by_portfolio(chosen: Flags) -> dict[str, Days]:
        held = key(pnl["portfolio"], pnl["as_of"])[at[chosen & (at >= 0)]]
        rows = series_of(held)
        return {batch.portfolios[rows[start]]: day_of(held[start:end]) for start, end in pairwise(run_offsets(rows))}

    return by_portfolio(~is_known), by_portfolio(is_known)
