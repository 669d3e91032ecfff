"""What was behind the loss on a day with an exception."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from riskdb.arrays import Floats, Ints, ranges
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

CAUSES = 5
IN_SUMMARY = 2
VOLATILITY = Volatility("ewma", 0.94, ANALYSED_DAYS)
SCENARIOS_AT_ONCE = 128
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
    own_factors = _own_factors(market)
    found: list[tuple[Any, ...]] = []
    for i, day in enumerate(batch.as_of.tolist()):
        rows = np.flatnonzero(batch.due[i, :, -1])
        if not len(rows):
            continue
        changes = history.changes[:, day + 1].copy()
        changes[is_log] = np.expm1(changes[is_log])
        holdings = positions.on(batch.days[day])
        losses = _losses(market, holdings, rows, day, own_factors)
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


def _own_factors(market: Market) -> Ints:
    """Each instrument's price factor, or -1 if it has none or the factor also bears on an instrument in another way.
    No instrument has two of these, so one scenario moves them all and still tells them apart."""
    valuation = market.valuation
    shared = {name for one in valuation.instruments for name in one.requirements.factors if name != one.factor}
    shared.update(factor.name for factor in valuation.factors if factor.kind == "fx" or factor.curve)
    names = [next(iter(one.requirements.quotes), one.factor) for one in valuation.instruments]
    names = [None if name in shared else name for name in names]
    return np.array([valuation.rows.get(name or "", -1) for name in names], np.int64)


def _losses(market: Market, holdings: Holdings, rows: Ints, day: int, own: Ints) -> Iterator[tuple[Losses, Losses]]:
    """For each portfolio, the instruments and the factors that lost most. A factor's loss is from its move alone."""
    pricing, (today, tomorrow) = market.valuation.on(holdings, day), market.history.next_day(day).T
    is_own = np.zeros(len(today), bool)
    is_own[own[own >= 0]] = True
    priced = pricing.price(np.stack([today, tomorrow, np.where(is_own, tomorrow, today)], axis=1), market.history.rows)
    # A P&L goes without the unmodelled positions that have no value.
    holdings = holdings.keeping(~priced.unvalued())
    priced, lengths = replace(priced, holdings=holdings), np.diff(holdings.bounds)[rows]
    taken, owners = ranges(holdings.bounds[rows], lengths), np.repeat(np.arange(len(rows)), lengths)
    columns = holdings.columns[taken]
    instruments, pnl = holdings.column_instruments[columns], priced.moves[columns] * priced.quantities(taken)[:, None]
    parts = [(owners, own[instruments], pnl[:, 1])]
    others = np.flatnonzero(~is_own & (np.abs(tomorrow - today) > 0))
    for start in range(0, len(others), SCENARIOS_AT_ONCE):
        chosen = others[start : start + SCENARIOS_AT_ONCE]
        levels = np.repeat(today[:, None], 1 + len(chosen), axis=1)
        levels[chosen, 1 + np.arange(len(chosen))] = tomorrow[chosen]
        alone = replace(pricing.price(levels, market.history.rows), holdings=holdings).revalue(rows)[1]
        parts.append((np.repeat(np.arange(len(rows)), len(chosen)), np.tile(chosen, len(rows)), alone.ravel()))
    by_factor = _worst(len(rows), *map(np.concatenate, zip(*parts, strict=True)))
    return zip(_worst(len(rows), owners, instruments, pnl[:, 0]), by_factor, strict=True)


def _worst(count: int, owners: Ints, items: Ints, pnl: Floats) -> Iterator[Losses]:
    """For each of `count` owners, the items with the largest total losses. An item of -1 is left out."""
    # A key has the owner in its high half and the item in its low half.
    keys, places = np.unique(owners[items >= 0] << 32 | items[items >= 0], return_inverse=True)
    totals = np.bincount(places, pnl[items >= 0], len(keys)).astype(np.float64)
    keys, totals = keys[totals < 0], totals[totals < 0]
    order = np.lexsort((totals, keys >> 32))
    numbers, totals = keys[order] & 2**32 - 1, totals[order]
    for start, end in pairwise(np.searchsorted(keys >> 32, np.arange(count + 1)).tolist()):
        yield numbers[start : min(end, start + CAUSES)], totals[start : min(end, start + CAUSES)]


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
