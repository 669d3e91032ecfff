"""Cross-currency swaps, for each unit of notional in the first currency of their pair."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from riskdb.arrays import run_offsets
from riskdb.market.conventions import years
from riskdb.market.indices import RateIndex, usual_in
from riskdb.pricing.exposures import Discounted, InTwoCurrencies
from riskdb.pricing.instrument import CashFlow, numbers
from riskdb.pricing.quotes import Pricer, Quotes, Today
from riskdb.pricing.rates.cash_flows import Discounting, Payments, exchange
from riskdb.pricing.rates.interest import interest, listed
from riskdb.pricing.rates.legs import Coupons, Leg, coupons_of
from riskdb.pricing.rates.scheduled import LegOf, Scheduled
from riskdb.pricing.terms import (
    CurrencyPair,
    CurveName,
    Day,
    DayCount,
    ForeignCurveName,
    ForeignIndexName,
    IndexName,
    Number,
    PaymentsAYear,
    Percent,
)


@dataclass(frozen=True, kw_only=True)
class CrossCurrencySwap(Scheduled, InTwoCurrencies):
    """It lends one unit of its pair's first currency, and borrows `strike` units of the second. Neither is reset.

    A leg pays its index plus its margin, or with no index its coupon. The first currency's terms begin with "foreign".
    """

    type = "cross_currency_swap"
    amounts = None

    factor: CurrencyPair
    strike: Number
    start: Day
    frequency: PaymentsAYear = 4
    day_count: DayCount = "30/360"
    curve: CurveName
    forecast_curve: CurveName | None = None
    index: IndexName | None = None
    margin: Percent = 0.0
    coupon: Percent = 0.0
    foreign_curve: ForeignCurveName
    foreign_forecast_curve: ForeignCurveName | None = None
    foreign_index: ForeignIndexName | None = None
    foreign_margin: Percent = 0.0
    foreign_coupon: Percent = 0.0

    @classmethod
    def legs(cls) -> list[LegOf]:
        return [cls.foreign, cls.home]

    def foreign(self) -> Leg:
        return self._leg(self._indices()[0], self.foreign_margin + self.foreign_coupon)

    def home(self) -> Leg:
        return self._leg(self._indices()[1], self.margin + self.coupon)

    def _indices(self) -> list[RateIndex | None]:
        assert self.pair
        named = zip((self.foreign_index, self.index), self.pair, strict=True)
        return [self.rate_index(name, self.frequency, currency) if name else None for name, currency in named]

    def _leg(self, index: RateIndex | None, rate: float) -> Leg:
        schedule = self.schedule(self.frequency, index.day_count if index else self.day_count, index)
        return Leg(schedule, rate, index, self.amortisation)

    def usual_calendar(self, index: RateIndex | None) -> str:
        """Both legs pay on the days on which both currencies do."""
        return "+".join(sorted({usual_in(currency).calendar for currency in self.pair or ()}))

    def usual_lag(self, index: RateIndex | None) -> int:
        return 2 if any(own and own.is_overnight for own in self._indices()) else 0

    @classmethod
    def prepare(cls, swaps: Sequence[Self], today: Today) -> Pricer:
        received, paid = cls._discounting(swaps, today)
        return exchange(received, today.rows_of([one.factor for one in swaps]), paid)

    @classmethod
    def discounted_legs(cls, swaps: Sequence[Self], quotes: Quotes) -> tuple[Discounted, Discounted]:
        received, paid = (
            Discounted(own.owners, years(quotes.today.day, own.paid), own.each(quotes, 0))
            for own in cls._discounting(swaps, quotes.today)
        )
        rates = quotes.levels[quotes.today.rows_of([one.factor for one in swaps]), 0]
        return received._replace(values=received.values * rates[received.owners]), paid

    @classmethod
    def _discounting(cls, swaps: Sequence[Self], today: Today) -> tuple[Discounting, Discounting]:
        units, (foreign, home) = numbers(swaps, "multiplier"), (coupons_of(today, own, swaps) for own in cls.legs())
        lent, borrowed = (Payments.joined([interest(today, own), _principal(today, own)]) for own in (foreign, home))
        forecasts = [one.foreign_forecast_curve for one in swaps]
        received = Discounting(today, lent.times(units), [one.foreign_curve for one in swaps], forecasts)
        borrowed = borrowed.times(-units * numbers(swaps, "strike"))
        paid = Discounting(today, borrowed, [one.curve for one in swaps], [one.forecast_curve for one in swaps])
        return received, paid

    def cash_flows(self, quotes: Quotes) -> list[CashFlow]:
        assert self.pair
        forecasts = self.foreign_forecast_curve or self.foreign_curve, self.forecast_curve or self.curve
        flows: list[CashFlow] = []
        for currency, leg_of, forecast, size in zip(self.pair, self.legs(), forecasts, (1, -self.strike), strict=True):
            coupons, multiple = coupons_of(quotes.today, leg_of, [self]), size * self.multiplier
            flows += listed(quotes, f"{currency} interest", coupons, forecast, multiple)
            _, amounts, days, *_ = _principal(quotes.today, coupons)
            for day, amount in zip(days.tolist(), (multiple * amounts).tolist(), strict=True):
                flows.append(CashFlow(f"{currency} principal", None, None, None, day, amount))
        return flows

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        yield from super().contradictions(terms)
        if terms["strike"] <= 0:
            yield "has a strike that is not above zero. Give the exchange rate between its two notionals."
        if terms["curve"] == terms["foreign_curve"]:
            yield "has one curve as both curve and foreign_curve. Give each currency its own curve."
        for side in ("", "foreign_"):
            if (f"{side}index" in terms) == (f"{side}coupon" in terms):
                yield f"needs either {'a' if side else 'an'} {side}index or a {side}coupon. Give one of the two."
            for key in (f"{side}margin", f"{side}forecast_curve"):
                if key in terms and f"{side}index" not in terms:
                    yield f"has a {key}, but no {side}index. Leave it out."


def _principal(today: Today, coupons: Coupons) -> Payments:
    """The notional is lent at the start, and comes back at the ends of the periods, with no lag."""
    first = coupons.take(run_offsets(coupons.owners)[:-1])
    lent = Payments.known(first.owners, -first.notionals, first.starts)
    payments = Payments.joined([lent, Payments.known(coupons.owners, coupons.repaid, coupons.ends)])
    return payments.take((payments.paid > today.day) & (payments.amounts != 0))
