"""Snapshots of positions as arrays, and what is doubtful in them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints


@dataclass(frozen=True)
class Snapshots:
    """Some portfolios' positions, each set as of one date.

    Snapshot i is of portfolio number holders[i] on dates[i], and has the holdings bounds[i]:bounds[i + 1].

    They are sorted by holder and then by date. Instruments are numbered as symbols, and so are the `currencies` of
    amounts and the identifiers that were `given` in a file. Those two are -1 where there is none, or None for all.
    `values` are a file's own, in the `value_currencies`. They are kept where riskdb may have none.
    """

    holders: Ints
    dates: Days
    bounds: Ints
    instruments: Ints
    sizes: Floats
    is_amount: Flags
    currencies: Ints | None = None
    given: Ints | None = None
    values: Floats | None = None
    value_currencies: Ints | None = None

    def held(self, symbols: Sequence[str]) -> list[str]:
        """The names of the instruments that any of them holds."""
        return [symbols[number] for number in np.flatnonzero(np.bincount(self.instruments)).tolist()]


def _none() -> Flags:
    return np.zeros(0, bool)


@dataclass(frozen=True)
class Cautions:
    """What the loads found doubtful or unusable in some positions.

    `is_warned` and `is_unusable` mark snapshots, and `reasons` says why each unusable one cannot be valued.
    `is_contradicted` marks the unusable ones that give an instrument another currency than the book does.
    `is_doubtful` marks the instruments that depend on a series whose units are in doubt, and `is_unknown` those that
    the book lacks.
    """

    is_warned: Flags = field(default_factory=_none)
    is_unusable: Flags = field(default_factory=_none)
    reasons: dict[int, str] = field(default_factory=dict)
    is_doubtful: Flags = field(default_factory=_none)
    is_contradicted: Flags = field(default_factory=_none)
    is_unknown: Flags = field(default_factory=_none)
