"""Trades that are tried out on top of the stored inputs, without being stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskdb.arrays import offsets, ranges
from riskdb.book.definitions import Versions
from riskdb.valuation.snapshots import Snapshots

# It begins the name of a holder of proposed trades. It sorts after every character that a portfolio's name can have.
PROPOSED = "\U0010ffff"


@dataclass(frozen=True, eq=False)
class Proposal:
    """Each portfolio's trades are the one snapshot of a child of that portfolio, so they add to what it holds.

    definitions: those children, and any instruments that are not loaded, by kind.
    symbols: the stored ones, followed by any new ones.
    holders: the names of the children, in order. The holders of the `trades` are places among them.
    """

    definitions: Mapping[str, Versions]
    symbols: list[str]
    holders: list[str]
    trades: Snapshots

    def added_to(self, stored: Snapshots, holders: Sequence[str]) -> Snapshots:
        """The stored snapshots of some holders, followed by the trades of those among them that are proposed."""
        chosen = np.flatnonzero([name in holders for name in self.holders])
        lengths = np.diff(self.trades.bounds)[chosen]
        taken = ranges(self.trades.bounds[chosen], lengths)

        def joined(name: str, none: float = -1) -> Any:
            old, new = getattr(stored, name), getattr(self.trades, name)
            if old is None and new is None:
                return None
            old = np.full(len(stored.sizes), none) if old is None else old
            return np.append(old, np.full(len(taken), none) if new is None else new[taken])

        return Snapshots(
            np.append(stored.holders, np.array([holders.index(self.holders[own]) for own in chosen], np.int64)),
            np.append(stored.dates, self.trades.dates[chosen]),
            offsets(np.append(np.diff(stored.bounds), lengths)),
            **{name: joined(name) for name in ("instruments", "sizes", "is_amount", "currencies", "value_currencies")},
            values=joined("values", np.nan),
        )
