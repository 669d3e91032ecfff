"""Caps, floors and swaptions on normal volatilities, for each unit of notional."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np

from riskdb.arrays import Floats, Ints, as_days, by_key, grouped
from riskdb.market.conventions import years
from riskdb.market.factors import Factor
from riskdb.market.units import RATE_VOLS
from riskdb.pricing.exposures import Expiry, years_between
from riskdb.pricing.instrument import CashFlow, maturities, numbers
from riskdb.pricing.options.formulas import add_normal_options
from riskdb.pricing.options.underlying import call_deltas, vol_contradictions
from riskdb.pricing.quotes import Pricer, Quotes, Today
from riskdb.pricing.rates.cash_flows import growths
from riskdb.pricing.rates.interest import fixed_so_far, listed
from riskdb.pricing.rates.legs import Leg, coupons_of
from riskdb.pricing.rates.scheduled import LegOf, Scheduled
from riskdb.pricing.rates.swap import FixedForFloating
from riskdb.pricing.terms import (
    CurveName,
    Day,
    DayCount,
    EuropeanOnly,
    IndexName,
    PaymentsAYear,
    Percent,
    SurfaceName,
    Term,
    VolFactor,
)

# Options are valued so many at a time, so that their forwards stay in the processor's cache.
OPTIONS_AT_ONCE = 512
WIDEST_STRIKE = 24.0


@dataclass(frozen=True, kw_only=True)
class _OnRate(Scheduled):
    """Its volatility is a normal one, in percent: 0.74 is 74 basis points a year."""

    amounts = None
    has_optionality = True

    vol: VolFactor | None = None
    surface: SurfaceName | None = None

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        yield from super().contradictions(terms)
        yield from vol_contradictions(terms)

    def mismatches(self, curves: Mapping[str, Sequence[Factor]]) -> Iterator[str]:
        points = [one.point for one in curves.get(self.surface or "", ()) if one.point]
        if any(point.axis != "delta" and abs(point.coordinate) > WIDEST_STRIKE for point in points):
            yield (
                f'is on the surface "{self.surface}", whose {points[0].axis} cannot be that of a rate. Give it in '
                "percent: 2.5 for a strike, and -0.5 for a strike that is 50 basis points below the forward."
            )

    def fault(self, quotes: Quotes) -> str | None:
        today = quotes.today
        rows = [today.rows[self.vol]] if self.vol else [row for row, _ in today.tenors[str(self.surface)]]
        if (level := np.fmax.reduce(quotes.levels[rows, 0])) >= RATE_VOLS[1]:
            return (
                f'"{self.vol or self.surface}" gives a volatility of {level:g}, which would be {100 * level:,.0f} '
                "basis points a year. Load a normal volatility in percent, such as 0.74."
            )
        return super().fault(quotes)

    @classmethod
    def factor_uses(cls, terms: Mapping[str, Any]) -> dict[str, str]:
        return {name: "rate vol" if use == "vol" else use for name, use in super().factor_uses(terms).items()}


class _Options(NamedTuple):
    """Some options on rates. Each belongs to an instrument, and its strike is a fraction.

    vols: the row of its volatility, or -1. surfaces: the place of its surface among some names.
    variance_times: the years over which its rate still varies. `times` are those to its expiry on a surface.
    """

    owners: Ints
    vols: Ints
    surfaces: Ints
    strikes: Floats
    times: Floats
    variance_times: Floats
    swap_months: Floats
    signs: Floats
    units: Floats

    def take(self, rows: Ints) -> "_Options":
        return _Options._make(column[rows] for column in self)

    def add_to(
        self,
        values: Floats,
        quotes: Quotes,
        names: list[str | None],
        forwards: tuple[Floats, Ints],
        scales: tuple[Floats, Ints],
    ) -> None:
        """`forwards` and `scales` are each a table, with the row of each option in it."""
        levels, vols = quotes.levels, self.vols
        if (vols < 0).any():
            levels, vols = levels[vols], np.arange(len(vols))
            for name, rows in by_key(names, self.surfaces):
                if name:
                    levels[rows] = self.take(rows).on_surface(quotes, name, forwards[0][forwards[1][rows]])
        terms = (
            self.owners,
            forwards[1],
            scales[1],
            vols,
            self.strikes,
            np.sqrt(self.variance_times),
            self.signs,
            self.units,
        )
        add_normal_options(values, forwards[0], scales[0], levels, terms)
        values[self.owners[levels[vols, 0] >= RATE_VOLS[1]]] = np.nan

    def on_surface(self, quotes: Quotes, name: str, forwards: Floats) -> Floats:
        """Moneyness is the strike less the forward, in percent."""
        moneyness, roots = 100 * (self.strikes[:, None] - forwards), np.sqrt(self.variance_times[:, None])

        def deltas(vols: Floats) -> Floats:
            return call_deltas(-moneyness / np.maximum(vols * roots, 1e-100))

        surface = quotes.today.surface(name)
        return surface.vols(
            quotes.grid(name), self.times, 100 * self.strikes, lambda: moneyness, deltas, self.swap_months
        )


@dataclass(frozen=True, kw_only=True)
class Cap(_OnRate):
    """Each period, the first included, pays what its index is above the strike."""

    type = "cap"
    sign: ClassVar[float] = 1.0

    strike: Percent
    start: Day
    curve: CurveName
    index: IndexName
    float_frequency: PaymentsAYear | None = None
    forecast_curve: CurveName | None = None
    day_count: DayCount | None = None

    def expiries(self, day: date) -> list[Expiry]:
        """An option for each quarter that it has left. At the money, vega grows with the root of the time to expiry."""
        first, last = max(years_between(day, self.start or day), 0.0), years_between(day, self.maturity)
        times = np.arange(first or 0.25, last - 0.1, 0.25).tolist() or [max(first, 0.25)]
        total = sum(time**0.5 for time in times)
        return [Expiry(time, 0.25, time**0.5 / total) for time in times]

    @classmethod
    def legs(cls) -> list[LegOf]:
        return [cls.periods]

    def periods(self) -> Leg:
        index = self.rate_index(self.index, self.float_frequency)
        return self.floating_leg(index, self.float_frequency, self.strike, day_count=self.day_count)

    def cash_flows(self, quotes: Quotes) -> list[CashFlow]:
        """What each period would pay at today's forward rates."""
        periods = coupons_of(quotes.today, self.legs()[0], [self])
        flows = listed(
            quotes, "payoff", periods._replace(rates=-periods.rates), self.forecast_curve or self.curve, self.sign
        )
        return [flow._replace(amount=self.multiplier * max(flow.amount, 0.0)) for flow in flows]

    @classmethod
    def prepare(cls, caps: Sequence[Self], today: Today) -> Pricer:
        periods = coupons_of(today, cls.periods, caps)
        owners, (grown, firsts) = periods.owners, fixed_so_far(today, periods)
        firsts_in, lasts_in, paid_in = (years(today.day, days) for days in (firsts, periods.lasts, periods.paid))
        times = np.maximum(years(today.day, periods.fixings), 0.0)
        # A compounded rate goes on varying, less and less, until its period ends (Lyashenko and Mercurio).
        is_overnight = np.array([bool(one and one.is_overnight) for one in periods.known_indices])[periods.indices]
        left, whole = lasts_in - firsts_in, (periods.lasts - periods.firsts).astype(np.int64) / 365
        variance_times = times + np.where(is_overnight, left**3 / (3 * whole**2), 0.0)
        units = periods.notionals * periods.fractions * numbers(caps, "multiplier")[owners]
        names, surfaces = grouped([one.surface for one in caps])
        vols, nothing = today.rows_of([one.vol for one in caps])[owners], np.zeros(len(owners))
        options = _Options(
            owners, vols, surfaces[owners], periods.rates, times, variance_times, nothing, nothing + cls.sign, units
        )

        # In the order of their dates, many options in a row share a forward rate and a discount factor.
        pairs, codes = grouped([(one.curve, one.forecast_curve or one.curve) for one in caps])
        parts = []
        for (curve, forecast), own in by_key(pairs, codes[owners]):
            own = own[np.lexsort((firsts_in[own], lasts_in[own]))]
            for rows in np.split(own, range(OPTIONS_AT_ONCE, len(own), OPTIONS_AT_ONCE)):
                keys = np.stack([firsts_in[rows], lasts_in[rows], grown[rows], periods.spans[rows], paid_in[rows]])
                is_new = np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0))
                parts.append(
                    (curve, forecast, options.take(rows), np.ascontiguousarray(keys[:, is_new]), np.cumsum(is_new) - 1)
                )

        def price(quotes: Quotes) -> Floats:
            values = np.zeros((len(caps), quotes.levels.shape[1]))
            for curve, forecast, own, (starts, ends, known, spans, paid), places in parts:
                forwards = (known[:, None] * growths(quotes.curve(forecast), starts, ends) - 1) / spans[:, None]
                discounts = growths(quotes.curve(curve), paid, np.zeros(len(paid)))
                own.add_to(values, quotes, names, (forwards, places), (discounts, places))
            return values

        return price


