"""A future is settled every day, so it is worth nothing, and its P&L is the change in its price."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

from riskdb.arrays import Floats
from riskdb.pricing.instrument import Instrument
from riskdb.pricing.linear import notionals
from riskdb.pricing.quotes import Pricer, Quotes, Today
from riskdb.pricing.terms import (
    Day,
    Underlying,
)


@dataclass(frozen=True, kw_only=True)
class Future(Instrument):
    type = "future"
    is_timeless = True
    has_optionality = False
    amounts = "notional"

    factor: Underlying
    maturity: Day | None = None

    @classmethod
    def prepare(cls, instruments: Sequence[Self], today: Today) -> Pricer:
        price_notionals = notionals(instruments, today)

        def price(quotes: Quotes) -> Floats:
            values = price_notionals(quotes)
            values -= values[:, :1].copy()
            return values

        return price

    def on_split(self, day: date, ratio: float) -> float:
        return ratio
