"""A fixed-coupon bond, with its accrued interest, for each unit of face value."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from riskdb.market.conventions import coupons, years
from riskdb.pricing.cash_flows import discounting
from riskdb.pricing.instrument import Instrument, maturities, numbers
from riskdb.pricing.quotes import Pricer, Today
from riskdb.pricing.terms import (
    CurveName,
    Day,
    PaymentsAYear,
    Percent,
    PercentOrFactor,
)


@dataclass(frozen=True, kw_only=True)
class Bond(Instrument):
    type = "bond"

    coupon: Percent
    maturity: Day
    curve: CurveName
    frequency: PaymentsAYear = 0
    spread: PercentOrFactor = 0.0

    @classmethod
    def prepare(cls, bonds: Sequence[Self], today: Today) -> Pricer:
        ends, frequencies = maturities(bonds), numbers(bonds, "frequency").astype(np.int64)
        owners, dates, _ = coupons(np.full(len(bonds), today.day), ends, frequencies)
        amounts = (numbers(bonds, "coupon") / 100 / np.maximum(frequencies, 1))[owners] + (dates == ends[owners])
        amounts *= np.exp(-numbers(bonds, "spread")[owners] / 100 * years(today.day, dates))
        amounts *= numbers(bonds, "multiplier")[owners]
        spreads = today.rows_of([bond.spread for bond in bonds])
        return discounting(today, [bond.curve for bond in bonds], spreads, owners, dates, amounts)

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        if terms["coupon"] and not terms.get("frequency"):
            yield "has a coupon but no frequency. Give its payments a year."
