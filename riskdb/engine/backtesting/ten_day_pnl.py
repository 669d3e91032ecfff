"""The P&L that ten-day VaR is backtested against: one day's positions, held while the market moves ten days on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np

from riskdb.arrays import Days, Flags, as_days, offsets
from riskdb.book.book import Book
from riskdb.book.day_sets import NO_DAYS, Axis, DaySet, union
from riskdb.book.timeline import Calendars, Timeline
from riskdb.engine.cluster import Cluster
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.engine.planning.batches import Batch, cut_batches
from riskdb.engine.planning.budget import BatchBudget
from riskdb.engine.planning.planner import Plan
from riskdb.engine.planning.work import Outcome, given_work
from riskdb.measures.model import HORIZON
from riskdb.outdating.progress import PNL
from riskdb.store.figures import kept, write
from riskdb.store.figures.read import FigureReader, Rows
from riskdb.store.figures.runs import Run
from riskdb.store.figures.tables import backfill_indexes, figure_table
from riskdb.store.figures.write import Scope, TableRows
from riskdb.store.server.database import Connection
from riskdb.store.server.tables import DAY, FLOAT, NAME
from riskdb.valuation.coverage import leave_out
from riskdb.valuation.revaluation import Revaluation

# A row whose P&L is NULL records that the positions could not be valued on both days.
TEN_DAY_PNL = figure_table(
    "pnl_10d", {"as_of": DAY, "currency": NAME, "pnl": FLOAT.or_null}, dated_by="date", indexes=backfill_indexes("date")
)


def update_ten_day_pnl(
    connection: Connection, cluster: Cluster, run: Run, plan: Plan, outcomes: Sequence[Outcome], budget: BatchBudget
) -> None:
    """The detail portfolios get the days that they lack. Any stored P&L that spans a changed day is computed again."""
    reached = dict(_reached(plan, outcomes))
    due, replaced = dict[str, DaySet](), dict[str, Days]()
    for name, as_of, ends in _stored(connection, run, plan, reached):
        (outcome, changed), axis = reached[name], plan.calendars.axis
        is_stale = _spanning(axis, changed, as_of, ends) & (ends >= np.datetime64(plan.first_open_day))
        due[name], replaced[name] = axis.set_of(as_of[is_stale]) & _possible(plan, outcome), ends[is_stale]
        if name in plan.detailed:
            due[name] |= _possible(plan, outcome, plan.request.last) - axis.set_of(as_of)
    timelines = {name: reached[name][0].work.timeline for name in due}
    batches = cut_ten_days(plan.book, plan.calendars, timelines, due, budget)
    parts = [rows for _, rows in cluster.each(ten_day_rows, run, batches)]
    if parts or any(map(len, replaced.values())):
        places = np.repeat(np.arange(len(replaced)), [*map(len, replaced.values())])
        scope = Scope.of_days(places, list(replaced), np.concatenate(list(replaced.values())))
        rows = {name: np.concatenate([own[name] for own in parts]) for name in parts[0]} if parts else None
        for own in parts:
            # These days may be earlier than any other that the run changes.
            kept.forget(connection, run, *_first_days(own))
        # The number 0 is no worker's batch, and no withdrawal's.
        write.write_batch(
            connection, run, 0, [TableRows(TEN_DAY_PNL, TEN_DAY_PNL.encode(rows, {}) if rows else None, scope)]
        )


def _first_days(rows: Rows) -> tuple[list[str], Days]:
    """The portfolios of one batch's rows, which are in the order of their days, and the first day of each."""
    names, firsts = np.unique(rows["portfolio"], return_index=True)
    return names.tolist(), rows["date"][firsts]


def _reached(plan: Plan, outcomes: Sequence[Outcome]) -> Iterator[tuple[str, tuple[Outcome, DaySet]]]:
    """The portfolios whose ten-day P&L the run may add to or change, each with the days that it has changed."""
    for outcome in outcomes:
        work = outcome.work
        if changed := work.changed(outcome.failed) | work.cleared:
            is_correction = work.replaces_rows or bool(work.cleared)
            for name in outcome.portfolios if is_correction else plan.detailed.intersection(outcome.portfolios):
                yield name, (outcome, changed)


