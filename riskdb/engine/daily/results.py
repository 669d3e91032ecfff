"""A batch's results."""

from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints, offsets
from riskdb.engine.planning.batches import Batch, Mandate
from riskdb.measures.forecast import Estimate


class Breakdown(NamedTuple):
    """Each array is (names, 2 * confidences), with VaR and ES for each level in turn."""

    names: list[str]
    contributions: Floats
    standalone: Floats | None = None


class Attribution(NamedTuple):
    """The worst scenarios come worst first."""

    breakdowns: dict[str, Breakdown]
    worst_days: Days
    worst_pnl: Floats


class Stressed(NamedTuple):
    """One stress on as-of day `i`, for the portfolios in `rows`. A P&L is NaN where its row has a reason."""

    i: int
    slot: int
    name: str
    rows: Ints
    pnl: Floats
    reasons: dict[int, str]


class Calibrated(NamedTuple):
    """The stressed figures of as-of day `i`, for the portfolios in `rows`, by their columns in the store."""

    i: int
    slot: int
    mandate: Mandate
    rows: Ints
    figures: dict[str, Floats]
    reasons: list[str]


class Sheet:
    """A batch's results, NaN where there is none. A measure is a slot at one of its confidence levels."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        # The batch's flags, without the figures that have been refused.
        self.due, self.tested = batch.due.copy(), batch.tested.copy()
        self.measures = offsets(np.array([len(slot.model.confidences) for slot in batch.slots], np.int64))
        self.estimates = np.full((4, *batch.due.shape[:2], self.measures[-1]), np.nan)
        self.notes = np.zeros(batch.tested.shape, np.int64)
        self.p_values = np.full(batch.tested.shape, np.nan)
        self.pnl = np.full(batch.due.shape[:2], np.nan)
        # The day's index in the calendar, the portfolio, the slot and the reason.
        self.failures: list[tuple[int, int, int, str]] = []
        # By the as-of day, the portfolio and the slot.
        self.attributions: dict[tuple[int, int, int], Attribution] = {}
        self.stresses: list[Stressed] = []
        self.calibrated: list[Calibrated] = []

    def enter(self, i: int, rows: Ints, slot: int, values: Floats, estimate: Estimate) -> None:
        for table, column in zip(self.of(slot), (values[:, None], *estimate[:3]), strict=True):
            table[i, rows] = column
        self.notes[i, rows, slot] = estimate.notes

    def refuse(self, i: int, row: int, reason: str) -> None:
        """Fail a portfolio's estimates of as-of day `i` without computing them. It then has no P&L out of that day."""
        slots = np.flatnonzero(self.due[i, row, :-1]).tolist()
        self.failures += [(int(self.batch.as_of[i]), row, slot, reason) for slot in slots]
        self.due[i, row] = self.tested[i, row] = False

    def refuse_pnl(self, i: int, row: int, reason: str) -> None:
        if self.due[i, row, -1]:
            self.failures.append((int(self.batch.as_of[i]), row, len(self.batch.slots), reason))
        self.due[i, row, -1] = self.tested[i, row] = False

    def of(self, slot: int) -> Floats:
        """Market value, VaR, ES and ten-day VaR, each (as_of, portfolios, confidences)."""
        return self.estimates[..., self.measures[slot] : self.measures[slot + 1]]

    def failed(self) -> Flags:
        results = np.concatenate([self.estimates[0][:, :, self.measures[:-1]], self.pnl[:, :, None]], axis=2)
        failed: Flags = self.batch.due & np.isnan(results)
        return failed
