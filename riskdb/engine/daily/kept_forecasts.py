"""Keeping the last day's scenario P&L for the next night, which needs it to give the day's P&L its probability.

It is kept only for portfolios of many derivatives. That of shares is quicker to compute again than to read.
"""

from hashlib import sha256

import numpy as np

from riskdb.engine.daily.results import BatchResults
from riskdb.measures.model import Model
from riskdb.store.figures.kept import Kept, keep, read_kept
from riskdb.store.figures.runs import Run
from riskdb.store.server.database import Connection
from riskdb.valuation.revaluation import Revaluation


class KeptForecasts:
    """Each method takes the places of a day and of some models that share their scenarios in the batch."""

    def __init__(self, connection: Connection, run: Run) -> None:
        self._connection, self._run = connection, run

    def recall(self, results: BatchResults, i: int, places: list[int], revaluation: Revaluation) -> None:
        """Spare the revaluation of a day whose estimates all stand, if each portfolio's P&L was kept."""
        batch, model = results.batch, results.batch.models[places[0]].model
        is_held = np.diff(revaluation.holdings.bounds) > 0
        stands = results.needs_p_value[i][:, places].any(axis=1) & ~batch.due[i, :, :-1].any(axis=1)
        if revaluation.pricing.is_plain or model.scenarios.is_joint or not stands[is_held].all():
            return
        rows = {batch.portfolios[row]: row for row in np.flatnonzero(is_held).tolist()}
        found = read_kept(self._connection, self._run, *self._kind(results, places, model), list(rows))
        if len(found) == len(rows) > 0 and {own.day for own in found} == {batch.as_of_days[i].item()}:
            pnl = np.zeros((len(is_held), len(found[0].data) // 8))
            for own in found:
                pnl[rows[own.portfolio]] = np.frombuffer(own.data, "<f8")
            revaluation.recalled[model.scenarios] = pnl

    def keep(self, results: BatchResults, i: int, places: list[int], revaluation: Revaluation) -> None:
        batch, model = results.batch, results.batch.models[places[0]].model
        if batch.is_last[i] and (pnl := revaluation.streamed_pnl(model.scenarios)) is not None:
            day, rows = batch.as_of_days[i].item(), np.flatnonzero(results.due[i][:, places].any(axis=1)).tolist()
            kept = (Kept(batch.portfolios[row], day, pnl[row].astype("<f8").tobytes()) for row in rows)
            keep(self._connection, self._run, *self._kind(results, places, model), kept)

    def _kind(self, results: BatchResults, places: list[int], model: Model) -> tuple[str, str]:
        """The purpose and the form. Another version of riskdb might price otherwise."""
        form = sha256(repr((model.scenarios, model.needs, self._run.inputs.code_version)).encode()).hexdigest()
        return f"forecast of {min(results.batch.models[place].name for place in places)}", form
