"""Credit default swaps, for each unit of notional."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np

from riskdb.arrays import Floats, Ints, by_key, grouped, kernel
from riskdb.market.business_days import WEEKDAYS
from riskdb.market.schedules import Periods, Schedule
from riskdb.pricing.exposures import OnCredit
from riskdb.pricing.instrument import CashFlow, maturities, numbers
from riskdb.pricing.quotes import Pricer, Quotes, Today
from riskdb.pricing.rates.hazard_integrals import legs
from riskdb.pricing.rates.hazards import STANDARD, Contract, HazardCurve, cut_into_pieces, to_maturity
from riskdb.pricing.rates.legs import Leg, coupons_of
from riskdb.pricing.rates.scheduled import LegOf, WithLegs
from riskdb.pricing.terms import CurveName, Day, DayCount, PaymentsAYear, Percent, Term


@dataclass(frozen=True, kw_only=True)
class CreditDefaultSwap(WithLegs, OnCredit):
    """Protection that is bought on one unit of notional. Its value includes the whole of the current coupon."""

    type = "cds"
    amounts = None

    coupon: Percent
    maturity: Day
    curve: CurveName
    credit_curve: Annotated[str, Term("curve", factor_kinds=("spread",))]
    recovery: Percent = 40.0
    start: Day | None = None
    frequency: PaymentsAYear = 4
    day_count: DayCount = STANDARD.day_count

    @classmethod
    def legs(cls) -> list[LegOf]:
        return [cls.premium]

    def premium(self) -> Leg:
        rules = STANDARD._replace(months=12 // self.frequency, calendar=self.calendar or WEEKDAYS)
        return Leg(Schedule(rules, self.start, self.maturity), self.coupon)

    @classmethod
    def prepare(cls, swaps: Sequence[Self], today: Today) -> Pricer:
        coupons = coupons_of(today, cls.premium, swaps)
        periods = to_maturity(coupons, maturities(swaps))
        units = numbers(swaps, "multiplier")
        losses, premiums = units * (1 - numbers(swaps, "recovery") / 100), -units * numbers(swaps, "coupon") / 100
        keys, codes = grouped([(one.credit_curve, one.curve, one.recovery) for one in swaps])
        contracts = dict[tuple[int, ...], Contract]()
        parts = []
        for (credit, curve, recovery), rows in by_key(keys, codes[periods.owners]):
            hazards = HazardCurve(today, today.tenors.get(credit, ()), recovery / 100, contracts)
            pieces, owners, places = cut_into_pieces(
                today, Periods._make(column[rows] for column in periods), hazards.days
            )
            parts.append((hazards, curve, pieces.table, owners, places))

        def price(quotes: Quotes) -> Floats:
            values = np.zeros((len(swaps), quotes.levels.shape[1]))
            for hazards, curve, pieces, owners, places in parts:
                rates = quotes.curve(curve)
                defaults, annuities = legs(pieces, *rates, *hazards.nodes(quotes.levels, rates))
                _add_pieces(values, owners, places, defaults, annuities, losses, premiums)
            return values

        return price

    @property
    def credit_name(self) -> str:
        return self.credit_curve

    @classmethod
    def jumps_to_default(cls, swaps: Sequence[Self], today: Today, values: Floats, losses: Floats) -> Floats:
        """Its buyer gives up its value, and is paid the loss on its notional."""
        notionals = numbers(swaps, "multiplier")
        jumps: Floats = values - losses * notionals
        return np.where(jumps * notionals < 0, jumps, 0.0)

    def cash_flows(self, quotes: Quotes) -> list[CashFlow]:
        _, *columns = to_maturity(coupons_of(quotes.today, self.legs()[0], [self]), maturities([self]))
        return [
            CashFlow("premium", start, end, fraction, paid, -self.multiplier * self.coupon / 100 * fraction)
            for start, end, paid, fraction in zip(*(column.tolist() for column in columns), strict=True)
        ]

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        if terms.get("start", "") >= terms["maturity"]:
            yield "has a start that is not before its maturity. Correct one."
        if terms.get("frequency") == 0:
            yield "has a frequency of 0. Leave it empty for four coupons a year."
        if terms.get("day_count", STANDARD.day_count) != STANDARD.day_count:
            yield f"has another day_count than the standard model's {STANDARD.day_count}. Leave it empty."
        if not 0 <= terms["coupon"] < 25:
            yield "has a coupon that is not from 0 to 25. Give it in percent: 1 is 100 basis points."
        if not (terms.get("recovery", 0) == 0 or 1 <= terms["recovery"] < 100):
            yield "has a recovery that is not 0, or from 1 to below 100. Give it in percent, such as 40."


@kernel
def _add_pieces(
    values: Floats, owners: Ints, places: Ints, defaults: Floats, annuities: Floats, losses: Floats, premiums: Floats
) -> None:
    for owner, place in zip(owners, places):  # noqa: B905
        total, default, annuity, loss, premium = (
            values[owner],
            defaults[place],
            annuities[place],
            losses[owner],
            premiums[owner],
        )
        for s in range(len(total)):
            total[s] += loss * default[s] + premium * annuity[s]
