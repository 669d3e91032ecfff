"""What the families that pay on business days share: their terms of dates, and the legs that follow from those."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, cached_property
from typing import Annotated, Any

from riskdb.arrays import as_days
from riskdb.market.business_days import ROLLS, WEEKDAYS
from riskdb.market.factors import describe_factor
from riskdb.market.indices import RateIndex, rate_index, usual_in
from riskdb.market.schedules import LONGEST_DELAY, STUBS, Rules, Schedule
from riskdb.pricing.instrument import Instrument
from riskdb.pricing.quotes import Quotes
from riskdb.pricing.rates.interest import missing_fixing
from riskdb.pricing.rates.legs import Leg, coupons_of
from riskdb.pricing.terms import CalendarName, Count, Dated, Day, Flag, Term, dated

_DELAY = timedelta(LONGEST_DELAY)
LegOf = Callable[[Any], Leg]

_shared_rules = cache(Rules)


def months_of(frequency: int) -> int:
    return 12 // frequency if frequency else 0


@dataclass(frozen=True, kw_only=True)
class WithLegs(Instrument):
    """An instrument that is made of legs."""

    price_units = 100
    has_optionality = False

    calendar: CalendarName | None = None

    @classmethod
    @abstractmethod
    def legs(cls) -> list[LegOf]:
        """The functions that give each of an instrument's legs."""

    def rate_index(self, name: str, frequency: int | None = None, currency: str | None = None) -> RateIndex:
        factor = next((own for own in self.index_factors if own.name == name), None)
        currency = currency or self.currency
        return rate_index(factor or describe_factor(name, {}, currency), currency, frequency, self.calendar)

    @property
    def calendars(self) -> set[str]:
        legs = [leg_of(self) for leg_of in self.legs()]
        return {leg.schedule.rules.calendar for leg in legs} | {leg.index.calendar for leg in legs if leg.index}

    def has_ended(self, day: date) -> bool:
        last = self.last_day
        assert last is not None
        return last - _DELAY <= day and (last + _DELAY <= day or self._last_payment <= day)

    @cached_property
    def _last_payment(self) -> date:
        rules, days = self.legs()[0](self).schedule.rules, as_days([self.last_day or date.max])
        days = self.business_days.roll(rules.calendar, days, rules.roll)
        if rules.payment_lag:
            days = self.business_days.advance(rules.calendar, days, rules.payment_lag)
        last: date = days[0].item()
        return last

    def reach_of_fixing(self, day: date) -> tuple[date, date]:
        """A fixing counts until its period is paid. An overnight rate does so only from the next day."""
        legs = [leg for leg_of in self.legs() if (leg := leg_of(self)).index]
        first = day + timedelta(all(leg.index and leg.index.is_overnight for leg in legs))
        if not legs or any(leg.schedule.first_coupon or not leg.schedule.rules.months for leg in legs):
            return first, date.max
        months = max(leg.schedule.rules.months * (2 if "long" in leg.schedule.rules.stub else 1) for leg in legs)
        return first, day + timedelta(31 * months) + _DELAY

    def fault(self, quotes: Quotes) -> str | None:
        faults = (missing_fixing(quotes.today, coupons_of(quotes.today, leg_of, [self])) for leg_of in self.legs())
        return next(filter(None, faults), None)


@dataclass(frozen=True, kw_only=True)
class Scheduled(WithLegs):
    """An instrument whose legs have regular periods."""

    start: Day | None = None
    maturity: Day
    roll: Annotated[str, Term("choice", ROLLS)] | None = None
    end_of_month: Flag | None = None
    stub: Annotated[str, Term("choice", STUBS)] = STUBS[0]
    first_coupon: Day | None = None
    payment_lag: Count | None = None
    amortisation: Dated = ()

    def schedule(
        self, frequency: int, day_count: str, index: RateIndex | None, adjusts_periods: bool = True
    ) -> Schedule:
        """The schedule of one leg. The defaults are those of a trade on this `index`. With no index and no calendar, no
        date is rolled."""
        calendar = self.calendar or self.usual_calendar(index)
        roll = self.roll or ("unadjusted" if not calendar else "modified_following" if adjusts_periods else "following")
        lag = self.usual_lag(index) if self.payment_lag is None else self.payment_lag
        rules = _shared_rules(
            months_of(frequency), day_count, calendar or WEEKDAYS, roll, adjusts_periods, lag, self.stub
        )
        return Schedule(rules, self.start, self.maturity, self._keeps_to_month_end(adjusts_periods), self.first_coupon)

    def usual_calendar(self, index: RateIndex | None) -> str | None:
        return index.calendar if index else None

    def usual_lag(self, index: RateIndex | None) -> int:
        return usual_in(self.currency).payment_lag if index and index.is_overnight else 0

    def floating_leg(
        self,
        index: RateIndex,
        frequency: int | None,
        margin: float,
        usual_frequency: int = 4,
        day_count: str | None = None,
    ) -> Leg:
        """By default a term rate is paid once for each of its tenors, and an overnight one at the usual frequency."""
        if frequency is None:
            months = index.tenor[0]
            frequency = 12 // months if months and not 12 % months else usual_frequency
        return Leg(self.schedule(frequency, day_count or index.day_count, index), margin, index, self.amortisation)

    def _keeps_to_month_end(self, is_swap: bool) -> bool:
        """By default a swap does if all its dates are the last days of months. A bond is often issued in the middle of
        a period, so it does if its dates count from a month's last day and no other date says otherwise."""
        if self.end_of_month is not None:
            return self.end_of_month
        anchor = self.start if self.start and "last" in self.stub else self.maturity
        if anchor.day < 28 or not _is_month_end(anchor):
            return False
        others = filter(None, [self.start, self.first_coupon, self.maturity])
        return all(_is_month_end(day) for day in others if is_swap or day.day >= anchor.day or day == self.first_coupon)

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        start, maturity = terms.get("start", ""), terms["maturity"]
        if start >= maturity:
            yield "has a start that is not before its maturity. Correct one."
        for key in ("first_coupon", "stub"):
            if key in terms and not start:
                yield f"has a {key}, but no start. Give the day from which its interest accrues."
        if not start < terms.get("first_coupon", maturity) <= maturity:
            yield "has a first_coupon that is not between its start and its maturity. Correct it."
        if "first_coupon" in terms and "first" in terms.get("stub", ""):
            yield "has both a first_coupon and a first stub. The first_coupon is enough."
        anchor = start if "last" in terms.get("stub", "") else maturity
        regular = date.fromisoformat(terms.get("first_coupon", anchor))
        if terms.get("end_of_month") and not _is_month_end(regular):
            yield f"has end_of_month, but {regular} is not the last day of a month. Give the date before any rolling."
        for day, share in dated(terms.get("amortisation", "")):
            if not start < str(day) < maturity:
                yield f"has an amortisation on {day}, which is not between its start and its maturity. Correct it."
            if not 0 <= share <= 5:
                yield f"has an amortisation of {share:g}. Give the share of the notional that is left, such as 0.8."


def _is_month_end(day: date) -> bool:
    return (day + timedelta(1)).day == 1
