"""Fixed-coupon bonds, bills, floating-rate notes and inflation-linked bonds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Self

import numpy as np

from riskdb.arrays import Days, Floats, as_days
from riskdb.market.business_days import WEEKDAYS
from riskdb.market.conventions import DAYS_A_YEAR, ICMA, add_months, days_into_month
from riskdb.market.indices import RateIndex, usual_in
from riskdb.market.schedules import Rules, Schedule
from riskdb.pricing.instrument import maturities, numbers
from riskdb.pricing.quotes import Quotes, Today
from riskdb.pricing.rates.debt import Debt
from riskdb.pricing.rates.legs import Leg
from riskdb.pricing.rates.scheduled import Scheduled
from riskdb.pricing.terms import Count, CurveName, Day, DayCount, IndexName, Number, PaymentsAYear, Percent, Term

# An index ratio outside these bounds is taken for a mistake.
RATIOS = 0.5, 60.0


@dataclass(frozen=True, kw_only=True)
class Bond(Debt, Scheduled):
    """Its periods are not rolled. With a calendar, its payments are."""

    type = "bond"

    maturity: Day
    coupon: Percent
    frequency: PaymentsAYear = 0
    day_count: DayCount = ICMA

    def leg(self) -> Leg:
        return Leg(self.schedule(self.frequency, self.day_count, None, False), self.coupon, None, self.amortisation)

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        yield from super().contradictions(terms)
        if terms["coupon"] and not terms.get("frequency"):
            yield "has a coupon but no frequency. Give the number of its payments a year."


@dataclass(frozen=True, kw_only=True)
class Bill(Debt):
    """One payment at maturity. It may be quoted by its discount rate, on the usual day count of its currency."""

    type = "bill"
    is_credit = False

    maturity: Day
    discount_rate: Annotated[str, Term("quote", factor_kinds=("rate",))] | None = None

    def leg(self) -> Leg:
        rules = Rules(0, ICMA, self.calendar or WEEKDAYS, "following" if self.calendar else "unadjusted")
        return Leg(Schedule(rules, None, self.maturity))

    @property
    def quote(self) -> str | None:
        return self.discount_rate or self.price

    @classmethod
    def clean_prices(cls, bills: Sequence[Self], levels: Floats, settled: Days) -> Floats:
        bases = np.array([DAYS_A_YEAR[usual_in(one.currency).day_count] for one in bills])
        discounted = 100 - levels * (maturities(bills) - settled).astype(np.int64) / bases
        return np.where([one.discount_rate is not None for one in bills], discounted, levels)

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        yield from super().contradictions(terms)
        if "price" in terms and "discount_rate" in terms:
            yield "has both a price and a discount_rate. Keep one."


@dataclass(frozen=True, kw_only=True)
class FloatingNote(Debt, Scheduled):
    """It pays an index plus a margin."""

    type = "floating_note"

    maturity: Day
    index: IndexName
    margin: Percent = 0.0
    float_frequency: PaymentsAYear | None = None
    forecast_curve: CurveName | None = None
    day_count: DayCount | None = None

    def leg(self) -> Leg:
        index = self.rate_index(self.index, self.float_frequency)
        return self.floating_leg(index, self.float_frequency, self.margin, day_count=self.day_count)

    def usual_lag(self, index: RateIndex | None) -> int:
        return 0

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        yield from super().contradictions(terms)
        if terms.get("float_frequency") == 0 and "start" not in terms:
            yield "has one period, but no start. Give the day from which its interest accrues."


@dataclass(frozen=True, kw_only=True)
class InflationBond(Bond):
    """A bond on a curve of real rates, times today's index ratio. Its price and its accrued interest are real."""

    type = "inflation_bond"
    basis = "real "
    is_on_real_rates = True
    is_credit = False

    index: Annotated[str, Term("index")]
    base_index: Number
    index_lag: Count = 3

    @classmethod
    def units(cls, bonds: Sequence[Self], today: Today) -> Floats:
        keys = [(one.index, one.index_lag) for one in bonds]
        levels = {key: _reference_index(today, *key) for key in set(keys)}
        ratios = np.array([levels[key] for key in keys]) / numbers(bonds, "base_index")
        return super().units(bonds, today) * np.where((ratios > RATIOS[0]) & (ratios < RATIOS[1]), ratios, np.nan)

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        yield from super().contradictions(terms)
        if terms["base_index"] <= 0:
            yield "has a base_index that is not above zero. Give the index's reference value at issue."
        if terms.get("index_lag", 3) < 2:
            yield "has an index_lag below 2, which would need an index that is not yet published. Give it in months."

    def reach_of_fixing(self, day: date) -> tuple[date, date]:
        first, after = add_months(as_days([day.replace(day=1)] * 2), np.array([-1, 1]) + self.index_lag)
        return first.item(), (after - 1).item()

    def fault(self, quotes: Quotes) -> str | None:
        for month, _ in _months(quotes.today, self.index_lag):
            if np.isnan(_index_of(quotes.today, self.index, month)):
                return (
                    f'the index "{self.index}" has no usable value for {month}. Load it as a price of that factor, '
                    "dated in the month that it measures."
                )
        if not RATIOS[0] < (ratio := self._ratio(quotes.today)) < RATIOS[1]:
            return (
                f'its index ratio would be {ratio:.3g}. Check that "{self.index}" is a price index, and that '
                "base_index is that index's value at issue."
            )
        return super().fault(quotes)

    def figures(self, quotes: Quotes) -> dict[str, float]:
        return super().figures(quotes) | {"index ratio": self._ratio(quotes.today)}

    def _ratio(self, today: Today) -> float:
        return _reference_index(today, self.index, self.index_lag) / self.base_index


def _months(today: Today, lag: int) -> list[tuple[np.datetime64, float]]:
    """The months between whose values today's reference index lies, each with its weight."""
    month = today.day.astype("datetime64[M]")
    length = ((month + 1).astype("datetime64[D]") - month.astype("datetime64[D]")).astype(int)
    share = days_into_month(np.array([today.day]))[0] / length
    return [(month - lag + more, weight) for more, weight in enumerate([1 - share, share]) if weight]


def _index_of(today: Today, name: str, month: np.datetime64) -> float:
    """The first value that is dated in a month."""
    dates, values = today.reference.fixings(name)
    return float(np.append(values[dates.astype("datetime64[M]") == month], np.nan)[0])


def _reference_index(today: Today, name: str, lag: int) -> float:
    return sum(weight * _index_of(today, name, month) for month, weight in _months(today, lag))
