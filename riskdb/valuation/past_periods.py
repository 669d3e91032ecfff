"""Today's holdings under the changes of a past period."""

from dataclasses import replace

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints
from riskdb.market.history import History, unbroken_runs
from riskdb.market.scenarios import Scenarios
from riskdb.market.series import Series
from riskdb.measures.model import Model, ScenarioSet
from riskdb.measures.scenario_pnl import forecasts
from riskdb.valuation.faults import Faults
from riskdb.valuation.portfolio_pnl import Priced
from riskdb.valuation.revaluation import Revaluation


class PastPeriod:
    """The portfolios in `rows` under `count` changes of a history, each over `span` days, through its day `last`.

    A factor with a gap among them is not usable, unless `has_gaps`: then only those scenarios have no P&L.
    This is the Window of riskdb.regulation.stress_period.
    """

    def __init__(
        self,
        revaluation: Revaluation,
        rows: Ints,
        history: History,
        last: int,
        count: int,
        span: int,
        has_gaps: bool = False,
    ) -> None:
        self.shape = len(rows), count
        self._revaluation, self._rows, self._history, self._last = revaluation, rows, history, last
        self._needs, self._span = count + span - 1, span
        self._dates = history.dates_through(last, count)
        past = history.changes[:, max(last + 1 - self._needs, 0) : last + 1]
        past = np.pad(past, ((0, 0), (self._needs - past.shape[1], 0)), constant_values=np.nan)
        self._changes = Series(history.factors, past, past).over(span, 1, 0, False).changes[:, span - 1 :]
        self.is_whole: Flags = np.isfinite(self._changes).all(axis=1) | np.full(len(past), has_gaps)

    def revalue(self, moved: Flags | bool = True, outliving: int = 0) -> tuple[Floats, Floats]:
        priced, revaluation = self._priced(moved), self._revaluation
        if outliving:
            limit = np.busday_offset(revaluation.market.history.days[revaluation.day], outliving, "backward")
            ends: Days = np.array([one.last_day for one in revaluation.pricing.instruments], "datetime64[D]")
            ends_sooner = (ends <= limit)[priced.holdings.column_instruments, None]
            parts = [
                priced.product(self._rows, np.where(ends_sooner, 0, moves))
                for _, moves in priced.moves_in(priced.scenarios)
            ]
            values, pnl = np.min([own for own, _ in parts], axis=0), np.hstack([own for _, own in parts])
        else:
            values, pnl = priced.revalue(self._rows)
        if (supplied := revaluation.holdings.supplied) and self._span == 1 and moved is True:
            supplied.add(self._rows, self._dates, revaluation.pricing.converter(priced.levels), values, pnl)
        elif supplied:
            has_vectors = np.isin(self._rows, list(supplied.sources))
            values[has_vectors] = pnl[has_vectors] = np.nan
        return values, pnl

    def fault(self, portfolio: int, moved: Flags | bool = True) -> str:
        today, day = self._revaluation.market.history, self._revaluation.day

        def of_factor(factor: int) -> str:
            # Today's figures may have gone round a factor that has no value, by a way that the period lacks.
            if np.isnan(today.levels[factor, day]):
                return today.fault(factor, day, 1)
            if self._needs > self._last:
                last_day = self._history.days[self._last]
                return f"the calendar has no {self._needs + 1} days through {last_day}. Load more."
            return self._history.fault(factor, self._last, self._needs)

        faults, row = Faults(self._revaluation.pricing, self._priced(moved), of_factor), int(self._rows[portfolio])
        if (supplied := faults.pricing.holdings.supplied) and row in supplied.sources:
            if self._span > 1:
                return f"{supplied.refusal(row, f'a scenario of {self._span} days')} Choose another regime for it."
            if reason := supplied.fault(row, self._dates, "the period", faults.of_pair):
                return reason
        return faults.of_portfolio(row)

    def _priced(self, moved: Flags | bool) -> Priced:
        today, day = self._revaluation.market.history, self._revaluation.day
        changes = np.ascontiguousarray(np.where(np.reshape(moved, (-1, 1)), self._changes, 0.0))
        usable = (self.is_whole | np.logical_not(moved)) & ~np.isnan(today.levels[:, day])
        return self._revaluation.pricing.price(today.shocked(day, changes, usable))


def scenarios_of_period(history: History, changes: int) -> Scenarios:
    """Scenarios that are drawn from a history's last so many changes, and know of no earlier one."""
    levels, past = history.levels[:, -changes - 1 :].copy(), history.changes[:, -changes - 1 :].copy()
    past[:, 0], last = np.nan, levels.shape[1] - 1
    # The last day is day 0 of the calendar, so that a model which is refitted now and then is refitted on it.
    return Scenarios(Series(history.factors, levels, past, -last, last), unbroken_runs(past))


class OnPastPeriod(Revaluation):
    """Today's holdings under the `scenarios` that a model draws from a past period, as of its last day."""

    def __init__(self, today: Revaluation, history: History, scenarios: Scenarios, changes: int) -> None:
        last = min(changes, len(history.days) - 1)
        super().__init__(replace(today.market, scenarios=scenarios), today.holdings, today.day, last)
        self._past = history

    def scenario_dates(self, of: ScenarioSet) -> Days:
        return self._past.dates_through(len(self._past.days) - 1, of.window)

    def var_10d(self, rows: Ints, model: Model, confidence: float) -> Floats:
        """It is NaN for a portfolio that cannot be valued, or that the method refuses."""
        count = len(self.holdings.bounds) - 1
        found, is_wanted = np.full(count, np.nan), np.isin(np.arange(count), rows)[:, None]
        for forecast in forecasts(self, [replace(model, confidences=(confidence,))], is_wanted):
            found[forecast.valued.rows] = forecast.estimate().var_10d[:, 0]
        var: Floats = found[rows] + 0.0
        return var
