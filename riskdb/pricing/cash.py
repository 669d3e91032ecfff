"""A unit of a currency. Its risk comes from the conversion into the portfolio's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from riskdb.pricing.instrument import Instrument, numbers
from riskdb.pricing.quotes import Pricer, Today


@dataclass(frozen=True, kw_only=True)
class Cash(Instrument):
    type = "cash"
    is_timeless = True
    has_optionality = False

    @classmethod
    def prepare(cls, instruments: Sequence[Self], today: Today) -> Pricer:
        units = numbers(instruments, "multiplier")[:, None]
        return lambda quotes: np.repeat(units, quotes.levels.shape[1], axis=1)
