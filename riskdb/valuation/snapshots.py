"""Snapshots of positions as arrays, and what is doubtful in them."""

from dataclasses import dataclass, field

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints


@dataclass(frozen=True)
class Snapshots:
    """Some portfolios' positions, each set as of one date.

    Snapshot i is of portfolio number holders[i] on dates[i], and has the holdings bounds[i]:bounds[i + 1].

    They are sorted by holder and then by date. Instruments are numbered as symbols, and so are the `currencies` of
    amounts and the identifiers that were `given` in a file. Those two are -1 where there is none, or None for all.
    """

    holders: Ints
    dates: Days
    bounds: Ints
    instruments: Ints
    sizes: Floats
    is_amount: Flags
    currencies: Ints | None = None
    given: Ints | None = None


def _none() -> Flags:
    return np.zeros(0, bool)


@dataclass(frozen=True)
class Cautions:
    """What the loads found doubtful or unusable in some positions.

    `is_warned` and `is_unusable` mark snapshots, and `reasons` says why each unusable one cannot be valued.
    `is_doubtful` marks the instruments that depend on a series whose units are in doubt.
    """

    is_warned: Flags = field(default_factory=_none)
    is_unusable: Flags = field(default_factory=_none)
    reasons: dict[int, str] = field(default_factory=dict)
    is_doubtful: Flags = field(default_factory=_none)
