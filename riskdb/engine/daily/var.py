"""VaR, expected shortfall and ten-day VaR: each model's estimate for each portfolio and day."""

from collections.abc import Sequence

import numpy as np

from riskdb.arrays import Ints
from riskdb.engine.daily.figure import ESTIMATE, DailyFigure, Rows, in_storage_order
from riskdb.engine.daily.results import MEASURES, BatchResults, Failure
from riskdb.engine.daily.short_history import LEAST_ADVISED, setting_that_works, too_few_scenarios, too_little_history
from riskdb.measures.forecast import Estimate
from riskdb.measures.methods.registry import METHODS
from riskdb.measures.notes import note_text
from riskdb.measures.scenario_pnl import Forecast, forecasts
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.bulk import Text
from riskdb.store.server.tables import FLAG, FLOAT, NAME, TEXT
from riskdb.valuation.revaluation import Revaluation


def compute_estimates(results: BatchResults, i: int, revaluation: Revaluation, places: Sequence[int]) -> None:
    """Enter one day's estimates of models that share their scenarios, with the probability of the next day's P&L."""
    batch = results.batch
    models, day = [batch.models[place].model for place in places], int(batch.as_of[i])
    due = results.due[i][:, places]
    needs_p_value = results.needs_p_value[i][:, places] & ~np.isnan(results.pnl[i, :, None])
    with_vectors = set(revaluation.holdings.with_vectors)
    if day < models[0].needs:
        for row, k in np.argwhere(due).tolist():
            if row in with_vectors:
                reason = too_few_scenarios(models[0], day)
            else:
                advice = setting_that_works(batch.models[places[k]], revaluation.unbroken_changes(row), batch.days[day])
                reason = too_little_history(batch, models[0], day) + advice
            results.failures.append(Failure(i, row, places[k], reason))
        return
    is_unvalued = due.any(axis=1)
    for found in forecasts(revaluation, models, due | needs_p_value):
        rows, k = found.valued.rows, found.place
        is_unvalued[rows] = False
        if needs_p_value[rows, k].any():
            p_values = found.one_day.below(results.pnl[i, rows])
            results.p_values[i, rows, places[k]] = np.where(needs_p_value[rows, k], p_values, np.nan)
        if due[rows, k].any():
            _enter(results, i, places[k], found)
    for row in np.flatnonzero(is_unvalued).tolist():
        reason = revaluation.fault(row, models[0].scenarios, models[0].needs)
        changes = 0 if row in with_vectors else revaluation.unbroken_changes(row)
        for place in (places[k] for k in np.flatnonzero(due[row]).tolist()):
            advice = (
                setting_that_works(batch.models[place], changes, batch.days[day]) if changes >= LEAST_ADVISED else ""
            )
            results.failures.append(Failure(i, row, place, reason + advice))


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
