"""A multiple of one factor: a share, an index tracker, a commodity."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from riskdb.arrays import Floats, Ints, usual_kernel
from riskdb.pricing.instrument import Instrument, numbers
from riskdb.pricing.quotes import Pricer, Quotes, Today
from riskdb.pricing.terms import (
    Underlying,
)


@dataclass(frozen=True, kw_only=True)
class Linear(Instrument):
    type = "linear"
    is_timeless = True
    is_outright = True
    has_optionality = False

    factor: Underlying

    @classmethod
    def prepare(cls, instruments: Sequence[Self], today: Today) -> Pricer:
        return notionals(instruments, today)

    def on_split(self, day: date, ratio: float) -> float:
        return ratio


def notionals(instruments: Sequence[Instrument], today: Today) -> Pricer:
    """Prices each instrument as its factor's level times its multiplier."""
    factors, multipliers = today.rows_of([one.factor for one in instruments]), numbers(instruments, "multiplier")

    def price(quotes: Quotes) -> Floats:
        values = np.empty((len(factors), quotes.levels.shape[1]))
        _value(values, quotes.levels, factors, multipliers)
        return values

    return price


@usual_kernel("table table ints floats")
def _value(values: Floats, levels: Floats, factors: Ints, multipliers: Floats) -> None:
    for row in range(len(factors)):
        source, target, multiplier = levels[factors[row]], values[row], multipliers[row]
        for scenario in range(len(target)):
            target[scenario] = multiplier * source[scenario]