def _stored(
    connection: Connection, run: Run, plan: Plan, reached: Mapping[str, tuple[Outcome, DaySet]]
) -> Iterator[tuple[str, Days, Days]]:
    """The first and the last day of each stored P&L: all of a detail portfolio's, and any other's since its change."""
    names, axis = sorted(reached), plan.calendars.axis
    since = as_days(date.min if name in plan.detailed else axis.first_day(reached[name][1]) for name in names)
    stored = FigureReader(connection, run, names, []).since(TEN_DAY_PNL, ["as_of", "date"], since)
    order = np.argsort(stored["portfolio"], kind="stable")
    bounds = stored["portfolio"][order].searchsorted(np.arange(len(names) + 1)).tolist()
    for name, (start, end) in zip(names, pairwise(bounds), strict=True):
        if end > start or name in plan.detailed:
            yield name, stored["as_of"][order[start:end]], stored["date"][order[start:end]]


def _spanning(axis: Axis, days: DaySet, firsts: Days, lasts: Days) -> Flags:
    """Whether each span from a first day through a last has one of the days."""
    listed = axis.days(days)
    found: Flags = listed.searchsorted(lasts, "right") > listed.searchsorted(firsts)
    return found


def _possible(plan: Plan, outcome: Outcome, last: date | None = None) -> DaySet:
    """The days with an estimate whose tenth day after is known, open, and not after the `last`."""
    calendars, found = plan.calendars, NO_DAYS
    for span, setup in outcome.work.timeline.spans:
        calendar = calendars.named(setup.calendar)
        ends, limits = calendar.days[HORIZON:], (plan.first_open_day, min(calendar.last, last or date.max))
        is_known = (ends >= np.datetime64(limits[0])) & (ends <= np.datetime64(limits[1]))
        found |= span & calendars.axis.set_of(calendar.days[: len(ends)][is_known])
    estimated = union(track.succeeded for model, track in outcome.progress.items() if model != PNL)
    return found & estimated & outcome.work.timeline.open


def cut_ten_days(
    book: Book, calendars: Calendars, timelines: Mapping[str, Timeline], due: Mapping[str, DaySet], budget: BatchBudget
) -> Iterator[Batch]:
    """A day's work is slight, so it is not shared out among the workers by portfolio."""
    works = given_work(timelines, {name: {PNL: days} for name, days in due.items() if days})
    return cut_batches(book, calendars, works, replace(budget, workers=1), days_ahead=HORIZON)


def ten_day_rows(connection: Connection, run: Run, number: int, batch: Batch) -> Rows:
    """A worker's task. It stores nothing, since a P&L that moves to another date must go in the same step."""
    inputs, due = BatchInputs(connection, run.inputs, batch), batch.due[:, :, -1]
    history, pnl, bounds = inputs.market.history, np.empty(due.sum()), offsets(due.sum(axis=1))
    for i, day in enumerate(batch.as_of.tolist()):
        revaluation, rows = (
            Revaluation(inputs.market, inputs.positions.on(batch.days[day]), day),
            np.flatnonzero(due[i]),
        )
        priced = revaluation.pricing.price(history.later_day(day, HORIZON), followed=history.rows)
        if limits := batch.max_unmodelled:
            modelled, _ = leave_out(revaluation, priced, limits, inputs.positions.cautions.is_unknown, lambda _: "")
            priced = replace(priced, holdings=modelled)
        values, moves = priced.revalue(rows)
        # A vector of scenario P&L does not say what ten days brought.
        is_lacking = np.isnan(values) | np.isin(rows, list(revaluation.holdings.with_vectors))
        pnl[bounds[i] : bounds[i + 1]] = np.where(is_lacking, np.nan, moves[:, 0])
    places, rows = np.nonzero(due)
    return {
        "date": batch.days[batch.as_of[places] + HORIZON],
        "as_of": batch.as_of_days[places],
        "portfolio": np.array(batch.portfolios, object)[rows],
        "currency": np.array(batch.currencies, object)[rows],
        "pnl": pnl,
    }
