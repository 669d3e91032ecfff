"""Computing one batch: estimates, hypothetical P&L and failures."""

from collections.abc import Iterator

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints, offsets
from riskdb.book import Book
from riskdb.engine.batches import Batch
from riskdb.engine.holdings import Holdings, Positions
from riskdb.engine.valuation import Valuation
from riskdb.market.history import History
from riskdb.measures.methods import estimate
from riskdb.measures.model import ScenarioSet
from riskdb.store import loads, results
from riskdb.store.bulk import Columns, Text
from riskdb.store.database import Connection
from riskdb.store.positions import read_snapshots
from riskdb.store.prices import read_prices
from riskdb.store.results import Figures
from riskdb.store.runs import PNL, Inputs, Run

# Portfolios are revalued in groups whose scenario P&L stays in the processor's cache.
GROUP_BYTES = 2**20


def store_estimates(connection: Connection, run: Run, number: int, batch: Batch) -> Flags:
    """Returns which of the batch's due figures failed."""
    sheet = compute(batch, *read_inputs(connection, run.inputs, batch))
    results.write_batch(connection, run, number, sheet.figures())
    return sheet.failed()


def read_inputs(connection: Connection, inputs: Inputs, batch: Batch) -> tuple[Positions, Valuation]:
    book = Book(loads.read_definitions(connection, inputs.last_load, ["factor", "instrument"]), inputs.base_currency)
    symbols = loads.read_symbols(connection)
    first, last = batch.days[batch.as_of[[0, -1]]]
    snapshots = read_snapshots(connection, inputs.last_load, batch.members.holders, first, last)
    positions = Positions(snapshots, symbols, batch.members, batch.currencies)
    instruments = [book.instrument(name) for name in positions.instruments]
    names = {name for instrument in instruments for name in instrument.factors}
    if len({instrument.currency for instrument in instruments}.union(positions.currencies)) > 1:
        names.update(name for name in symbols if len(name) == 6 and book.factor(name).kind == "fx")
    numbers = np.array([number for number, name in enumerate(symbols) if name in names], np.int64)
    observations = read_prices(connection, inputs.last_load, numbers, batch.dates)
    factors = [book.factor(symbols[number]) for number in numbers.tolist()]
    history = History(factors, batch.days, batch.dates, observations, inputs.carry_days, int(batch.as_of[0]))
    return positions, Valuation(history, instruments, positions.currencies)


def compute(batch: Batch, positions: Positions, valuation: Valuation) -> "Sheet":
    sheet = Sheet(batch)
    sets: dict[ScenarioSet, list[int]] = {}
    for place, slot in enumerate(batch.slots):
        sets.setdefault(slot.model.scenarios, []).append(place)
    for i, day in enumerate(batch.as_of.tolist()):
        holdings = positions.on(batch.days[day])
        for scenario_set, places in sets.items():
            _estimate(sheet, valuation, holdings, i, scenario_set, places)
        _hypothetical(sheet, valuation, holdings, i)
    return sheet


def _estimate(
    sheet: "Sheet", valuation: Valuation, holdings: Holdings, i: int, scenario_set: ScenarioSet, places: list[int]
) -> None:
    batch, window = sheet.batch, scenario_set.window
    day, due = int(batch.as_of[i]), batch.due[i][:, places]
    wanted = np.flatnonzero(due.any(axis=1))
    if not len(wanted):
        return
    if day < window:
        reason = (
            f"The window of {window} changes needs {window + 1} days of prices, and the calendar has {day + 1} so far. "
            "Load a longer history, or a model with a shorter window."
        )
        sheet.failures += [(day, row, places[k], reason) for row, k in np.argwhere(due).tolist()]
        return
    priced = valuation.price(holdings, valuation.history.scenarios(day, scenario_set))
    for rows in _groups(wanted, max(GROUP_BYTES // (8 * window), 1)):
        values, pnl = priced.revalue(rows)
        valued = ~np.isnan(values)
        for row in rows[~valued].tolist():
            reason = valuation.fault(priced, row, day, window)
            sheet.failures += [(day, row, places[k], reason) for k in np.flatnonzero(due[row])]
        for k, place in enumerate(places):
            chosen = valued & due[rows, k]
            if chosen.any():
                pick = slice(None) if chosen.all() else chosen
                sheet.enter(i, rows[pick], place, values[pick], estimate(batch.slots[place].model, pnl[pick]))


def _hypothetical(sheet: "Sheet", valuation: Valuation, holdings: Holdings, i: int) -> None:
    day, rows = int(sheet.batch.as_of[i]), np.flatnonzero(sheet.batch.due[i, :, -1])
    if not len(rows):
        return
    priced = valuation.price(holdings, valuation.history.next_day(day))
    values, pnl = priced.revalue(rows)
    sheet.pnl[i, rows] = np.where(np.isnan(values), np.nan, pnl[:, 0])
    if len(failed := rows[np.isnan(values)]):
        # Where the positions had no value to begin with, the estimates' failures have already said so.
        before, _ = valuation.price(holdings, valuation.history.levels[:, [day, day]].copy()).revalue(failed)
        for row in failed[~np.isnan(before)].tolist():
            sheet.failures.append((day, row, len(sheet.batch.slots), valuation.fault(priced, row, day + 1, 1)))


def _groups(rows: Ints, size: int) -> Iterator[Ints]:
    return (rows[start : start + size] for start in range(0, len(rows), size))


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
        self.pnl = np.full(batch.due.shape[:2], np.nan)
        # The day's index in the calendar, the portfolio, the slot and the reason.
        self.failures: list[tuple[int, int, int, str]] = []

    def enter(self, i: int, rows: Ints, slot: int, values: Floats, figures: tuple[Floats, Floats, Floats]) -> None:
        measures = slice(self._measures[slot], self._measures[slot + 1])
        for table, column in zip(self._estimates, (values[:, None], *figures), strict=True):
            table[i, rows, measures] = column

    def failed(self) -> Flags:
        results = np.concatenate([self._estimates[0][:, :, self._measures[:-1]], self.pnl[:, :, None]], axis=2)
        failed: Flags = self.batch.due & np.isnan(results)
        return failed

    def figures(self) -> dict[str, Figures]:
        rows = {"estimate": self._estimate_rows(), "pnl": self._pnl_rows(), "failure": self._failure_rows()}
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

        return {
            "estimate": Figures(rows["estimate"], scope(~is_pnl, True)),
            "pnl": Figures(rows["pnl"], scope(is_pnl, False)),
            "failure": Figures(rows["failure"], scope(np.ones_like(is_pnl), True)),
        }

    def _models(self, slots: Ints) -> Text:
        return Text(slots, [*(slot.name for slot in self.batch.slots), PNL])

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
        return {
            "as_of": batch.days[batch.as_of[i]],
            **self._owners(portfolios),
            "model": self._models(slots),
            "is_official": np.array([slot.is_official for slot in batch.slots], bool)[slots],
            "confidence": np.array([level for slot in batch.slots for level in slot.model.confidences])[measures],
            **{name: table[present] for name, table in zip(names, self._estimates, strict=True)},
        }

    def _pnl_rows(self) -> Columns:
        i, portfolios = _in_storage_order(~np.isnan(self.pnl))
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
