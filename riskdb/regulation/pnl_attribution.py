"""The P&L attribution test: whether the risk model's P&L follows the desk's hypothetical P&L."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from riskdb.arrays import Floats, Ints

PLA_ZONES = ("green", "amber", "red")
PLA_DAYS = 250
# Green is above the first Spearman correlation and below the first KS, in hundredths. Red is beyond either second.
SPEARMAN, KS = (0.80, 0.70), (9, 12)


def attribution_test(hypothetical: Floats, theoretical: Floats, first: int = 0) -> tuple[Ints, Floats, Floats, Ints]:
    """The observations, Spearman's correlation, KS and the zone on each day from `first`. Ties share a mean rank."""
    from scipy.stats import rankdata

    padded = (np.concatenate([np.full(PLA_DAYS - 1, np.nan), own]) for own in (hypothetical, theoretical))
    one, other = (sliding_window_view(own, PLA_DAYS)[first:] for own in padded)
    counts = np.count_nonzero(~np.isnan(one), axis=1)
    a, b = (np.nan_to_num(rankdata(own, axis=1, nan_policy="omit") - (counts[:, None] + 1) / 2) for own in (one, other))
    with np.errstate(invalid="ignore"):
        spearman = (a * b).sum(axis=1) / np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1))
    both = np.concatenate([one, other], axis=1)
    order = np.argsort(both, axis=1)
    ordered, gaps = np.take_along_axis(both, order, axis=1), np.cumsum(np.where(order < PLA_DAYS, 1, -1), axis=1)
    # Whole steps, since floats can put 30 of 250 above 0.12.
    steps = (np.abs(gaps[:, :-1]) * (ordered[:, 1:] > ordered[:, :-1])).max(axis=1)
    is_red = (spearman < SPEARMAN[1]) | (100 * steps > KS[1] * counts)
    is_green = (spearman > SPEARMAN[0]) & (100 * steps < KS[0] * counts)
    return counts, spearman, steps / counts, np.where(is_red, 2, 1 - is_green)
