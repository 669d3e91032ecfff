"""Filling a factor's missing changes with its proxy's."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from riskdb.arrays import Flags, Floats
from riskdb.market.actions import Proceeds
from riskdb.market.factors import Factor

# For so many days after a factor's last value, its level follows its proxy. A batch reads that much further back.
FOLLOWED_DAYS = 250


def fill_from_proxies(
    factors: Sequence[Factor], levels: Floats, changes: Floats, proceeds: Mapping[int, Proceeds]
) -> dict[int, Flags]:
    """Changes `levels` and `changes`, (factors, days). Returns the days that were filled, by the factor's row.

    `proceeds` has what a unit becomes on each day, for the factors that have corporate actions.
    """
    rows, filled = {factor.name: row for row, factor in enumerate(factors)}, {}
    days = np.arange(levels.shape[1])
    for row in _proxies_first(factors, rows):
        absent, own = np.isnan(levels[row]), proceeds.get(row)
        if not absent.any() and not (own and own.faults):
            continue
        factor, source = factors[row], rows[factors[row].proxy or ""]
        supplied = changes[source]
        if factor.shock != factors[source].shock:
            supplied = np.expm1(supplied) if factor.shock == "relative" else np.log1p(supplied)
        lacking = absent | np.roll(absent, 1)
        lacking[list(own.faults) if own else []] = True
        filled[row] = lacking & ~np.isnan(supplied)
        changes[row, filled[row]] = supplied[filled[row]]
        last = np.maximum.accumulate(np.where(absent, -FOLLOWED_DAYS - 1, days))
        for day in np.flatnonzero(absent & (days - last <= FOLLOWED_DAYS)).tolist():
            level, change = levels[row, day - 1], supplied[day]
            growth = np.exp(change) if factor.shock == "log" else 1 + change
            worth = level + change if factor.shock == "absolute" else level * growth
            levels[row, day] = (worth - own.cash[day]) / own.units[day] if own else worth
    return filled


def _proxies_first(factors: Sequence[Factor], rows: dict[str, int]) -> Iterator[int]:
    def depth(row: int) -> int:
        proxy = factors[row].proxy
        return 0 if proxy is None or proxy not in rows else 1 + depth(rows[proxy])

    return iter(sorted((row for row, factor in enumerate(factors) if factor.proxy in rows), key=depth))
