"""What an instrument is, and what a family of instruments must provide."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from riskdb.arrays import Days, Floats, Ints
from riskdb.market.curves import Curve, Nodes
from riskdb.market.factors import Factor


@dataclass(frozen=True)
class Instrument:
    """Coupons are in percent, as are a spread and a dividend yield, each of which is a number or a factor's name."""

    name: str
    type: str
    currency: str
    multiplier: float = 1.0
    factor: str | None = None
    maturity: date | None = None
    start: date | None = None
    coupon: float = 0.0
    frequency: int = 0
    curve: str | None = None
    foreign_curve: str | None = None
    spread: str | float = 0.0
    dividend_yield: str | float = 0.0
    right: str | None = None
    strike: float = 0.0
    vol: str | None = None
    pricer: str = "black_scholes"
    # The two currencies, where `factor` is an exchange rate.
    pair: tuple[str, str] | None = None

    @property
    def factors(self) -> list[str]:
        """The factors that its value depends on, beside exchange rates and the tenors of its curves."""
        underlying = None if self.pair else self.factor
        return [name for name in (underlying, self.vol, self.spread, self.dividend_yield) if isinstance(name, str)]

    @property
    def curves(self) -> list[str]:
        return [name for name in (self.curve, self.foreign_curve) if name is not None]

    def has_ended(self, day: date) -> bool:
        """From the close of its last day, it has been paid out."""
        return self.maturity is not None and self.maturity <= day


@dataclass
class Today:
    """The valuation day, which no scenario moves. `rows` has each factor's row in the levels, and `past` gives a
    factor's latest daily log changes through this day, back to its last gap."""

    day: np.datetime64
    rows: Mapping[str, int]
    tenors: Mapping[str, Sequence[tuple[int, Factor]]]
    past: Callable[[str], Floats]
    _curves: dict[str, Curve] = field(default_factory=dict, init=False)

    def curve(self, name: str) -> Curve:
        if name not in self._curves:
            self._curves[name] = Curve(self.tenors.get(name, ()), self.day)
        return self._curves[name]

    def rows_of(self, names: Sequence[Any]) -> Ints:
        """-1 for what is no factor's name."""
        return np.array([self.rows[name] if isinstance(name, str) else -1 for name in names], np.int64)


@dataclass
class Quotes:
    """levels: (factors, scenarios), with today's first. Each curve is built from them once."""

    today: Today
    levels: Floats
    _nodes: dict[str, Nodes] = field(default_factory=dict, init=False)

    def nodes(self, curve: str) -> Nodes:
        if curve not in self._nodes:
            self._nodes[curve] = self.today.curve(curve).nodes(self.levels)
        return self._nodes[curve]


# Gives a new array of unit values: (instruments, scenarios).
Pricer = Callable[[Quotes], Floats]


@dataclass(frozen=True)
class Family:
    """`prepare` takes instruments that have not ended. The terms are columns of the file, and `faults` says which
    contradict one another. `amounts` is what an amount is divided by: "value", "notional", or None to refuse it."""

    prepare: Callable[[Sequence[Instrument], Today], Pricer]
    required: tuple[str, ...]
    optional: tuple[str, ...]
    faults: Callable[[Mapping[str, Any]], Iterator[str]] = lambda terms: iter(())
    amounts: str | None = "value"


def numbers(instruments: Sequence[Instrument], term: str) -> Floats:
    """Zero where the term names a factor."""
    values = (getattr(instrument, term) for instrument in instruments)
    return np.array([0.0 if isinstance(value, str) else value for value in values], np.float64)


def maturities(instruments: Sequence[Instrument]) -> Days:
    return np.array([instrument.maturity for instrument in instruments], "datetime64[D]")
