"""Share splits. Levels stay as they were quoted, and changes are those of a holding."""

import numpy as np

from riskdb.arrays import Days, Floats
from riskdb.market.factors import Factor

# A factor's splits in their order: each has its first day, and the new shares for an old one.
Ratios = list[tuple[np.datetime64, float]]
# By the factor's row.
Splits = dict[int, Ratios]


def shares(splits: Ratios, days: Days) -> Floats:
    """What one share from before all the splits has become on each day."""
    dates, ratios = np.array([day for day, _ in splits], days.dtype), [1.0, *(ratio for _, ratio in splits)]
    counts: Floats = np.cumprod(ratios, dtype=np.float64)[np.searchsorted(dates, days, side="right")]
    return counts


def correct(splits: Ratios, days: Days, observed: Days, levels: Floats, changes: Floats, factor: Factor) -> Floats:
    """Corrects one factor's levels that are carried over a split, and its changes. Returns the split into each day."""
    ratios, touched = np.ones(len(days)), set[int]()
    for date, ratio in splits:
        start = int(np.searchsorted(days, date))
        quoted = observed[observed >= date][:1]
        end = int(np.searchsorted(days, quoted[0])) if len(quoted) else len(days)
        levels[start:end] /= ratio
        ratios[start : start + 1] *= ratio
        touched.update(range(max(start, 1), min(end + 1, len(days))))
    for day in touched:
        if not np.isnan(changes[day]):
            growth = levels[day] * ratios[day] / levels[day - 1]
            changes[day] = np.log(growth) if factor.shock == "log" else growth - 1
    return ratios
