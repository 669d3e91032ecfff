"""Each stress test's P&L on a day's holdings."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from riskdb.arrays import Floats, Ints
from riskdb.engine.daily.figure import OfficialEstimates, Rows, official_figure
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.market import stresses
from riskdb.market.history import total_returns
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.tables import FLOAT, NAME, TEXT
from riskdb.valuation.faults import Faults
from riskdb.valuation.revaluation import Revaluation


@dataclass(frozen=True)
class Stress:
    """A stress test. Each factor moves by (scale - 1) times the size of its level, plus its shift.

    No level goes below its floor. A stress that replays the past has its `period`. `tenors` are the rows of the curve
    tenors that a shock names one by one. A quoted price moves only if it is among the factors that are `named`.
    """

    name: str
    scales: Floats
    shifts: Floats
    floors: Floats
    period: tuple[date, date] | None = None
    tenors: Sequence[int] = ()
    named: Collection[str] = ()

    def applies(self, day: date) -> bool:
        """Whether the stress can be computed as of that day. A period that is not yet over would be later data."""
        return self.period is None or self.period[1] <= day

    def pnl(self, revaluation: Revaluation, rows: Ints) -> tuple[Floats, dict[int, str]]:
        """Each portfolio's P&L, NaN where it cannot be valued; and the reasons for those, by row."""
        history, day = revaluation.market.history, revaluation.day
        today = history.levels[:, day]
        levels = np.stack(
            [today, np.maximum(today + np.abs(today) * (self.scales - 1) + self.shifts, self.floors)], axis=1
        )
        levels[np.isnan(levels[:, 1])] = np.nan
        # A curve goes without a tenor that has no value, and a shock to that very tenor would then be lost.
        lost = {history.factors[row].curve: row for row in self.tenors if np.isnan(today[row])}
        if lost:
            levels[[factor.curve in lost for factor in history.factors]] = np.nan
        priced = revaluation.pricing.price(levels, self.named)
        values, pnl = priced.revalue(rows)

        def of_factor(factor: int) -> str:
            factor = lost.get(history.factors[factor].curve, factor)
            if self.period is None or np.isnan(history.levels[factor, day]):
                return history.fault(factor, day, 1)
            return (
                f'factor "{history.factors[factor].name}" has no usable value on {self.period[0]} or on '
                f"{self.period[1]}. Load its prices, or give it a proxy."
            )

        faults = Faults(revaluation.pricing, priced, of_factor)
        reasons = {row: faults.of_portfolio(row) for row in rows[np.isnan(values)].tolist()}
        if supplied := revaluation.holdings.supplied:
            remedy = "Stress those trades in the system that prices them."
            reasons |= {row: f"{supplied.refusal(row, 'A stress test')} {remedy}" for row in supplied.sources}
        return np.where(np.isin(rows, list(reasons)), np.nan, pnl[:, 0]), reasons


def _read_stresses(inputs: BatchInputs) -> list[Stress]:
    """Every stress in the book, as it moves the batch's factors."""
    book, factors, found = inputs.book, inputs.factors, []
    floors = np.array([-np.inf if factor.shock == "absolute" else 0.0 for factor in factors])
    for name in sorted(book.stresses):
        terms = book.stresses.terms(name)
        if "from" in terms:
            first, last = date.fromisoformat(terms["from"]), date.fromisoformat(terms["to"])
            before, after = _levels_at_ends(inputs, first, last)
            moves = stresses.replayed(before, after, factors)
            found.append(Stress(name, *moves, floors, (first, last)))
        elif terms:
            named = {shock.get("factor") for shock in terms["shocks"]}
            tenors = [row for row, factor in enumerate(factors) if factor.curve and factor.name in named]
            found.append(Stress(name, *stresses.defined(terms["shocks"], factors), floors, None, tenors, named))
    return found


def _levels_at_ends(inputs: BatchInputs, first: date, last: date) -> list[Floats]:
    """Each factor's latest level on the first and on the last day of a period, as a holding of it would have moved."""
    ends = [np.datetime64(day) for day in (first, last)]
    recent = [np.arange(np.busday_offset(day, -inputs.pinned.carry_days, roll="backward"), day + 1) for day in ends]
    actions = {
        name: own for name, own in inputs.actions.items() if any(recent[0][0] < one.day <= ends[1] for one in own)
    }
    # What an action is worth depends on the prices of its day and of those before.
    dates = np.arange(recent[0][0], ends[1] + 1) if actions else np.union1d(*recent)
    table = inputs.prices(dates)
    table = total_returns(inputs.factors, dates, table, actions) if actions else table
    latest_first = (table[dates.searchsorted(days)][::-1] for days in recent)
    return [own[np.isnan(own).argmin(axis=0), np.arange(len(inputs.factors))] for own in latest_first]


def _rows(official: OfficialEstimates) -> Iterator[Rows]:
    for stress in official.inputs.once(_read_stresses):
        if stress.applies(official.day):
            pnl, reasons = stress.pnl(official.revaluation, official.rows)
            texts = [reasons.get(row, "") for row in official.rows.tolist()] if reasons else ""
            yield {"portfolio": official.rows, "stress": stress.name, "pnl": pnl, "reason": texts}


STRESS_TESTS = official_figure(
    figure_table(
        "stress", {"model": NAME, "stress": NAME, "pnl": FLOAT.or_null, "reason": TEXT}, key=("model", "stress")
    ),
    _rows,
)
