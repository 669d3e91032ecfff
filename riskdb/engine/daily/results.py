"""A batch's results, while they are being computed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, offsets
from riskdb.engine.planning.batches import Batch
from riskdb.measures.forecast import Estimate
from riskdb.measures.notes import note_text

MEASURES = ("market_value", "var_1d", "es_1d", "var_10d")


class Failure(NamedTuple):
    """A figure that could not be computed. `place` is its model's in the batch, or the next after those for a P&L."""

    i: int
    row: int
    place: int
    reason: str


class BatchResults:
    """The estimates and P&L of a batch, with NaN where there is none.

    Throughout, `i` is the place of a day among the batch's as-of days, `row` that of a portfolio, and `place` that of
    a model.
    """

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        # The batch's flags, without the figures that have been refused.
        self.due, self.needs_p_value = batch.due.copy(), batch.needs_p_value.copy()
        # Where each model's confidence levels start, in the last axis of the estimates.
        self.level_offsets = offsets(np.array([len(own.model.confidences) for own in batch.models], np.int64))
        # (MEASURES, as_of, portfolios, the levels of all the models)
        self.estimates = np.full((len(MEASURES), *batch.due.shape[:2], self.level_offsets[-1]), np.nan)
        # Both are (as_of, portfolios, models). A note is the bits of Note.
        self.notes = np.zeros(batch.needs_p_value.shape, np.int64)
        # What a note says beyond its bits, and any coverage below 1, by (i, row, place).
        self.remarks: dict[tuple[int, int, int], list[str]] = {}
        self.coverage: dict[tuple[int, int, int], float] = {}
        # For each day, the numbers of the known instruments that are held.
        self.held: list[Ints] = []
        self.p_values = np.full(batch.needs_p_value.shape, np.nan)
        # (as_of, portfolios): the P&L from that day to the next.
        self.pnl = np.full(batch.due.shape[:2], np.nan)
        self.failures: list[Failure] = []
        # The rows of each figure that belongs to the official estimate, in pieces, by the name of its table.
        self.pieces: dict[str, list[Mapping[str, Any]]] = {}

    def of(self, place: int) -> Floats:
        """One model's estimates: (MEASURES, as_of, portfolios, confidences)."""
        return self.estimates[..., self.level_offsets[place] : self.level_offsets[place + 1]]

    def enter(self, i: int, rows: Ints, place: int, market_values: Floats, estimate: Estimate) -> None:
        figures = market_values[:, None], estimate.var_1d, estimate.es_1d, estimate.var_10d
        for table, figure in zip(self.of(place), figures, strict=True):
            table[i, rows] = figure
        self.notes[i, rows, place] = estimate.notes

    def note(self, i: int, row: int, place: int) -> str:
        return " ".join([note_text(self.notes[i, row, place].item()), *self.remarks.get((i, row, place), ())]).lstrip()

    def refuse(self, i: int, row: int, reason: str) -> None:
        """Fail a portfolio's estimates of one day without computing them. It then has no P&L out of that day."""
        self.failures += [Failure(i, row, place, reason) for place in np.flatnonzero(self.due[i, row, :-1]).tolist()]
        self.due[i, row] = self.needs_p_value[i, row] = False

    def refuse_model(self, i: int, row: int, place: int, reason: str) -> None:
        if self.due[i, row, place]:
            self.failures.append(Failure(i, row, place, reason))
        self.due[i, row, place] = self.needs_p_value[i, row, place] = False

    def refuse_pnl(self, i: int, row: int, reason: str) -> None:
        if self.due[i, row, -1]:
            self.failures.append(Failure(i, row, len(self.batch.models), reason))
        self.due[i, row, -1] = self.needs_p_value[i, row] = False

    def failed(self) -> Flags:
        """Which of the batch's due figures have no value: (as_of, portfolios, models + 1)."""
        values = np.concatenate([self.estimates[0][:, :, self.level_offsets[:-1]], self.pnl[:, :, None]], axis=2)
        failed: Flags = self.batch.due & np.isnan(values)
        return failed
