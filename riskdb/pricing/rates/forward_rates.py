"""Forward rate agreements and rate futures: contracts on the rate of one period, for each unit of notional."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Self

import numpy as np

from riskdb.arrays import Floats, as_date
from riskdb.market.factors import Factor
from riskdb.market.indices import RateIndex
from riskdb.market.schedules import Rules, Schedule
from riskdb.pricing.instrument import CashFlow, numbers
from riskdb.pricing.quotes import Pricer, Quotes, Today
from riskdb.pricing.rates.cash_flows import Discounting, Payments
from riskdb.pricing.rates.interest import fixed_so_far, interest, listed
from riskdb.pricing.rates.legs import Coupons, Leg, coupons_of
from riskdb.pricing.rates.scheduled import LegOf, WithLegs
from riskdb.pricing.terms import CurveName, Day, IndexName, Number, Percent

DAYS_A_MONTH = 365.25 / 12


@dataclass(frozen=True, kw_only=True)
class _OnOnePeriod(WithLegs):
    """`maturity` is the end of the period. On a term index, the contract itself ends at the period's start."""

    amounts = None

    index: IndexName
    start: Day
    maturity: Day
    curve: CurveName

    @classmethod
    def legs(cls) -> list[LegOf]:
        return [cls.period]

    def period(self) -> Leg:
        index = self._index()
        roll = "unadjusted" if index.is_overnight else "modified_following"
        rules = Rules(0, index.day_count, self.calendar or index.calendar, roll, True)
        return Leg(Schedule(rules, self.start, self.maturity), 0.0, index)

    def _index(self) -> RateIndex:
        return self.rate_index(self.index, max(round(12 / self._months), 1))

    @property
    def _months(self) -> int:
        return max(round((self.maturity - self.start).days / DAYS_A_MONTH), 1)

    @property
    def last_day(self) -> date:
        return self.maturity if self._index().is_overnight else self.start

    def has_ended(self, day: date) -> bool:
        return self.start - timedelta(7) <= day and super().has_ended(day)

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        if terms["start"] >= terms["maturity"]:
            yield "has a start that is not before its maturity. Give the two ends of the period of its rate."

    def mismatches(self, curves: Mapping[str, Sequence[Factor]]) -> Iterator[str]:
        if (months := self._index().tenor[0]) and months != self._months:
            yield f'has a period of {self._months} months, but "{self.index}" is a rate for {months}. Correct one.'


@dataclass(frozen=True, kw_only=True)
class ForwardRateAgreement(_OnOnePeriod):
    """It pays the fixed rate and receives the index. The difference is discounted at the index, and paid
    at the start."""

    type = "fra"

    coupon: Percent
    forecast_curve: CurveName | None = None

    @classmethod
    def prepare(cls, agreements: Sequence[Self], today: Today) -> Pricer:
        periods = coupons_of(today, cls.period, agreements)
        owners, (grown, firsts) = periods.owners, fixed_so_far(today, periods)
        owed = (1 + numbers(agreements, "coupon")[owners] / 100 * periods.spans) / grown
        # To grow from the last day back to the first is to be discounted at the index.
        parts = [
            Payments.known(owners, np.ones(len(owners)), periods.starts),
            Payments(owners, -owed, periods.starts, periods.lasts, firsts),
        ]
        payments = Payments.joined(parts).times(numbers(agreements, "multiplier"))
        return Discounting(
            today, payments, [one.curve for one in agreements], [one.forecast_curve for one in agreements]
        )

    def cash_flows(self, quotes: Quotes) -> list[CashFlow]:
        period = coupons_of(quotes.today, self.legs()[0], [self])
        (flow,) = listed(
            quotes, "settlement", period._replace(fractions=period.spans), self.forecast_curve or self.curve, 1
        )
        gain = (flow.amount - self.coupon / 100 * period.spans[0]) / (1 + flow.amount)
        return [flow._replace(paid=as_date(period.starts[0]), amount=float(self.multiplier * gain))]

    def mismatches(self, curves: Mapping[str, Sequence[Factor]]) -> Iterator[str]:
        yield from super().mismatches(curves)
        if self._index().is_overnight:
            yield f'is on "{self.index}", which is an overnight rate. Enter it as a swap with a frequency of 0.'


@dataclass(frozen=True, kw_only=True)
class RateFuture(_OnOnePeriod):
    """Its price is 100 less the rate of its period, forecast on `curve` with no adjustment for convexity.

    It is worth the change in that price since the `strike`. With none it is settled every day, and worth nothing.
    """

    type = "rate_future"

    strike: Number | None = None

    @classmethod
    def prepare(cls, futures: Sequence[Self], today: Today) -> Pricer:
        periods = coupons_of(today, cls.period, futures)
        strikes = np.array([100.0 if one.strike is None else one.strike for one in futures])
        sizes = np.array([one._months / 12 * one.multiplier for one in futures])
        payments = _rates(today, periods._replace(rates=(strikes / 100 - 1)[periods.owners])).times(-sizes)
        gains = Discounting(today, payments, [one.curve for one in futures])
        settled = np.array([one.strike is None for one in futures], bool)

        def price(quotes: Quotes) -> Floats:
            values = gains(quotes)
            if settled.any():
                values -= np.where(settled, values[:, 0], 0.0)[:, None]
            return values

        return price

    def figures(self, quotes: Quotes) -> dict[str, float]:
        rates = _rates(quotes.today, coupons_of(quotes.today, self.legs()[0], [self]))
        return {"price": 100 - 100 * Discounting(quotes.today, rates, [self.curve])(quotes)[0, 0]}

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        yield from super().contradictions(terms)
        if not 50 < terms.get("strike", 100) < 110:
            yield "has a strike that is not a future's price. Give 100 less the rate in percent, such as 95.6."


def _rates(today: Today, periods: Coupons) -> Payments:
    """A year's interest at each period's rate. It is dated today, so that nothing discounts it."""
    count = len(periods.owners)
    return interest(today, periods._replace(fractions=np.ones(count), paid=np.full(count, today.day)))
