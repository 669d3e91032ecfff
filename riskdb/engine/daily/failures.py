"""The estimates and P&L that could not be computed, each with its reason."""

import numpy as np

from riskdb.engine.daily.figure import DailyFigure, Owner, Rows
from riskdb.engine.daily.results import BatchResults
from riskdb.engine.planning.batches import Batch
from riskdb.store.figures.tables import figure_table
from riskdb.store.figures.write import Scope
from riskdb.store.server.bulk import Text
from riskdb.store.server.tables import DAY, NAME, TEXT


def _rows(results: BatchResults) -> Rows | None:
    """The failure of a P&L is dated like the P&L, on the day after the positions were held."""
    if not results.failures:
        return None
    batch = results.batch
    i, rows, places = np.array([failure[:3] for failure in results.failures], np.int64).T
    return {
        "as_of": batch.days[batch.as_of[i] + (places == len(batch.models))],
        "held_on": batch.as_of_days[i],
        "portfolio": rows,
        "model": places,
        "reason": [failure.reason for failure in results.failures],
    }


def _scope_of_attempts(batch: Batch) -> Scope:
    """Every estimate and P&L that is due."""
    i, rows, places = np.nonzero(batch.due)
    is_pnl = (places == len(batch.models)).astype(np.int64)
    first_days, last_days = batch.as_of_days[i] + is_pnl, batch.days[batch.as_of[i] + is_pnl]
    return Scope(Text(rows, batch.portfolios), first_days, last_days, Text(places, batch.model_names))


FAILURES = DailyFigure(
    # A replay must fail where its run did, but a later version of riskdb may say why in other words.
    figure_table("failure", {"held_on": DAY, "model": NAME, "reason": TEXT}, key=("model",), unreplayed=("reason",)),
    Owner(_scope_of_attempts, lambda scope, model: scope._replace(dated_by="held_on")),
    _rows,
)
