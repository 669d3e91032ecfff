"""What was behind the loss on a day with an exception."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from riskdb.arrays import Floats, Ints
from riskdb.book.day_sets import DaySet
from riskdb.engine.cluster import Cluster
from riskdb.engine.daily.figure import DAILY_PNL, DailyFigure, Rows
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.engine.planning.batches import Batch, cut_batches
from riskdb.engine.planning.budget import BatchBudget
from riskdb.engine.planning.planner import Plan
from riskdb.engine.planning.work import given_work
from riskdb.measures.model import Volatility
from riskdb.measures.volatility.weighted import forecasts
from riskdb.outdating.progress import PNL
from riskdb.outdating.windows import ANALYSED_DAYS
from riskdb.store.figures import write
from riskdb.store.figures.runs import Run
from riskdb.store.figures.tables import backfill_indexes, figure_table
from riskdb.store.server.bulk import Columns
from riskdb.store.server.database import Connection
from riskdb.store.server.tables import DAY, FLOAT, NAME, TEXT
from riskdb.valuation.holdings import Holdings
from riskdb.valuation.revaluation import Market
from riskdb.valuation.single_moves import SingleMoves, Totals

CAUSES = 5
IN_SUMMARY = 2
VOLATILITY = Volatility("ewma", 0.94, ANALYSED_DAYS)
WITH_VECTORS = "The trades that are given as vectors cannot be analysed here."

# Some instruments or factors by their numbers, and what each lost.
Losses = tuple[Ints, Floats]

EXCEPTION_CAUSES = DailyFigure(
    figure_table(
        "analysis",
        {"as_of": DAY, "summary": TEXT, "instruments": NAME.array, "factors": NAME.array}
        | dict.fromkeys(("instrument_pnl", "factor_pnl", "changes", "sigmas"), FLOAT.array),
        dated_by="date",
        indexes=backfill_indexes("date"),
    ),
    DAILY_PNL,
    # Its rows come in a later step, once the backtests have found the exceptions.
    lambda results: None,
)


def find_exception_causes(
    cluster: Cluster, run: Run, plan: Plan, budget: BatchBudget, days: Mapping[str, DaySet]
) -> None:
    """Store what was behind the P&L out of these as-of days of each portfolio."""
    timelines = {name: work.timeline for work in plan.works for name in work.portfolios}
    works = given_work(timelines, {name: {PNL: own} for name, own in days.items()})
    replaces_rows = any(work.cleared for work in plan.works)
    batches = cut_batches(plan.book, plan.calendars, works, budget, least_reach=ANALYSED_DAYS)
    batches = (replace(batch, replaces_rows=replaces_rows) for batch in batches)
    list(cluster.each(store_causes, run, batches))


def store_causes(connection: Connection, run: Run, number: int, batch: Batch) -> None:
    scope = DAILY_PNL.replaced(batch) if batch.replaces_rows else None
    write.write_batch(
        connection, run, number, [write.TableRows(EXCEPTION_CAUSES.table, causes(connection, run, batch), scope)]
    )


def causes(connection: Connection, run: Run, batch: Batch) -> Columns:
    return EXCEPTION_CAUSES.table.encode(
        _rows(BatchInputs(connection, run.inputs, batch)), {"portfolio": batch.portfolios}
    )


def _rows(inputs: BatchInputs) -> Rows:
    """A row for each P&L that is due in the batch."""
    batch, market, positions = inputs.batch, inputs.market, inputs.positions
    history, instruments = market.history, market.valuation.instruments
    sigma = forecasts(history.changes, VOLATILITY, int(batch.as_of[0]) + 1)[:, :-1]
    # Before its first twenty changes are over, a series' forecast would rest on later ones.
    sigmas = np.divide(history.changes, sigma, np.full_like(sigma, np.nan), where=(sigma > 0) & (history.unbroken > 20))
    is_log = np.array([factor.shock == "log" for factor in history.factors], bool)
    found: list[tuple[Any, ...]] = []
    for i, day in enumerate(batch.as_of.tolist()):
        rows = np.flatnonzero(batch.due[i, :, -1])
        if not len(rows):
            continue
        changes = history.changes[:, day + 1].copy()
        changes[is_log] = np.expm1(changes[is_log])
        holdings = positions.on(batch.days[day])
        losses = _losses(market, holdings, rows, day)
        for row, ((held, held_pnl), (moved, moved_pnl)) in zip(rows.tolist(), losses, strict=True):
            names = (
                [instruments[one].name for one in held.tolist()],
                [history.factors[one].name for one in moved.tolist()],
            )
            own = changes[moved], sigmas[moved, day + 1]
            is_absolute = [history.factors[one].shock == "absolute" for one in moved[:IN_SUMMARY].tolist()]
            summary = _summary(*names, held_pnl, *own, is_absolute, batch.currencies[row])
            if row in holdings.with_vectors:
                summary = f"{summary} {WITH_VECTORS}" if len(held) else WITH_VECTORS
            found.append((day, row, summary, *names, held_pnl, moved_pnl, *own))
    days, owners, *columns = zip(*found, strict=True)
    contents = "summary", "instruments", "factors", "instrument_pnl", "factor_pnl", "changes", "sigmas"
    return {
        "date": batch.days[np.array(days) + 1],
        "as_of": batch.days[np.array(days)],
        "portfolio": np.array(owners),
        **dict(zip(contents, columns, strict=True)),
    }


def _losses(market: Market, holdings: Holdings, rows: Ints, day: int) -> Iterator[tuple[Losses, Losses]]:
    """For each portfolio, the instruments and the factors that lost most. A factor's loss is from its move alone."""
    (today, tomorrow), followed = market.history.next_day(day).T, market.history.rows
    moves = SingleMoves(market.valuation.on(holdings, day), holdings, rows, today)
    by_instrument = Totals(moves.positions.owners, moves.positions.instruments, moves.joint_pnl(tomorrow, followed))
    by_factor = moves.with_quotes(moves.pnl(tomorrow), tomorrow, followed)
    return zip(_worst(len(rows), by_instrument), _worst(len(rows), by_factor), strict=True)


def _worst(count: int, totals: Totals) -> Iterator[Losses]:
    """For each of `count` owners, the items with the largest losses."""
    lost = totals.sums < 0
    owners, items, pnl = totals.owners[lost], totals.items[lost], totals.sums[lost]
    order = np.lexsort((pnl, owners))
    for start, end in pairwise(np.searchsorted(owners, np.arange(count + 1)).tolist()):
        chosen = order[start : min(end, start + CAUSES)]
        yield items[chosen], pnl[chosen]


def _summary(
    instruments: list[str],
    factors: list[str],
    pnl: Floats,
    changes: Floats,
    sigmas: Floats,
    is_absolute: list[bool],
    currency: str,
) -> str:
    """The largest moves and losses, in words."""
    moves = [
        f"{name} {'fell' if change < 0 else 'rose'} "
        + (f"{abs(change):.4g} points" if in_points else f"{abs(change):.1%}")
        + (f", {abs(size):.1f} times its volatility" if size == size else "")
        for name, change, size, in_points in zip(factors, changes.tolist(), sigmas.tolist(), is_absolute, strict=False)
    ]
    losses = [
        f"{name} lost {currency} {-loss:,.0f}"
        for name, loss in zip(instruments, pnl[:IN_SUMMARY].tolist(), strict=False)
    ]
    return " ".join(f"{'; '.join(own)}." for own in (moves, losses) if own) or "No position lost on the day's moves."
