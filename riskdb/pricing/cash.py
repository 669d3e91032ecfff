"""A unit of a currency. Its risk comes from the conversion into the portfolio's."""

from collections.abc import Mapping, Sequence

import numpy as np

from riskdb.pricing.instrument import Family, Instrument, Pricer


def _prepare(instruments: Sequence[Instrument], rows: Mapping[str, int]) -> Pricer:
    units = np.array([[instrument.multiplier] for instrument in instruments], np.float64)
    return lambda levels: np.repeat(units, levels.shape[1], axis=1)


CASH = Family(_prepare, required=("currency",), optional=("multiplier",))
