"""Why the official VaR at 99% differs from the day before's.

From that day's VaR, the positions are changed first, then the market levels, and then the scenarios. Each step uses
today's model and definitions, so whatever those changed lies between the published VaR and the starting one.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, run_offsets
from riskdb.engine.daily.details import var_change_words as words
from riskdb.engine.daily.details.scenarios import past_pnl
from riskdb.engine.daily.figure import OfficialEstimates, Rows, as_arrays, detail_figure
from riskdb.engine.daily.results import MEASURES
from riskdb.measures.scenario_pnl import forecasts
from riskdb.regulation.regime import REPORTED_CONFIDENCE
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.tables import DAY, FLOAT, NAME, TEXT
from riskdb.valuation.coverage import modelled_part
from riskdb.valuation.holdings import Holdings
from riskdb.valuation.incremental import Trades, incremental_var
from riskdb.valuation.revaluation import Revaluation

TRADES_LAST = "The positions are changed last, since today's cannot all be valued on the day before."
UNSPLIT = "The change is not split, since some positions cannot be valued under the scenarios of both days."


class _Step(NamedTuple):
    """The VaR of each portfolio at one step of the change, with NaN where it has none or none was wanted."""

    revaluation: Revaluation
    var: Floats


class _Split(NamedTuple):
    """One portfolio's change, with its states just before its trades and just before its scenarios change."""

    positions: float
    market: float
    scenarios: float
    untraded: Revaluation | None = None
    old_window: Revaluation | None = None
    note: str = ""


class _Change:
    """The steps from the day before to today, for the detailed portfolios. They are numbered by their places."""

    def __init__(self, official: OfficialEstimates) -> None:
        self._official, self._market, self._model = official, official.revaluation.market, official.model
        self._today, self._before = official.revaluation.day, official.revaluation.day - 1
        self._dates = self._market.history.days[[self._before, self._today]]
        self._positions, self._level = official.inputs.positions.only(official.detailed), _level(official)
        self._held_before, self._held = map(self._positions.on, self._dates)
        if self._held.supplied and self._held_before.supplied:
            self._held = replace(self._held, supplied=self._held.supplied.reaching_back(self._held_before.supplied))
        self._carried, self._ones = self._positions.carried(*self._dates), np.ones(len(official.detailed))
        self.trades = self._held.less(self._carried, self._ones).netted()
        self._ratios, self._alone = self._positions.split_ratios(*self._dates), dict[int, Trades]()
        # Vectors do not say whether they changed with the trades or with the market.
        self.with_vectors = [*self._held.with_vectors, *self._held_before.with_vectors]
        self._has_traded = (np.diff(self.trades.bounds) > 0) | np.isin(np.arange(len(self._ones)), self.with_vectors)
        self.ending = official.figures[MEASURES.index("var_1d"), official.detailed, self._level]
        self.start = self._step(self._held_before, self._before, self._before, self._ones > 0)

    def _step(self, holdings: Holdings, day: int, drawn_on: int, wanted: Flags) -> _Step:
        revaluation, var = Revaluation(self._market, holdings, day, drawn_on), np.full(len(wanted), np.nan)
        allowed = self._official.inputs.batch.max_unmodelled
        if limits := {place: allowed[row] for place, row in enumerate(self._official.detailed) if row in allowed}:
            revaluation, _ = modelled_part(revaluation, limits, self._model.needs, self._positions.cautions.is_unknown)
        for found in forecasts(revaluation, [self._model], wanted[:, None]) if drawn_on >= self._model.needs else ():
            var[found.valued.rows] = found.one_day.tail(self._model.confidences)[0][:, self._level]
        return _Step(revaluation, var)

    def _trades_on(self, day: int) -> Holdings:
        """The trades in the units of today, or in those of the day before, when a share may not yet have split."""
        trades = replace(self.trades, supplied=None)
        if day == self._today or self._ratios is None:
            return trades
        return replace(trades, sizes=trades.sizes / np.where(trades.basis < 0, self._ratios[trades.instruments], 1))

    @cached_property
    def _after_trades(self) -> _Step:
        """A corporate action is no trade, so on its day the trades are added to the holdings as they were before it."""
        holdings = self._held
        if self._ratios is not None:
            holdings = self._held_before.less(self._trades_on(self._before), -self._ones).netted()
            holdings = replace(holdings, supplied=self._held.supplied, stated=self._held.stated)
        return self._step(holdings, self._before, self._before, self._has_traded)

    @cached_property
    def _after_market(self) -> _Step:
        return self._step(self._held, self._today, self._before, self._ones > 0)

    @cached_property
    def _without_trades(self) -> tuple[_Step, _Step]:
        """The steps where the positions change last: after the market levels, and after the scenarios."""
        return (
            self._step(self._carried, self._today, self._before, self._has_traded),
            self._step(self._carried, self._today, self._today, self._has_traded),
        )

    def split(self, place: int) -> _Split:
        start, ending, has_traded = self.start.var[place], self.ending[place], self._has_traded[place]
        if np.isnan(start):
            return _Split(0.0, 0.0, 0.0)
        traded, moved = self._after_trades if has_traded else self.start, self._after_market
        if not np.isnan(parts := np.diff([start, traded.var[place], moved.var[place], ending])).any():
            return _Split(parts[0], parts[1], parts[2], self.start.revaluation, moved.revaluation)
        if not has_traded:
            return _Split(0.0, ending - start, 0.0, note=UNSPLIT)
        moved, redrawn = self._without_trades
        if np.isnan(parts := np.diff([start, moved.var[place], redrawn.var[place], ending])).any():
            return _Split(ending - start, 0.0, 0.0, note=UNSPLIT)
        return _Split(parts[2], parts[0], parts[1], redrawn.revaluation, moved.revaluation, TRADES_LAST)

    def ended(self, place: int) -> list[str]:
        """The instruments of a portfolio whose last day this is."""
        held, (before, today) = self._held_before, self._dates.tolist()
        numbers = np.unique(held.column_instruments[held.columns[held.bounds[place] : held.bounds[place + 1]]])
        instruments = (self._market.valuation.instruments[number] for number in numbers.tolist())
        return [one.name for one in instruments if one.has_ended(today) and not one.has_ended(before)]

    def traded(self) -> dict[str, list[np.ndarray]]:
        """The instruments that each portfolio traded, and the net quantities. An amount counts at today's price."""
        priced = Revaluation(self._market, self._trades_on(self._today), self._today).trial(0)
        own, names = priced.net_positions(np.arange(len(self._ones))), np.array(self._positions.instruments, object)
        return as_arrays(len(self._ones), own.owners, instruments=names[own.instruments], quantities=own.quantities)

    def incremental_var(self, place: int, split: _Split) -> Floats:
        """What each of a portfolio's trades would have added to its VaR, had it been the only one."""
        first, end = self._trade_bounds.searchsorted(self.trades.bounds[place : place + 2])
        if (untraded := split.untraded) is None or first == end:
            return np.full(end - first, np.nan)
        if untraded.day not in self._alone:
            each = replace(self._trades_on(untraded.day), bounds=self._trade_bounds)
            self._alone[untraded.day] = Trades(self._market, each, untraded.day, self._model)
        return incremental_var(
            untraded, place, self._alone[untraded.day], np.arange(first, end), self._model, self._level
        )

    @cached_property
    def _trade_bounds(self) -> Ints:
        """The bounds that make a portfolio of each one's trade in each instrument."""
        return run_offsets(self.trades.rows << 32 | self.trades.instruments)


