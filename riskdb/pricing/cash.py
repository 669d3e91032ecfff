"""A unit of a currency. Its risk comes from the conversion into the portfolio's."""

from collections.abc import Sequence

import numpy as np

from riskdb.pricing.instrument import Family, Instrument, Pricer, Today, numbers


def _prepare(instruments: Sequence[Instrument], today: Today) -> Pricer:
    units = numbers(instruments, "multiplier")[:, None]
    return lambda quotes: np.repeat(units, quotes.levels.shape[1], axis=1)


CASH = Family(_prepare, required=("currency",), optional=("multiplier",))
