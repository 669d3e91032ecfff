"""A multiple of one factor: a share, an index tracker, a commodity."""

from collections.abc import Sequence

import numpy as np

from riskdb.arrays import Floats, Ints, kernel
from riskdb.pricing.instrument import Family, Instrument, Pricer, Today, numbers


def _prepare(instruments: Sequence[Instrument], today: Today) -> Pricer:
    factors, multipliers = today.rows_of([one.factor for one in instruments]), numbers(instruments, "multiplier")
    return lambda quotes: _value(quotes.levels, factors, multipliers)


@kernel
def _value(levels: Floats, factors: Ints, multipliers: Floats) -> Floats:
    values = np.empty((len(factors), levels.shape[1]))
    for row in range(len(factors)):
        source, target, multiplier = levels[factors[row]], values[row], multipliers[row]
        for scenario in range(len(target)):
            target[scenario] = multiplier * source[scenario]
    return values


LINEAR = Family(_prepare, required=("factor",), optional=("currency", "multiplier"))