def _level(official: OfficialEstimates) -> int:
    return official.model.confidences.index(REPORTED_CONFIDENCE)


def _rows(official: OfficialEstimates) -> Iterator[Rows]:
    change, rows = _Change(official), official.detailed
    splits, traded = list(map(change.split, range(len(rows)))), change.traded()
    effects = [change.incremental_var(place, own) for place, own in enumerate(splits)]
    summaries = []
    for place, (row, own) in enumerate(zip(rows.tolist(), splits, strict=True)):
        currency, window = official.inputs.batch.currencies[row], ""
        if own.scenarios and own.old_window:
            old, new = own.old_window.past_pnl(place, official.model), official.once(past_pnl)[row]
            least_var = change.ending[place] - max(own.scenarios, 0)
            window = words.of_window(old, new, least_var, official.model, currency)
        trades = words.of_trades(
            traded["instruments"][place], traded["quantities"][place], effects[place], own.positions
        )
        parts = [
            ("new vectors and trades" if place in change.with_vectors else "trades", own.positions, trades),
            ("market levels", own.market, words.of_endings(change.ended(place))),
            ("the scenarios", own.scenarios, window),
        ]
        is_split = own.note != UNSPLIT
        summaries.append(
            words.of_parts(parts, currency) if is_split else words.of_whole(own.positions + own.market, currency)
        )
    yield {
        "portfolio": rows,
        "previous_day": official.revaluation.market.history.days[official.revaluation.day - 1],
        **{name: [getattr(own, name) for own in splits] for name in ("positions", "market", "scenarios", "note")},
        "summary": summaries,
        "incremental_var_1d": effects,
        **traded,
    }


VAR_CHANGES = detail_figure(
    figure_table(
        "var_change",
        {"model": NAME, "previous_day": DAY, "summary": TEXT, "note": TEXT}
        | dict.fromkeys(("positions", "market", "scenarios"), FLOAT)
        | {"instruments": NAME.array, "quantities": FLOAT.array, "incremental_var_1d": FLOAT.array},
        key=("model",),
    ),
    _rows,
)
