"""Interest-rate and basis swaps, for each unit of notional."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

import numpy as np

from riskdb.arrays import Flags, Floats
from riskdb.market.business_days import WEEKDAYS
from riskdb.market.conventions import ICMA
from riskdb.market.indices import OVERNIGHT, RateIndex, usual_in
from riskdb.measures.notes import Note
from riskdb.pricing.instrument import CashFlow, numbers
from riskdb.pricing.quotes import Pricer, Quotes, Today
from riskdb.pricing.rates.cash_flows import Discounting, Payments
from riskdb.pricing.rates.interest import interest, listed
from riskdb.pricing.rates.legs import Coupons, Leg, coupons_of
from riskdb.pricing.rates.scheduled import LegOf, Scheduled
from riskdb.pricing.terms import (
    CurveName,
    Day,
    DayCount,
    IndexName,
    PaymentsAYear,
    Percent,
)

# Stands in for the index of a swap that names none. It is only ever forecast, over each period itself.
_UNNAMED = RateIndex("", OVERNIGHT, WEEKDAYS, "ACT/360", 0)


@dataclass(frozen=True, kw_only=True)
class FixedForFloating(Scheduled):
    """The terms of a swap that receives a fixed rate, and pays an overnight or a term index plus a margin."""

    amounts = None

    coupon: Percent
    frequency: PaymentsAYear
    start: Day
    curve: CurveName
    day_count: DayCount | None = None
    index: IndexName | None = None
    float_frequency: PaymentsAYear | None = None
    forecast_curve: CurveName | None = None
    margin: Percent = 0.0

    @classmethod
    def legs(cls) -> list[LegOf]:
        return [cls.fixed, cls.floating]

    def fixed(self) -> Leg:
        index = self.rate_index(self.index, self.float_frequency) if self.index else None
        usual = (
            ICMA if not index else index.day_count if index.is_overnight else usual_in(self.currency).fixed_day_count
        )
        return Leg(self.schedule(self.frequency, self.day_count or usual, index), self.coupon, None, self.amortisation)

    def floating(self) -> Leg:
        if self.index:
            index = self.rate_index(self.index, self.float_frequency)
            return self.floating_leg(index, self.float_frequency, self.margin, self.frequency)
        # On one curve the periods' values add up to that of a single one.
        has_periods = self.forecast_curve or self.margin or self.amortisation or self.payment_lag
        frequency = (self.float_frequency or self.frequency) if has_periods else 0
        return Leg(self.schedule(frequency, _UNNAMED.day_count, None), self.margin, _UNNAMED, self.amortisation)

    @classmethod
    def live_coupons(cls, swaps: Sequence[Self], today: Today) -> list[Coupons]:
        """Those of the fixed leg and of the floating one. A swap with no index is cut to what is still to accrue."""
        both = [coupons_of(today, leg_of, swaps) for leg_of in cls.legs()]
        is_cut = np.array([not one.index for one in swaps], bool)
        return [_from_today(today, coupons, is_cut[coupons.owners]) for coupons in both] if is_cut.any() else both

    @classmethod
    def discounting(cls, swaps: Sequence[Self], today: Today, payments: Payments) -> Discounting:
        return Discounting(today, payments, [one.curve for one in swaps], [one.forecast_curve for one in swaps])

    @classmethod
    def annuities_and_floating(cls, swaps: Sequence[Self], today: Today) -> tuple[Discounting, Discounting]:
        """The pricers of a fixed rate of 100% and of the floating leg. Their ratio is the par rate."""
        fixed, floating = cls.live_coupons(swaps, today)
        unit = interest(today, fixed._replace(rates=np.ones(len(fixed.rates))))
        return cls.discounting(swaps, today, unit), cls.discounting(swaps, today, interest(today, floating))

    def figures(self, quotes: Quotes) -> dict[str, float]:
        annuity, floating = (price(quotes)[0, 0] for price in self.annuities_and_floating([self], quotes.today))
        return {"par rate": 100 * floating / annuity} if annuity else {}

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        if not terms["frequency"] and "index" not in terms:
            yield "has a frequency of 0. Give the number of fixed payments a year."
        yield from super().contradictions(terms)


def _from_today(today: Today, coupons: Coupons, is_cut: Flags) -> Coupons:
    is_cut = is_cut & (coupons.starts < today.day)
    starts = np.where(is_cut, today.day, coupons.starts)
    shares = (coupons.ends - starts).astype(np.int64) / (coupons.ends - coupons.starts).astype(np.int64)
    fixings, firsts = (np.where(is_cut, today.day, days) for days in (coupons.fixings, coupons.firsts))
    cut = coupons._replace(starts=starts, fixings=fixings, firsts=firsts)
    return cut._replace(fractions=coupons.fractions * shares, spans=coupons.spans * shares).take(shares > 0)


@dataclass(frozen=True, kw_only=True)
class Swap(FixedForFloating):
    """With no index, a swap that has started is valued as if it started today."""

    type = "swap"

    @classmethod
    def prepare(cls, swaps: Sequence[Self], today: Today) -> Pricer:
        units, (fixed, floating) = numbers(swaps, "multiplier"), cls.live_coupons(swaps, today)
        payments = Payments.joined([interest(today, fixed).times(units), interest(today, floating).times(-units)])
        return cls.discounting(swaps, today, payments)

    def notes(self, day: date) -> int:
        return Note.NO_INDEX.value if not self.index and self.start < day else 0

    def fault(self, quotes: Quotes) -> str | None:
        return super().fault(quotes) if self.index else None

    def cash_flows(self, quotes: Quotes) -> list[CashFlow]:
        (fixed, floating), forecast = self.live_coupons([self], quotes.today), self.forecast_curve or self.curve
        return [
            *listed(quotes, "fixed", fixed, forecast, self.multiplier),
            *listed(quotes, "floating", floating, forecast, -self.multiplier),
        ]


@dataclass(frozen=True, kw_only=True)
class BasisSwap(Scheduled):
    """It receives one index plus a margin, and pays another."""

    type = "basis_swap"
    amounts = None

    start: Day
    curve: CurveName
    index: IndexName
    float_frequency: PaymentsAYear | None = None
    forecast_curve: CurveName | None = None
    margin: Percent = 0.0
    pay_index: IndexName
    pay_frequency: PaymentsAYear | None = None
    pay_forecast_curve: CurveName | None = None
    pay_margin: Percent = 0.0

    @classmethod
    def legs(cls) -> list[LegOf]:
        return [cls.received, cls.paid]

    def received(self) -> Leg:
        return self.floating_leg(self.rate_index(self.index, self.float_frequency), self.float_frequency, self.margin)

    def paid(self) -> Leg:
        index = self.rate_index(self.pay_index, self.pay_frequency)
        return self.floating_leg(index, self.pay_frequency, self.pay_margin)

    def usual_lag(self, index: RateIndex | None) -> int:
        """Both legs wait for an overnight rate."""
        return max(map(super().usual_lag, map(self.rate_index, (self.index, self.pay_index))))

    @classmethod
    def prepare(cls, swaps: Sequence[Self], today: Today) -> Pricer:
        units, curves = numbers(swaps, "multiplier"), [one.curve for one in swaps]
        received, paid = (interest(today, coupons_of(today, leg_of, swaps)) for leg_of in cls.legs())
        receiving = Discounting(today, received.times(units), curves, [one.forecast_curve for one in swaps])
        paying = Discounting(today, paid.times(-units), curves, [one.pay_forecast_curve for one in swaps])

        def price(quotes: Quotes) -> Floats:
            paying.add_to(values := receiving(quotes), quotes)
            return values

        return price

    def cash_flows(self, quotes: Quotes) -> list[CashFlow]:
        received, paid = (coupons_of(quotes.today, leg_of, [self]) for leg_of in self.legs())
        return [
            *listed(quotes, "received", received, self.forecast_curve or self.curve, self.multiplier),
            *listed(quotes, "paid", paid, self.pay_forecast_curve or self.curve, -self.multiplier),
        ]

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        yield from super().contradictions(terms)
        forecasts = {terms.get(key, terms["curve"]) for key in ("forecast_curve", "pay_forecast_curve")}
        if len(forecasts) == 1 and terms["index"] != terms["pay_index"]:
            yield "forecasts both indices on one curve, which would hide its basis risk. Give each index its own curve."
