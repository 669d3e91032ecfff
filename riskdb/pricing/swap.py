"""An interest-rate swap that receives fixed, for each unit of notional.

One curve both forecasts and discounts, so the floating leg is worth par at its start. A swap that has started is valued
as if it started today: the current fixing, and the interest accrued on both legs, are left out.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from riskdb.market.conventions import coupons
from riskdb.pricing.cash_flows import discounting
from riskdb.pricing.instrument import Instrument, maturities, numbers
from riskdb.pricing.quotes import Pricer, Today
from riskdb.pricing.terms import (
    CurveName,
    Day,
    PaymentsAYear,
    Percent,
)


@dataclass(frozen=True, kw_only=True)
class Swap(Instrument):
    type = "swap"
    amounts = None

    coupon: Percent
    frequency: PaymentsAYear
    start: Day
    maturity: Day
    curve: CurveName

    @classmethod
    def prepare(cls, swaps: Sequence[Self], today: Today) -> Pricer:
        starts = np.maximum(np.array([swap.start for swap in swaps], "datetime64[D]"), today.day)
        ends, frequencies = maturities(swaps), numbers(swaps, "frequency").astype(np.int64)
        owners, dates, shares = coupons(starts, ends, frequencies)
        amounts = (numbers(swaps, "coupon") / 100 / frequencies)[owners] * shares + (dates == ends[owners])
        owners, dates = np.concatenate([np.arange(len(swaps)), owners]), np.concatenate([starts, dates])
        amounts = np.concatenate([np.full(len(swaps), -1.0), amounts]) * numbers(swaps, "multiplier")[owners]
        return discounting(today, [swap.curve for swap in swaps], np.full(len(swaps), -1), owners, dates, amounts)

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        if not terms["frequency"]:
            yield "has a frequency of 0. Give the fixed leg's payments a year."
        if terms["start"] >= terms["maturity"]:
            yield "has a start that is not before its maturity. Correct one."
