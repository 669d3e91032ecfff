"""Hypothetical P&L, and the probability that each model gave to a P&L as low as it."""

from dataclasses import replace

import numpy as np

from riskdb.engine.daily.figure import DAILY_PNL, DailyFigure, Owner, Rows, in_storage_order, scope_of_estimates
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.engine.daily.results import BatchResults, Failure
from riskdb.outdating.progress import PNL
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.bulk import Text
from riskdb.store.server.tables import DAY, FLOAT, NAME, Index
from riskdb.valuation.coverage import leave_out
from riskdb.valuation.faults import Faults
from riskdb.valuation.revaluation import Revaluation


def compute_pnl(results: BatchResults, i: int, revaluation: Revaluation, inputs: BatchInputs) -> None:
    """Enter the change in value of one day's positions when the market moves to the next day."""
    history, pricing, day = revaluation.market.history, revaluation.pricing, revaluation.day
    due = results.due[i, :, -1]
    rows = np.flatnonzero(due | results.needs_p_value[i].any(axis=1))
    if not len(rows) or day + 1 == len(history.days):
        return
    priced = pricing.price(history.next_day(day), followed=history.rows)
    if limits := results.batch.max_unmodelled:
        # The P&L has every position that can be valued on both days, whether the models cover it or not.
        kept, left_out = leave_out(revaluation, priced, limits, inputs.positions.cautions.is_unknown, lambda _: "")
        priced = replace(priced, holdings=kept)
        rows = rows[~np.isin(rows, [row for row, own in left_out.items() if own.has_unknown and own.refusal])]
    values, pnl = priced.revalue(rows)
    results.pnl[i, rows] = np.where(np.isnan(values), np.nan, pnl[:, 0])
    if supplied := revaluation.holdings.supplied:
        into, has_positions = history.days[day + 1].item(), inputs.positions.holding_any(history.days[day])
        for row in supplied.sources.keys() & rows.tolist():
            found = inputs.vectors.hypothetical(
                supplied, row, into, results.pnl[i, row], pricing.converter(priced.levels), has_positions
            )
            results.pnl[i, row] = np.nan if isinstance(found, str) else found
            if isinstance(found, str) and due[row]:
                results.failures.append(Failure(i, row, len(results.batch.models), found))
            # Its failure is said already, or its loaded P&L makes that of its positions of no account.
            if isinstance(found, str) or not np.isnan(found):
                values[rows == row] = 0.0
    if len(failed := rows[np.isnan(values) & due[rows]]):
        # Where the positions had no value to begin with, the estimates' failures have already said so.
        before, _ = pricing.price(history.levels[:, [day, day]].copy()).revalue(failed)
        for row in failed[~np.isnan(before)].tolist():
            reason = Faults(pricing, priced, lambda factor: history.fault(factor, day + 1, 1)).of_portfolio(row)
            results.failures.append(Failure(i, row, len(results.batch.models), reason))


def _pnl_rows(results: BatchResults) -> Rows:
    batch = results.batch
    i, rows = in_storage_order(~np.isnan(results.pnl) & batch.due[:, :, -1])
    return {
        "date": batch.days[batch.as_of[i] + 1],
        "as_of": batch.as_of_days[i],
        "portfolio": rows,
        "currency": Text(rows, batch.currencies),
        "hypothetical": results.pnl[i, rows],
    }


def _probability_rows(results: BatchResults) -> Rows:
    present = i, rows, places = np.nonzero(~np.isnan(results.p_values))
    return {
        "as_of": results.batch.as_of_days[i],
        "portfolio": rows,
        "model": places,
        "pnl": results.pnl[i, rows],
        "p_value": results.p_values[present],
    }


HYPOTHETICAL_PNL = DailyFigure(
    figure_table("pnl", {"as_of": DAY, "currency": NAME, "hypothetical": FLOAT}, dated_by="date"), DAILY_PNL, _pnl_rows
)

# A probability goes when either its estimate or its P&L does.
_ESTIMATE_AND_PNL = Owner(
    lambda batch: scope_of_estimates(batch, batch.needs_p_value),
    lambda scope, model: scope._replace(models=None) if model == PNL else scope,
)
PROBABILITIES = DailyFigure(
    figure_table(
        "probability",
        {"model": NAME, "pnl": FLOAT, "p_value": FLOAT},
        key=("model",),
        indexes=(Index(("as_of", "portfolio")),),
    ),
    _ESTIMATE_AND_PNL,
    _probability_rows,
)
