"""The market as a pricer sees it: the valuation day, and the factors' levels in each scenario."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from riskdb.arrays import Floats, Ints
from riskdb.market.curves import Curve, Nodes
from riskdb.market.factors import Factor


@dataclass
class Today:
    """The valuation day, and what no scenario moves.

    rows: each factor's row in the levels.
    tenors: the factors of each curve, with their rows.
    past: gives up to so many of a factor's latest daily log changes, back to its last gap.
    """

    day: np.datetime64
    rows: Mapping[str, int]
    tenors: Mapping[str, Sequence[tuple[int, Factor]]]
    past: Callable[[str, int], Floats]
    _curves: dict[str, Curve] = field(default_factory=dict, init=False)

    def curve(self, name: str) -> Curve:
        if name not in self._curves:
            self._curves[name] = Curve(self.tenors.get(name, ()), self.day)
        return self._curves[name]

    def rows_of(self, names: Sequence[Any]) -> Ints:
        """The row of each named factor, and -1 for a value that is not a name."""
        return np.array([self.rows[name] if isinstance(name, str) else -1 for name in names], np.int64)


@dataclass
class Quotes:
    """The factors' levels: (factors, 1 + scenarios), with today's first."""

    today: Today
    levels: Floats
    _curves: dict[str, Nodes] = field(default_factory=dict, init=False)

    def curve(self, name: str) -> Nodes:
        """A curve's zero rates in each scenario. They are built once, however many pricers ask."""
        if name not in self._curves:
            self._curves[name] = self.today.curve(name).nodes(self.levels)
        return self._curves[name]


# Gives a new array of unit values, each in its instrument's currency: (instruments, 1 + scenarios).
Pricer = Callable[[Quotes], Floats]
