"""The capital charge for general market risk."""

import numpy as np

from riskdb.arrays import Floats, Ints, usual_kernel


def charge(var_10d: Floats, var_10d_avg: Floats, multiplier: Floats) -> Floats:
    """The larger of the latest VaR and the multiplied average, and never negative."""
    return np.maximum(np.maximum(var_10d, multiplier * var_10d_avg), 0.0)


@usual_kernel("floats ints ints int")
def trailing_mean(values: Floats, starts: Ints, at: Ints, span: int) -> Floats:
    """The mean of up to `span` values through each index in `at`, going back no further than its entry in `starts`.
    NaN is left out."""
    means = np.empty(len(at))
    for i in range(len(at)):
        total, count = 0.0, 0
        for day in range(max(starts[i], at[i] + 1 - span), at[i] + 1):
            if not np.isnan(values[day]):
                total += values[day]
                count += 1
        means[i] = total / count if count else np.nan
    return means
