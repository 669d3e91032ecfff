"""A fixed-coupon bond, with its accrued interest, for each unit of face value."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from riskdb.market.conventions import coupons, years
from riskdb.pricing.cash_flows import discounting
from riskdb.pricing.instrument import Family, Instrument, Pricer, Today, maturities, numbers


def _prepare(bonds: Sequence[Instrument], today: Today) -> Pricer:
    ends, frequencies = maturities(bonds), numbers(bonds, "frequency").astype(np.int64)
    owners, dates, _ = coupons(np.full(len(bonds), today.day), ends, frequencies)
    amounts = (numbers(bonds, "coupon") / 100 / np.maximum(frequencies, 1))[owners] + (dates == ends[owners])
    amounts *= np.exp(-numbers(bonds, "spread")[owners] / 100 * years(today.day, dates))
    amounts *= numbers(bonds, "multiplier")[owners]
    spreads = today.rows_of([bond.spread for bond in bonds])
    return discounting(today, [bond.curve for bond in bonds], spreads, owners, dates, amounts)


def _faults(terms: Mapping[str, Any]) -> Iterator[str]:
    if terms["coupon"] and not terms.get("frequency"):
        yield "has a coupon but no frequency. Give its payments a year."


BOND = Family(_prepare, ("coupon", "maturity", "curve"), ("frequency", "spread", "currency", "multiplier"), _faults)
