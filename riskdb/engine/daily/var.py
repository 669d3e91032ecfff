"""VaR, expected shortfall and ten-day VaR: each model's estimate for each portfolio and day."""

from collections.abc import Collection, Sequence
from datetime import date

import numpy as np

from riskdb.arrays import Ints
from riskdb.engine.daily.figure import ESTIMATE, DailyFigure, Rows, in_storage_order
from riskdb.engine.daily.results import MEASURES, BatchResults, Failure
from riskdb.engine.planning.batches import Batch
from riskdb.measures.forecast import Estimate
from riskdb.measures.methods.registry import METHODS
from riskdb.measures.model import Model
from riskdb.measures.notes import note_text
from riskdb.measures.scenario_pnl import Forecast, ScenarioPnl, forecasts
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.bulk import Text
from riskdb.store.server.tables import FLAG, FLOAT, NAME, TEXT
from riskdb.valuation.vectors import VECTORS_CALENDAR


def compute_estimates(
    results: BatchResults, i: int, scenario_pnl: ScenarioPnl, places: Sequence[int], with_vectors: Collection[int] = ()
) -> None:
    """Enter one day's estimates of models that share their scenarios, with the probability of the next day's P&L.

    `with_vectors` are the rows of the portfolios that have vectors of scenario P&L.
    """
    batch = results.batch
    models, day = [batch.models[place].model for place in places], int(batch.as_of[i])
    due = results.due[i][:, places]
    needs_p_value = results.needs_p_value[i][:, places] & ~np.isnan(results.pnl[i, :, None])
    if day < models[0].needs:
        reasons = _too_little_history(batch, models[0], day), _too_few_scenarios(models[0], day)
        results.failures += [
            Failure(i, row, places[k], reasons[row in with_vectors]) for row, k in np.argwhere(due).tolist()
        ]
        return
    is_unvalued = due.any(axis=1)
    for found in forecasts(scenario_pnl, models, due | needs_p_value):
        rows, k = found.valued.rows, found.place
        is_unvalued[rows] = False
        if needs_p_value[rows, k].any():
            p_values = found.one_day.below(results.pnl[i, rows])
            results.p_values[i, rows, places[k]] = np.where(needs_p_value[rows, k], p_values, np.nan)
        if due[rows, k].any():
            _enter(results, i, places[k], found)
    for row in np.flatnonzero(is_unvalued).tolist():
        reason = scenario_pnl.fault(row, models[0].scenarios, models[0].needs)
        results.failures += [Failure(i, row, places[k], reason) for k in np.flatnonzero(due[row]).tolist()]


def _enter(results: BatchResults, i: int, place: int, found: Forecast) -> None:
    """Enter the estimates that are due, or a failure where the method refuses the portfolio."""
    (rows, values, _), estimate = found.valued, found.estimate()
    is_due = results.due[i, rows, place]
    is_sound = is_due & np.isfinite(estimate.es_1d + estimate.var_10d).all(axis=1)
    if is_sound.all():
        results.enter(i, rows, place, values, estimate)
        return
    results.enter(i, rows[is_sound], place, values[is_sound], Estimate._make(own[is_sound] for own in estimate))
    reason = f'Model "{results.batch.models[place].name}": {METHODS[found.model.method].refusal}'
    results.failures += [Failure(i, row, place, reason) for row in rows[is_due & ~is_sound].tolist()]


def _too_little_history(batch: Batch, model: Model, day: int) -> str:
    is_cut_short = batch.calendar.first > date.min
    remedy = batch.calendar.beginning if is_cut_short else "Load a longer history, or a model with a shorter window."
    window = model.scenarios.least or model.scenarios.window
    return (
        f"The window of {window} changes needs {model.needs + 1} days of prices, and the calendar has "
        f"{day + 1} so far. {remedy}"
    )


def _too_few_scenarios(model: Model, day: int) -> str:
    return (
        f"The window needs {model.needs} scenario dates, and the calendar has {day} so far. Load vectors with more "
        f"scenarios, or a model with a shorter window. {VECTORS_CALENDAR}"
    )


def _rows(results: BatchResults) -> Rows:
    batch = results.batch
    i, rows, levels = in_storage_order(~np.isnan(results.estimates[0]))
    places = np.searchsorted(results.level_offsets, levels, side="right") - 1
    is_official = np.array([own.is_official for own in batch.models], bool)
    return {
        "as_of": batch.as_of_days[i],
        "portfolio": rows,
        "model": places,
        "currency": Text(rows, batch.currencies),
        **_notes_and_coverage(results, (i, rows, places)),
        "is_official": is_official[places] & ~batch.keeps_official[i, rows],
        "confidence": np.array([level for own in batch.models for level in own.model.confidences])[levels],
        **{name: table[i, rows, levels] for name, table in zip(MEASURES, results.estimates, strict=True)},
    }


def _notes_and_coverage(results: BatchResults, cells: tuple[Ints, Ints, Ints]) -> Rows:
    """Most estimates share a few notes, and few have a coverage."""
    bits = results.notes[cells]
    is_used = np.bincount(bits, minlength=1) > 0
    codes, texts = (np.cumsum(is_used) - 1)[bits], list(map(note_text, np.flatnonzero(is_used).tolist()))
    if not results.remarks:
        return {"note": Text(codes, texts)}
    places, own_codes = {text: code for code, text in enumerate(texts)}, np.full(results.notes.shape, -1)
    coverage = np.full(results.notes.shape, np.nan)
    for cell in results.remarks:
        own_codes[cell] = places.setdefault(results.note(*cell), len(places))
        coverage[cell] = results.coverage.get(cell, np.nan)
    codes = np.where(own_codes[cells] >= 0, own_codes[cells], codes)
    return {"note": Text(codes, list(places)), "coverage": coverage[cells]}


ESTIMATES = DailyFigure(
    figure_table(
        "estimate",
        {"model": NAME, "confidence": FLOAT, "is_official": FLAG, "currency": NAME, "note": TEXT}
        | dict.fromkeys(MEASURES, FLOAT)
        | {"coverage": FLOAT.or_null},
        key=("model", "confidence"),
        # Whether an estimate is official depends on what was published before it.
        unreplayed=("is_official",),
    ),
    ESTIMATE,
    _rows,
)
