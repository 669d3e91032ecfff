"""The market as a pricer sees it: the valuation day, and the factors' levels in each scenario."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from riskdb.arrays import Days, Floats, Ints
from riskdb.market.actions import Ratios
from riskdb.market.business_days import BusinessDays
from riskdb.market.curves import Curve, Nodes
from riskdb.market.factors import Factor
from riskdb.market.surfaces import Surface
from riskdb.memo import Memo


@dataclass
class ReferenceData(Memo):
    """What is the same on every valuation day from `since` on. Schedules are built once, and kept here.

    fixings: gives the days on which a factor has a value, and those values. It may go past the valuation day.
    splits: each factor's splits, by its name. Its values are as they were quoted.
    memory: the bytes that any one table of values, or of simulated paths, may take.
    """

    since: np.datetime64
    business_days: BusinessDays = field(default_factory=BusinessDays)
    fixings: Callable[[str], tuple[Days, Floats]] = lambda name: (np.empty(0, "datetime64[D]"), np.empty(0))
    splits: Mapping[str, Ratios] = field(default_factory=dict)
    memory: int = 2**27

    def fixings_on(self, name: str, days: Days) -> Floats:
        """A factor's values dated these very days, with NaN where there is none."""
        dates, values = self.fixings(name)
        if not len(dates):
            return np.full(len(days), np.nan)
        places = np.minimum(np.searchsorted(dates, days), len(dates) - 1)
        return np.where(dates[places] == days, values[places], np.nan)


@dataclass
class Today:
    """The valuation day, and what no scenario moves.

    rows: each factor's row in the levels.
    tenors: the factors of each curve and surface, with their rows.
    past: gives up to so many of a factor's latest daily log changes, back to its last gap.
    level: gives a factor's level today, however short its history is.
    """

    day: np.datetime64
    rows: Mapping[str, int]
    tenors: Mapping[str, Sequence[tuple[int, Factor]]]
    past: Callable[[str, int], Floats]
    reference: ReferenceData
    level: Callable[[str], float] = lambda name: math.nan
    _curves: dict[str, Curve] = field(default_factory=dict, init=False)
    _surfaces: dict[str, Surface] = field(default_factory=dict, init=False)

    def curve(self, name: str) -> Curve:
        if name not in self._curves:
            self._curves[name] = Curve(self.tenors.get(name, ()), self.day, self.reference.business_days)
        return self._curves[name]

    def surface(self, name: str) -> Surface:
        if name not in self._surfaces:
            self._surfaces[name] = Surface(self.tenors[name], self.day)
        return self._surfaces[name]

    def rows_of(self, names: Sequence[Any]) -> Ints:
        """The row of each named factor, and -1 for a value that is not a name."""
        return np.array([self.rows[name] if isinstance(name, str) else -1 for name in names], np.int64)


@dataclass
class Quotes:
    """The factors' levels: (factors, 1 + scenarios), with today's first.

    followed: the quoted prices that move with the levels, as all do into the next day. Any other stays at today's.
    """

    today: Today
    levels: Floats
    followed: Collection[str] = ()
    _curves: dict[str, Nodes] = field(default_factory=dict, init=False)
    _grids: dict[str, Floats] = field(default_factory=dict, init=False)
    _part_of: "tuple[Quotes, Ints] | None" = field(default=None, init=False)

    def only(self, columns: Ints) -> "Quotes":
        """Some columns of the levels, with today's first. Their curves are not built again."""
        other = Quotes(self.today, self.levels.take(columns, axis=1), self.followed)
        other._part_of = self, columns
        return other

    def with_curves(self, curves: Mapping[str, Nodes]) -> "Quotes":
        """The same levels, with these zero rates in place of those that the levels would give."""
        other = Quotes(self.today, self.levels, self.followed)
        other._curves.update(curves)
        return other

    def curve(self, name: str) -> Nodes:
        """A curve's zero rates in each scenario. They are built once, however many pricers ask."""
        if name not in self._curves and self._part_of:
            whole, columns = self._part_of
            self._curves[name] = Nodes(whole.curve(name).times, whole.curve(name).rates.take(columns, axis=1))
        elif name not in self._curves:
            curve = self.today.curve(name)
            discounting = self.curve(curve.discount_curve) if curve.discount_curve else None
            self._curves[name] = curve.nodes(self.levels, discounting)
        return self._curves[name]

    def grid(self, name: str) -> Floats:
        """A surface's volatilities in each scenario. They too are built once."""
        if name not in self._grids:
            self._grids[name] = self.today.surface(name).grid(self.levels)
        return self._grids[name]


# Gives a new array of unit values, each in its instrument's currency: (instruments, 1 + scenarios).
Pricer = Callable[[Quotes], Floats]
