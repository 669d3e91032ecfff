"""Keeping a person's correction in force when a feed or the inbox delivers the wrong value again."""

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints
from riskdb.ingest.loading import Loading
from riskdb.store.inputs import prices as stored

_UNATTENDED = ("feed", "inbox")


def find_overruled(loading: Loading, factors: Ints, dates: Days, levels: Floats, before: Floats) -> Flags:
    """Which of these values a person has already replaced or withdrawn. `before` has the values that are in force.

    A factor whose every price was withdrawn starts afresh.
    """
    overruled = np.zeros(len(dates), bool)
    if loading.load.origin not in _UNATTENDED:
        return overruled
    connection, afresh = loading.connection, [loading.symbols[name] for name in loading.changed.priced]
    differing = np.flatnonzero((before != levels) & ~np.isin(factors, afresh))
    for load_id, days in stored.corrections_by_hand(connection, np.unique(dates[differing])).items():
        cells = differing[np.isin(dates[differing], days)]
        numbers, columns = np.unique(factors[cells], return_inverse=True)
        replaced, given = (
            stored.read_loaded_prices(connection, number, numbers, days)[days.searchsorted(dates[cells]), columns]
            for number in (load_id - 1, load_id)
        )
        still_stands = (given == before[cells]) | (np.isnan(given) & np.isnan(before[cells]))
        if len(own := cells[(replaced == levels[cells]) & still_stands]):
            overruled[own] = True
            name = next(name for name, number in loading.symbols.items() if number == factors[own[0]])
            loading.findings.append(
                f"{len(own):,} price(s) are left out, since load {load_id} corrected or withdrew those very values, "
                f'such as "{name}" at {levels[own[0]]:.15g} on {dates[own[0]]}. '
                f"If they were right after all, withdraw load {load_id}."
            )
    return overruled
