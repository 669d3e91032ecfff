"""A batch's results, and the rows that they make."""

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints, offsets
from riskdb.engine.batches import Batch
from riskdb.measures.forecast import Estimate
from riskdb.measures.notes import note_text
from riskdb.store import results
from riskdb.store.bulk import Columns, Text
from riskdb.store.results import Figures
from riskdb.store.runs import PNL


def _in_storage_order(present: Flags) -> tuple[Ints, ...]:
    """The indices of (days, portfolios, ...), by portfolio where that is the way to store them."""
    if not results.by_portfolio(*present.shape[:2]):
        return np.nonzero(present)
    portfolios, days, *others = np.nonzero(present.swapaxes(0, 1))
    return days, portfolios, *others


class Sheet:
    """A batch's results, NaN where there is none. A measure is a slot at one of its confidence levels."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self._measures = offsets(np.array([len(slot.model.confidences) for slot in batch.slots], np.int64))
        self._estimates = np.full((4, *batch.due.shape[:2], self._measures[-1]), np.nan)
        self.notes = np.zeros(batch.tested.shape, np.int64)
        self.p_values = np.full(batch.tested.shape, np.nan)
        self.pnl = np.full(batch.due.shape[:2], np.nan)
        # The day's index in the calendar, the portfolio, the slot and the reason.
        self.failures: list[tuple[int, int, int, str]] = []

    def enter(self, i: int, rows: Ints, slot: int, values: Floats, estimate: Estimate) -> None:
        for table, column in zip(self.of(slot), (values[:, None], *estimate[:3]), strict=True):
            table[i, rows] = column
        self.notes[i, rows, slot] = estimate.notes

    def of(self, slot: int) -> Floats:
        """Market value, VaR, ES and ten-day VaR, each (as_of, portfolios, confidences)."""
        return self._estimates[..., self._measures[slot] : self._measures[slot + 1]]

    def failed(self) -> Flags:
        results = np.concatenate([self._estimates[0][:, :, self._measures[:-1]], self.pnl[:, :, None]], axis=2)
        failed: Flags = self.batch.due & np.isnan(results)
        return failed

    def figures(self) -> dict[str, Figures]:
        rows = {"estimate": self._estimate_rows(), "pnl": self._pnl_rows(), "failure": self._failure_rows()}
        rows["probability"] = self._probability_rows()
        if not self.batch.revisits:
            return {table: Figures(columns) for table, columns in rows.items()}
        i, portfolios, slots = np.nonzero(self.batch.due)
        is_pnl = slots == len(self.batch.slots)
        as_of = self.batch.days[self.batch.as_of[i]]
        # A P&L takes the place of any that is dated within its span.
        first: Days = as_of + is_pnl.astype(np.int64)
        last = self.batch.days[self.batch.as_of[i] + is_pnl]

        def scope(chosen: Flags, by_model: bool) -> Columns:
            place = {"portfolio": Text(portfolios[chosen], self.batch.portfolios)}
            model = {"model": self._models(slots[chosen])} if by_model else {}
            return {**place, "first_day": first[chosen], "last_day": last[chosen], **model}

        tested = self._places(*np.nonzero(self.batch.tested))
        tested["first_day"] = tested["last_day"] = tested.pop("as_of")
        return {
            "probability": Figures(rows["probability"], tested),
            "estimate": Figures(rows["estimate"], scope(~is_pnl, True)),
            "pnl": Figures(rows["pnl"], scope(is_pnl, False)),
            "failure": Figures(rows["failure"], scope(np.ones_like(is_pnl), True)),
        }

    def _models(self, slots: Ints) -> Text:
        return Text(slots, [*(slot.name for slot in self.batch.slots), PNL])

    def _places(self, i: Ints, portfolios: Ints, slots: Ints) -> dict[str, Days | Text]:
        as_of = self.batch.days[self.batch.as_of[i]]
        return {"as_of": as_of, "portfolio": Text(portfolios, self.batch.portfolios), "model": self._models(slots)}

    def _owners(self, portfolios: Ints) -> Columns:
        return {
            "portfolio": Text(portfolios, self.batch.portfolios),
            "currency": Text(portfolios, self.batch.currencies),
        }

    def _estimate_rows(self) -> Columns:
        batch = self.batch
        present = i, portfolios, measures = _in_storage_order(~np.isnan(self._estimates[0]))
        slots = np.searchsorted(self._measures, measures, side="right") - 1
        names = "market_value", "var_1d", "es_1d", "var_10d"
        notes = self.notes[i, portfolios, slots]
        return {
            **self._places(i, portfolios, slots),
            **self._owners(portfolios),
            "note": Text(notes, [note_text(bits) for bits in range(notes.max(initial=0) + 1)]),
            "is_official": np.array([slot.is_official for slot in batch.slots], bool)[slots],
            "confidence": np.array([level for slot in batch.slots for level in slot.model.confidences])[measures],
            **{name: table[present] for name, table in zip(names, self._estimates, strict=True)},
        }

    def _probability_rows(self) -> Columns:
        present = i, portfolios, _ = np.nonzero(~np.isnan(self.p_values))
        return {**self._places(*present), "pnl": self.pnl[i, portfolios], "p_value": self.p_values[present]}

    def _pnl_rows(self) -> Columns:
        i, portfolios = _in_storage_order(~np.isnan(self.pnl) & self.batch.due[:, :, -1])
        days, as_of = self.batch.days, self.batch.as_of[i]
        dated = {"date": days[as_of + 1], "as_of": days[as_of]}
        return {**dated, **self._owners(portfolios), "hypothetical": self.pnl[i, portfolios]}

    def _failure_rows(self) -> Columns:
        days, portfolios, slots = np.array([failure[:3] for failure in self.failures], np.int64).reshape(-1, 3).T
        reasons: dict[str, int] = {}
        codes = np.array([reasons.setdefault(failure[3], len(reasons)) for failure in self.failures], np.int64)
        return {
            "as_of": self.batch.days[days + (slots == len(self.batch.slots))],
            "held_on": self.batch.days[days],
            "portfolio": Text(portfolios, self.batch.portfolios),
            "model": self._models(slots),
            "reason": Text(codes, list(reasons)),
        }
