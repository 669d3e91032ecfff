"""Today's holdings under the changes of a past period."""

from dataclasses import replace
from functools import partial

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints
from riskdb.market.history import History
from riskdb.market.series import Series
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
        self._is_whole = ~np.isnan(self._changes).any(axis=1) | has_gaps

    def revalue(self, moved: Flags | bool = True, outliving: int = 0) -> tuple[Floats, Floats]:
        priced, revaluation = self._priced(moved), self._revaluation
        if outliving:
            limit = np.busday_offset(revaluation.market.history.days[revaluation.day], outliving, "backward")
            ends: Days = np.array([one.last_day for one in revaluation.pricing.instruments], "datetime64[D]")
            ends_sooner = (ends <= limit)[priced.holdings.column_instruments, None]
            priced = replace(priced, moves=np.where(ends_sooner, 0, priced.moves))
        values, pnl = priced.revalue(self._rows)
        if (supplied := revaluation.holdings.supplied) and self._span == 1 and moved is True:
            supplied.add(self._rows, self._dates, revaluation.pricing.converter(priced), values, pnl)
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

        pricing, priced, row = self._revaluation.pricing, self._priced(moved), int(self._rows[portfolio])
        if (supplied := pricing.holdings.supplied) and row in supplied.sources:
            if self._span > 1:
                return f"{supplied.refusal(row, f'a scenario of {self._span} days')} Choose another regime for it."
            if reason := supplied.fault(
                row, self._dates, "the period", partial(pricing.fault_of_pair, priced, of_factor)
            ):
                return reason
        return pricing.fault(priced, row, of_factor)

    def _priced(self, moved: Flags | bool) -> Priced:
        today, day = self._revaluation.market.history, self._revaluation.day
        changes = np.ascontiguousarray(np.where(np.reshape(moved, (-1, 1)), self._changes, 0.0))
        usable = (self._is_whole | np.logical_not(moved)) & ~np.isnan(today.levels[:, day])
        return self._revaluation.pricing.price(today.shocked(day, changes, usable))
