"""Bringing the stored daily figures up to date: withdrawing what no longer applies, and computing what is due."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from riskdb.arrays import Flags
from riskdb.book.day_sets import NO_DAYS, union
from riskdb.engine.cluster import Cluster, OnProgress
from riskdb.engine.daily.batch import compute_batch
from riskdb.engine.daily.details.contributions import CONTRIBUTIONS
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.engine.daily.kept_forecasts import KeptForecasts
from riskdb.engine.daily.registry import CHANGES, DAILY_FIGURES
from riskdb.engine.daily.stale_prices import stale_price_rows
from riskdb.engine.daily.var import ESTIMATES
from riskdb.engine.planning.batches import Batch, cut_batches
from riskdb.engine.planning.budget import BatchBudget
from riskdb.engine.planning.planner import Plan
from riskdb.engine.planning.work import ByModel, Outcome, Work, outcomes_of
from riskdb.outdating.progress import PNL
from riskdb.store.figures import runs, write
from riskdb.store.figures.read import FigureReader
from riskdb.store.figures.runs import Run
from riskdb.store.figures.write import Scope, TableRows
from riskdb.store.server.bulk import Text
from riskdb.store.server.database import Connection


def update_daily_figures(
    connection: Connection, cluster: Cluster, run: Run, plan: Plan, budget: BatchBudget, on_progress: OnProgress
) -> list[Outcome]:
    """Do the plan's daily work on the cluster. Returns what came of it for every portfolio."""
    _withdraw(connection, run, plan)
    done, total = 0, sum(len(work.portfolios) * len(days) for work in plan.works for days in work.due.values())
    failed: dict[str, ByModel] = {}
    on_progress("Estimates", done, total)
    batches = cut_batches(plan.book, plan.calendars, plan.works, budget, plan.detailed)
    for batch, has_failed in cluster.each(store_daily_figures, run, batches):
        for row, place in np.argwhere(has_failed.any(axis=0)).tolist():
            own, model = failed.setdefault(batch.portfolios[row], {}), batch.model_names[place]
            days = plan.calendars.axis.set_of(batch.as_of_days[has_failed[:, row, place]])
            own[model] = own.get(model, NO_DAYS) | days
        done += int(batch.due.sum())
        on_progress("Estimates", done, total)
    outcomes = list(outcomes_of(plan.works, failed))
    following = cut_batches(plan.book, plan.calendars, _days_after_changed_ones(plan, outcomes), budget)
    list(cluster.each(store_changes, run, following))
    runs.refresh_statistics(connection, [figure.table.name for figure in DAILY_FIGURES])
    return outcomes


def _days_after_changed_ones(plan: Plan, outcomes: Sequence[Outcome]) -> list[Work]:
    """The official estimates that stand, although the day before them has been computed again or withdrawn."""
    works = []
    for outcome in (outcome for outcome in outcomes if outcome.work.replaces_rows):
        work, progress, due = outcome.work, outcome.progress, ByModel()
        changed = union(days for own in (work.due, work.withdrawn) for model, days in own.items() if model != PNL)
        following = changed.through_next(plan.calendars.days_of(work.timeline))
        for span, setup in work.timeline.spans:
            if (model := setup.official) in progress:
                standing = (progress[model].succeeded & progress[model].fresh) - work.due.get(model, NO_DAYS)
                if days := following & span & standing:
                    due[model] = due.get(model, NO_DAYS) | days
        works += [Work(outcome.portfolios, work.timeline, due)] if due else []
    return works


def store_changes(connection: Connection, run: Run, number: int, batch: Batch) -> None:
    """A worker's task: bring up to date the stored details that compare these days with the days before them."""
    batch = adjusted_to_stored_figures(connection, run, batch)
    if batch.detailed.any():
        results = compute_batch(BatchInputs(connection, run.inputs, batch), CHANGES)
        write.write_batch(connection, run, number, [figure.to_write(results, replaces_rows=True) for figure in CHANGES])


def store_daily_figures(connection: Connection, run: Run, number: int, batch: Batch) -> Flags:
    """A worker's task: read, compute and write one batch. Returns which of its due figures failed."""
    if batch.replaces_rows:
        batch = adjusted_to_stored_figures(connection, run, batch)
    inputs = BatchInputs(connection, run.inputs, batch)
    results = compute_batch(inputs, DAILY_FIGURES, KeptForecasts(connection, run))
    parts = [figure.to_write(results, batch.replaces_rows) for figure in DAILY_FIGURES]
    write.write_batch(
        connection, run, number, [*parts, stale_price_rows(results, inputs.market, run.inputs.carry_days)]
    )
    return results.failed()


def adjusted_to_stored_figures(connection: Connection, run: Run, batch: Batch) -> Batch:
    """The batch, adjusted to what its days already have.

    A stored attribution is brought up to date with its estimate. A model that is added to a day leaves that day's
    official model as it was reported.
    """
    days, names = batch.as_of_days, list(dict.fromkeys(batch.model_names))
    reader = FigureReader(connection, run, batch.portfolios, names)
    detailed, keeps_official = batch.detailed.copy(), np.zeros_like(batch.keeps_official)

    attributed = reader.within(CONTRIBUTIONS.table, ["as_of"], days)
    i = days.searchsorted(attributed["as_of"])
    is_own = days[i] == attributed["as_of"]
    detailed[i[is_own], attributed["portfolio"][is_own]] = True

    official = reader.within(ESTIMATES.table, ["as_of", "model"], days, marked="is_official")
    i, rows = days.searchsorted(official["as_of"]), official["portfolio"]
    is_same_model = official["model"][:, None] == [names.index(name) for name in batch.model_names]
    stands = (days[i] == official["as_of"]) & ~(batch.due[i, rows] & is_same_model).any(axis=1)
    keeps_official[i[stands], rows[stands]] = True
    return replace(batch, detailed=detailed, keeps_official=keeps_official)


def _withdraw(connection: Connection, run: Run, plan: Plan) -> None:
    """Retire the estimates and P&L that should no longer exist, with all that belongs to them."""
    withdrawals = [(work, model) for work in plan.works for model in work.withdrawn]
    for number, (work, model) in enumerate(withdrawals, 1):
        days = plan.calendars.axis.days(work.withdrawn[model])
        rows = np.repeat(np.arange(len(work.portfolios)), len(days))
        models = Text(np.zeros_like(rows), [model])
        scope = Scope.of_days(rows, work.portfolios, np.tile(days, len(work.portfolios)), models)
        parts = [TableRows(figure.table, None, figure.belongs_to.withdrawn(scope, model)) for figure in DAILY_FIGURES]
        # The workers' batches have the positive numbers.
        write.write_batch(connection, run, -number, parts)