@dataclass(frozen=True, kw_only=True)
class Floor(Cap):
    """Each period, the first included, pays what its index is below the strike."""

    type = "floor"
    sign = -1.0


@dataclass(frozen=True, kw_only=True)
class Swaption(_OnRate, FixedForFloating):
    """The right to enter a swap on `exercise_date`. The payer pays its fixed rate, which is `coupon`."""

    type = "swaption"

    start: Day
    index: IndexName
    exercise: EuropeanOnly = "european"
    exercise_date: Day
    right: Annotated[str, Term("choice", ("payer", "receiver"))]

    @property
    def last_day(self) -> date:
        return self.exercise_date

    def expiries(self, day: date) -> list[Expiry]:
        return [Expiry(years_between(day, self.exercise_date), years_between(self.exercise_date, self.maturity))]

    def has_ended(self, day: date) -> bool:
        return self.exercise_date <= day

    @classmethod
    def prepare(cls, swaptions: Sequence[Self], today: Today) -> Pricer:
        annuities, floating = cls.annuities_and_floating(swaptions, today)
        times, places = years(today.day, as_days(one.exercise_date for one in swaptions)), np.arange(len(swaptions))
        months = np.round(
            (maturities(swaptions) - as_days(one.start for one in swaptions)).astype(np.int64) / 365.25 * 12
        )
        signs = np.array([1.0 if one.right == "payer" else -1.0 for one in swaptions])
        names, surfaces = grouped([one.surface for one in swaptions])
        vols, strikes = today.rows_of([one.vol for one in swaptions]), numbers(swaptions, "coupon") / 100
        options = _Options(
            places, vols, surfaces, strikes, times, times, months, signs, numbers(swaptions, "multiplier")
        )

        def price(quotes: Quotes) -> Floats:
            scales, forwards = annuities(quotes), floating(quotes)
            forwards /= scales
            options.add_to(values := np.zeros(scales.shape), quotes, names, (forwards, places), (scales, places))
            return values

        return price

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        yield from super().contradictions(terms)
        if terms["exercise_date"] > terms["start"]:
            yield "has an exercise_date after the start of its swap. Correct one."
