"""What options on a price share: their terms, and their spots, rates and volatilities in each scenario."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, by_key, grouped
from riskdb.market.conventions import years
from riskdb.market.factors import Factor
from riskdb.pricing.instrument import Instrument, maturities, numbers
from riskdb.pricing.options.black import Terms, closed_forms, taylor_table
from riskdb.pricing.quotes import Quotes, Today
from riskdb.pricing.terms import (
    CurveName,
    Day,
    EuropeanOnly,
    ForeignCurveName,
    Number,
    PercentOrFactor,
    SurfaceName,
    Term,
    Underlying,
    VolFactor,
)

ON_FORWARDS = ("black", "normal")


@dataclass(frozen=True, kw_only=True)
class OnUnderlying(Instrument):
    """An option on one unit of a factor."""

    amounts = None

    factor: Underlying
    right: Annotated[str, Term("choice", ("call", "put"))]
    strike: Number
    maturity: Day
    curve: CurveName
    vol: VolFactor | None = None
    surface: SurfaceName | None = None
    dividend_yield: PercentOrFactor = 0.0
    foreign_curve: ForeignCurveName | None = None
    exercise: EuropeanOnly = "european"
    pricer: str = "black_scholes"

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        pricer = terms.get("pricer", "black_scholes")
        if pricer != "simulated":
            yield from vol_contradictions(terms)
        if "dividend_yield" in terms and "foreign_curve" in terms:
            yield "has both a dividend_yield and a foreign_curve. Keep one."
        if pricer != "normal" and terms["strike"] <= 0:
            yield 'has a strike that is not above zero. Correct it, or for a plain option use the pricer "normal".'

    def mismatches(self, curves: Mapping[str, Sequence[Factor]]) -> Iterator[str]:
        points = [one.point for one in curves.get(self.surface or "", ()) if one.point]
        if any(point.swap_months for point in points):
            yield f'is on the surface "{self.surface}", which is by swap_tenor. Name one of its own underlying.'
        coordinates = [point.coordinate for point in points if point.axis == "moneyness"]
        if coordinates and self.pricer != "normal" and (min(coordinates) <= 0 or max(coordinates) < 20):
            yield (
                f'is on the surface "{self.surface}", whose moneyness runs from {min(coordinates):g} to '
                f"{max(coordinates):g}. Give it as the strike in percent of the price, such as 90, 100 and 110."
            )

    def fault(self, quotes: Quotes) -> str | None:
        if self.pricer != "normal" and not self.pair and quotes.levels[quotes.today.rows[self.factor], 0] <= 0:
            return f'"{self.factor}" is not above zero, as the pricer {self.pricer} needs. Use "normal".'
        return None


def vol_contradictions(terms: Mapping[str, Any]) -> Iterator[str]:
    if "vol" not in terms and "surface" not in terms:
        yield "has no vol. Name its vol factor, or its surface."
    if "vol" in terms and "surface" in terms:
        yield "has both a vol and a surface. Keep one."


class OptionLevels(NamedTuple):
    """Some options' market in each scenario, in the order in which the closed forms take it.

    exponents: minus the log of each discount factor in `discounts`. `levels` has the volatilities among its rows.
    """

    spots: Floats
    logs: Floats
    exponents: Floats
    discounts: Floats
    levels: Floats
    terms: Terms

    def european(self) -> Floats:
        """The values of plain European options on these terms."""
        return closed_forms(*self, taylor_table())

    def spot(self, rows: Ints) -> Floats:
        return self.spots[self.terms[0][rows]]

    def funding(self, rows: Ints) -> Floats:
        return self.exponents[self.terms[1][rows]]

    def income(self, rows: Ints) -> Floats:
        return self.exponents[self.terms[2][rows]]

    def vol(self, rows: Ints) -> Floats:
        return self.levels[self.terms[3][rows]]

    def forward(self, rows: Ints) -> Floats:
        return self.spot(rows) * np.exp(self.funding(rows) - self.income(rows))


class OptionMarket:
    """Finds some options' spots, rates and volatilities. Those that are the same for several options are found once."""

    def __init__(self, options: Sequence[OnUnderlying], today: Today) -> None:
        self._today, days = today, (maturities(options) - today.day).astype(np.int64)
        self.times, self.strikes = years(today.day, today.day + days), numbers(options, "strike")
        # What is paid or earned until expiry is a curve's rate, or a factor's, or a fixed one.
        sources: list[tuple[str | None, str | float]] = [(one.curve, 0.0) for one in options]
        sources += [
            (one.curve if one.pricer in ON_FORWARDS else one.foreign_curve, one.dividend_yield) for one in options
        ]
        self._sources, codes = grouped(sources)
        self._carries, carries = np.unique(codes << 32 | np.tile(days, 2), return_inverse=True)
        self._underlyings, places = np.unique(today.rows_of([one.factor for one in options]), return_inverse=True)
        self._is_normal = np.array([one.pricer == "normal" for one in options], bool)
        self.signs = np.array([1.0 if one.right == "call" else -1.0 for one in options])
        self.units = numbers(options, "multiplier")
        self._surfaces = [(name, rows) for name, rows in by_key(*grouped([one.surface for one in options])) if name]
        self._rows = places, *np.split(carries, 2), today.rows_of([one.vol for one in options])

    def levels(self, quotes: Quotes, strikes: Floats | None = None) -> OptionLevels:
        """`strikes` take the place of the options' own."""
        spots, exponents = quotes.levels[self._underlyings], self._exponents(quotes)
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(spots, 0.0))
        places, funding, income, vols = self._rows
        strikes, vols = self.strikes if strikes is None else strikes, vols.copy()
        terms = places, funding, income, vols, self._is_normal, strikes, np.sqrt(self.times), self.signs, self.units
        found = OptionLevels(spots, logs, exponents, np.exp(-exponents), quotes.levels, terms)
        parts = [quotes.levels]
        for name, rows in self._surfaces:
            vols[rows] = sum(map(len, parts)) + np.arange(len(rows))
            parts.append(self._on_surface(name, quotes, found, rows, strikes[rows]))
        return found._replace(levels=np.concatenate(parts)) if self._surfaces else found

    def lacks_price(self, quotes: Quotes) -> Flags:
        """A lognormal price may reach zero in a scenario, but cannot start there."""
        lacking: Flags = ~self._is_normal & (quotes.levels[self._underlyings, 0][self._rows[0]] <= 0)
        return lacking

    def _exponents(self, quotes: Quotes) -> Floats:
        exponents, times = np.empty((len(self._carries), quotes.levels.shape[1])), (self._carries & 2**32 - 1) / 365
        for (curve, rate), rows in by_key(self._sources, self._carries >> 32):
            if curve is not None:
                exponents[rows] = quotes.curve(curve).exponents(times[rows])
            else:
                exponents[rows] = (
                    (quotes.levels[self._today.rows[rate]] if isinstance(rate, str) else rate) / 100 * times[rows, None]
                )
        return exponents

    def _on_surface(self, name: str, quotes: Quotes, found: OptionLevels, rows: Ints, strikes: Floats) -> Floats:
        """Moneyness is the strike in percent of the factor, or under the normal model the strike less the factor."""
        is_normal, roots, column = self._is_normal[rows, None], np.sqrt(self.times[rows, None]), strikes[:, None]

        def moneyness() -> Floats:
            return np.where(is_normal, column - found.spot(rows), 100 * column / found.spot(rows))

        def deltas(vols: Floats) -> Floats:
            forwards, widths = found.forward(rows), np.maximum(vols, 1e-100) * roots
            lognormal = 100 * np.log(np.maximum(forwards, 0.0) / column) / widths + widths / 200
            return call_deltas(np.where(is_normal, (forwards - column) / widths, lognormal))

        with np.errstate(divide="ignore", invalid="ignore"):
            return self._today.surface(name).vols(quotes.grid(name), self.times[rows], strikes, moneyness, deltas)


def call_deltas(distances: Floats) -> Floats:
    """The forward delta in percent, of calls that are so many standard deviations in the money."""
    from scipy.special import ndtr

    return 100 * ndtr(distances)
