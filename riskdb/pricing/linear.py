"""A multiple of one factor: a share, an index tracker, a commodity."""

from collections.abc import Mapping, Sequence

import numpy as np

from riskdb.arrays import Floats, Ints, kernel
from riskdb.pricing.instrument import Family, Instrument, Pricer


def _prepare(instruments: Sequence[Instrument], rows: Mapping[str, int]) -> Pricer:
    factors = np.array([rows[instrument.factors[0]] for instrument in instruments], np.int64)
    multipliers = np.array([instrument.multiplier for instrument in instruments], np.float64)
    return lambda levels: _value(levels, factors, multipliers)


@kernel
def _value(levels: Floats, factors: Ints, multipliers: Floats) -> Floats:
    values = np.empty((len(factors), levels.shape[1]))
    for row in range(len(factors)):
        source, target, multiplier = levels[factors[row]], values[row], multipliers[row]
        for scenario in range(len(target)):
            target[scenario] = multiplier * source[scenario]
    return values


LINEAR = Family(_prepare, required=("factor",), optional=("currency", "multiplier"))
