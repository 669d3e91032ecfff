"""The standard swaps whose par rates a curve is bootstrapped from."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Floats, as_date
from riskdb.market.business_days import BusinessDays
from riskdb.market.conventions import add_months, years
from riskdb.market.factors import Factor
from riskdb.market.indices import OVERNIGHT, RateIndex, rate_index, usual_in
from riskdb.market.schedules import Rules, Schedule, periods_of

SWAP_QUOTES = ("ois", "swap")


class QuotedSwap(NamedTuple):
    """A swap that receives its quote, as a sum of payments. All its times are in years from the valuation day.

    Each payment is its amount plus its accrual times the quote, grown at the curve's rates from its first time to its
    last, and discounted from the time at which it is paid.
    """

    amounts: Floats
    accruals: Floats
    firsts: Floats
    lasts: Floats
    paid: Floats

    @property
    def node(self) -> float:
        return float(max(self.lasts.max(), self.paid.max()))


def index_of(factor: Factor) -> RateIndex:
    """The index of the swap that a factor quotes. Its day count is the currency's, since the factor's is the fixed
    leg's."""
    usual, own = usual_in(factor.currency), factor.conventions
    tenor = OVERNIGHT if factor.quote == "ois" else (12 // (own.float_frequency or usual.float_frequency), 0)
    return rate_index(replace(factor, tenor=tenor, conventions=own._replace(day_count=None)), factor.currency)


def quoted_swaps(factors: Sequence[Factor], day: np.datetime64, business_days: BusinessDays) -> dict[int, QuotedSwap]:
    """The swap of each factor that quotes one, by its place."""
    return {at: _swap(one, day, business_days) for at, one in enumerate(factors) if one.quote in SWAP_QUOTES}


def _swap(factor: Factor, day: np.datetime64, business_days: BusinessDays) -> QuotedSwap:
    usual, own, index = usual_in(factor.currency), factor.conventions, index_of(factor)
    if index.is_overnight:
        fixed_months = float_months = 12 // (own.frequency or 1)
        day_count, lag = index.day_count, usual.payment_lag
    else:
        fixed_months, float_months = 12 // (own.frequency or usual.fixed_frequency), index.tenor[0]
        day_count, lag = usual.fixed_day_count, 0
    lag = lag if own.payment_lag is None else own.payment_lag
    today = business_days.roll(index.calendar, np.array([day]), "following")
    start = business_days.advance(index.calendar, today, index.fixing_lag)
    maturity = add_months(start, factor.tenor[0]) + factor.tenor[1]
    # A swap of days or weeks may end in the next month.
    roll = "modified_following" if factor.tenor[0] else "following"
    legs = [
        Schedule(Rules(months, count, index.calendar, roll, True, lag), as_date(start[0]), as_date(maturity[0]))
        for months, count in ((fixed_months, own.day_count or day_count), (float_months, index.day_count))
    ]
    owners, starts, ends, paid, fractions = periods_of(legs, day, business_days)
    floats = owners == 1
    _, firsts, lasts, spans = index.observed(starts[floats], ends[floats], business_days)
    shares, nothing = fractions[floats] / spans, np.zeros(len(owners))
    return QuotedSwap(
        np.concatenate([nothing[~floats], shares, -shares]),
        np.concatenate([fractions * ~floats, nothing[floats]]),
        np.concatenate([nothing, years(day, firsts)]),
        np.concatenate([nothing, years(day, lasts)]),
        years(day, np.concatenate([paid, paid[floats]])),
    )
