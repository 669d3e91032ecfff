"""Factors' changes over one or more days, and each factor's volatility forecasts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from riskdb.arrays import Flags, Floats
from riskdb.market.factors import Factor
from riskdb.measures.methods import blended
from riskdb.measures.model import SEED_CHANGES, Volatility
from riskdb.measures.notes import Note
from riskdb.measures.volatility import density, garch
from riskdb.measures.volatility.weighted import forecasts

TRADING_DAYS = 252


@dataclass(frozen=True)
class Forecasts:
    """A volatility model's forecasts for each factor.

    Each is (factors, days + 1), with the forecast for change s in column s.

    `stand_ins` marks where the model has no forecast of its own, which `note` then says. `apart` marks where an implied
    volatility is far from the historical one.
    """

    sigma: Floats
    stand_ins: Flags | None = None
    note: int = 0
    apart: Flags | None = None


@dataclass(frozen=True)
class Series:
    """levels, changes: (factors, days). A change is the one into its day, and has the size of `horizon` days.

    Column 0 is day `number` of the calendar. No scenarios are asked for as of a column before `first`.
    """

    factors: Sequence[Factor]
    levels: Floats
    changes: Floats
    number: int = 0
    first: int = 0
    horizon: int = 1
    _forecasts: dict[tuple[Volatility, int], Forecasts] = field(default_factory=dict, init=False, repr=False)

    def over(self, span: int, step: int, phase: int, per_day: bool) -> "Series":
        """The changes over `span` days that end on the columns phase, phase + step, ..."""
        compounds = np.array([[factor.shock == "relative"] for factor in self.factors], bool).reshape(-1, 1)
        total = np.full_like(self.changes, np.nan)
        ends = total[:, span - 1 :]
        ends[:] = 0.0
        for lag in range(span):
            change = self.changes[:, lag : lag + ends.shape[1]]
            ends += change + compounds * ends * change
        changes = np.ascontiguousarray(total[:, phase::step]) / math.sqrt(span if per_day else 1)
        number, first = (self.number + phase) // step, max(self.first // step - 1, 0)
        return Series(self.factors, self.levels[:, phase::step], changes, number, first, 1 if per_day else span)

    def forecasts(self, volatility: Volatility, back: int) -> Forecasts:
        """The volatility forecasts for `back` changes through day `first`, and for all later ones."""
        if (volatility, back) not in self._forecasts:
            self._forecasts[volatility, back] = self._forecast(volatility, max(self.first + 1 - back, 0))
        return self._forecasts[volatility, back]

    def states(self, volatility: Volatility, start: int, end: int) -> Floats:
        """The kernel's state on the day before each of these changes: (variables, end - start)."""
        levels = [[self._level_before(name)[start:end] for name in variable] for variable in volatility.state]
        return np.array([parts[0] - parts[1] if len(parts) == 2 else parts[0] for parts in levels])

    def _level_before(self, name: str) -> Floats:
        rows = [row for row, factor in enumerate(self.factors) if factor.name == name]
        return np.concatenate([[np.nan], self.levels[rows[0]] if rows else np.full(self.levels.shape[1], np.nan)])

    def _forecast(self, volatility: Volatility, first: int) -> Forecasts:
        if volatility.model == "blended":
            is_price = np.array([factor.kind == "price" for factor in self.factors], bool)
            return Forecasts(blended.root_activity(self.changes, is_price, first))
        weighted = forecasts(self.changes, volatility, first)
        if volatility.garch:
            own = garch.forecasts(self.changes, volatility.garch, volatility.lookback, first, self.number)
            return Forecasts(np.where(np.isnan(own), weighted, own), np.isnan(own), Note.NO_GARCH.value)
        if volatility.state:
            states = self.states(volatility, 0, weighted.shape[1])
            own = density.forecasts(self.changes, states, volatility, first)
            seeded = np.zeros(weighted.shape, bool)
            known = np.cumsum(~np.isnan(self.changes), axis=1)
            seeded[:, SEED_CHANGES + 1 :] = known[:, SEED_CHANGES:] - known[:, :-SEED_CHANGES] == SEED_CHANGES
            return Forecasts(
                np.where(seeded & ~np.isnan(own), own, weighted), seeded & np.isnan(own), Note.NO_STATE.value
            )
        return self._implied(volatility, weighted) if volatility.quotes else Forecasts(weighted)

    def _implied(self, volatility: Volatility, sigma: Floats) -> Forecasts:
        quotes = dict(volatility.quotes)
        lacking, apart = np.zeros((2, *sigma.shape), bool)
        for row, factor in enumerate(self.factors):
            if factor.name in quotes:
                implied = self._level_before(quotes[factor.name]) / 100 * math.sqrt(self.horizon / TRADING_DAYS)
                if factor.kind == "price" and factor.shock == "absolute":
                    implied *= np.abs(self._level_before(factor.name))
                lacking[row] = ~(implied > 0)
                if volatility.warn_above:
                    apart[row] = np.abs(implied - sigma[row]) > volatility.warn_above * sigma[row]
                sigma[row] = np.where(lacking[row], sigma[row], implied)
        return Forecasts(sigma, lacking, Note.NO_QUOTE.value, apart)
