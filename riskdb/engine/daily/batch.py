"""Computing the daily figures of one batch, day by day. Nothing here writes a figure to the store."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from riskdb.arrays import offsets
from riskdb.engine.daily.default_proxies import name_default_proxies
from riskdb.engine.daily.figure import DailyFigure, OfficialEstimates
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.engine.daily.kept_forecasts import KeptForecasts
from riskdb.engine.daily.pnl import compute_pnl
from riskdb.engine.daily.results import BatchResults
from riskdb.engine.daily.unmodelled import enter_coverage, without_unmodelled
from riskdb.engine.daily.var import compute_estimates
from riskdb.measures.model import ScenarioSet
from riskdb.measures.notes import Note
from riskdb.valuation.coverage import LeftOut
from riskdb.valuation.holdings import Holdings
from riskdb.valuation.positions import Positions
from riskdb.valuation.revaluation import Revaluation


def compute_batch(
    inputs: BatchInputs, figures: Sequence[DailyFigure], kept: KeptForecasts | None = None
) -> BatchResults:
    """The P&L and the estimates that are due, and those of the `figures` that are computed with an official one."""
    batch, market, positions = inputs.batch, inputs.market, inputs.positions
    results = BatchResults(batch)
    sharing_scenarios: dict[tuple[ScenarioSet, int], list[int]] = {}
    for place, (_, model, _) in enumerate(batch.models):
        sharing_scenarios.setdefault((model.scenarios, model.needs), []).append(place)
    for i, day in enumerate(batch.as_of.tolist()):
        holdings = positions.on(batch.days[day])
        results.held.append(holdings.column_instruments[~positions.cautions.is_unknown[holdings.column_instruments]])
        parents = [row for row in batch.children if batch.detailed[i, row]]
        market.valuation.streamed.expected = {day: [partial(inputs.of_children, row, day) for row in parents]}
        _refuse_unknown_days(results, i)
        _refuse_unusable_positions(results, i, positions)
        _refuse_models_without_vectors(results, i, holdings)
        compute_pnl(results, i, Revaluation(market, holdings, day), inputs)
        for places in sharing_scenarios.values():
            whole = Revaluation(market, holdings, day)
            revaluation, left_out = without_unmodelled(results, i, whole, places, positions.cautions)
            if kept:
                kept.recall(results, i, places, revaluation)
            compute_estimates(results, i, revaluation, places)
            if kept:
                kept.keep(results, i, places, revaluation)
            name_default_proxies(results, i, revaluation, places, inputs)
            enter_coverage(results, i, places, left_out)
            for place in places:
                if batch.models[place].is_official:
                    _compute_with_official(results, i, place, inputs, revaluation, left_out, figures)
        _note_cautions(results, i, positions, holdings)
    return results


def _compute_with_official(
    results: BatchResults,
    i: int,
    place: int,
    inputs: BatchInputs,
    revaluation: Revaluation,
    left_out: Mapping[int, LeftOut],
    figures: Sequence[DailyFigure],
) -> None:
    batch, estimates = results.batch, results.of(place)[:, i]
    if not len(rows := np.flatnonzero(~np.isnan(estimates[0, :, 0]) & ~batch.keeps_official[i])):
        return
    day, model = batch.days[revaluation.day], batch.models[place].model
    official = OfficialEstimates(
        inputs, revaluation, day.item(), model, rows, estimates, rows[batch.detailed[i, rows]], left_out
    )
    for figure in figures:
        for piece in figure.compute(official) if figure.compute else ():
            results.pieces.setdefault(figure.table.name, []).append({**piece, "as_of": day, "model": place})


def _refuse_unknown_days(results: BatchResults, i: int) -> None:
    """Past the end of its holidays, a calendar cannot say which days a window or a P&L spans."""
    batch = results.batch
    today, *tomorrow = batch.days[batch.as_of[i] :][:2].tolist()
    if max([today, *tomorrow]) > batch.calendar.last:
        refuse = results.refuse if today > batch.calendar.last else results.refuse_pnl
        for row in range(len(batch.portfolios)):
            refuse(i, row, batch.calendar.ending)


def _refuse_unusable_positions(results: BatchResults, i: int, positions: Positions) -> None:
    for row, reason in positions.refusals(results.batch.as_of_days[i], results.batch.max_unmodelled).items():
        results.refuse(i, row, reason)


def _refuse_models_without_vectors(results: BatchResults, i: int, holdings: Holdings) -> None:
    """A model that changes each factor's moves has no use for a P&L that is already added up."""
    if not (supplied := holdings.supplied):
        return
    remedy = "Use a model such as historical there, and narrow this one's `portfolios`."
    for place, (name, model, _) in enumerate(results.batch.models):
        if not (model.scenarios.is_as_it_happened and model.ten_day_scenarios.is_as_it_happened):
            for row in supplied.sources:
                lead = supplied.refusal(row, f'Model "{name}"')
                results.refuse_model(i, row, place, f"{lead} {remedy}")


def _note_cautions(results: BatchResults, i: int, positions: Positions, holdings: Holdings) -> None:
    """Add a note to the estimates that rest on doubtful positions or prices."""
    cautions = positions.cautions
    if cautions.is_warned.any():
        rows = list(positions.resting_on(results.batch.as_of_days[i], cautions.is_warned))
        results.notes[i, rows] |= Note.POSITIONS_WARNED.value
    if cautions.is_doubtful.any():
        marks = cautions.is_doubtful[holdings.column_instruments[holdings.columns]]
        holds_any = np.diff(offsets(marks.astype(np.int64))[holdings.bounds]) > 0
        results.notes[i, holds_any] |= Note.SERIES_DOUBTED.value
