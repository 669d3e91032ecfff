"""The scenario P&L of portfolios whose instruments are too many to keep their values in every scenario.

The instruments are priced a few scenarios at a time, and only the portfolios' P&L is kept. It is remembered by what was
held and by the scenario's levels, so a later question about the same holdings prices only the scenarios that are new.
The sums are in the same order as when every value is kept, and so the figures are the same to the bit.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from hashlib import blake2b
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Floats
from riskdb.valuation.holdings import Holdings
from riskdb.valuation.portfolio_pnl import Priced

SETS_REMEMBERED = 4


class _Known(NamedTuple):
    """The P&L of some holdings under some scenarios, each found by its digest. `start` is the day with its levels."""

    start: tuple[int, bytes]
    rows: dict[bytes, int]
    scenarios: dict[bytes, int]
    pnl: Floats


class StreamedPnl:
    """What has been computed of late for one valuation's instruments.

    expected: for a day, gives other holdings whose P&L will be wanted, such as those of a parent's children.
    They are added up in the same pass as any holdings that have all their instruments.
    """

    def __init__(self) -> None:
        self._known: list[_Known] = []
        self.expected: dict[int, Sequence[Callable[[], Holdings]]] = {}

    def of(self, day: int, priced: Priced) -> Floats:
        """The P&L of all the portfolios of `priced`: (portfolios, scenarios)."""
        rows, (start, scenarios) = list(_digests(priced.holdings)), _scenarios(day, priced)
        pnl, is_new = np.empty((len(rows), len(scenarios))), np.ones(len(scenarios), bool)
        for known in self._known:
            if known.start == start and known.rows.keys() >= set(rows):
                places = np.array([known.scenarios.get(own, -1) for own in scenarios])
                pnl[:, places >= 0] = known.pnl[[known.rows[own] for own in rows]][:, places[places >= 0]]
                is_new &= places < 0
        if not is_new.any():
            return pnl
        others = [own().in_columns_of(priced.holdings) for own in self.expected.get(day, ())] if is_new.all() else []
        parts = [priced, *(replace(priced, holdings=own) for own in others if own)]
        rows += [digest for own in parts[1:] for digest in _digests(own.holdings)]
        pnl = np.resize(pnl, (len(rows), len(scenarios))) if len(parts) > 1 else pnl
        for chosen, moves in priced.moves_in(np.flatnonzero(is_new)):
            pnl[:, chosen] = np.concatenate([own.product(own.holdings.every_row, moves)[1] for own in parts])
            # Otherwise this table would stay while the next is made.
            del moves
        self._enter(start, rows, scenarios, pnl)
        return pnl

    def remember(self, day: int, priced: Priced, pnl: Floats) -> None:
        """Take this for what `of` would give."""
        start, scenarios = _scenarios(day, priced)
        self._enter(start, list(_digests(priced.holdings)), scenarios, pnl)

    def _enter(self, start: tuple[int, bytes], rows: list[bytes], scenarios: list[bytes], pnl: Floats) -> None:
        of_rows, of_scenarios = ({digest: place for place, digest in enumerate(own)} for own in (rows, scenarios))
        self._known = [*self._known[1 - SETS_REMEMBERED :], _Known(start, of_rows, of_scenarios, pnl)]


def _scenarios(day: int, priced: Priced) -> tuple[tuple[int, bytes], list[bytes]]:
    """The day with the digest of its levels, and the digest of each scenario's."""
    today, *scenarios = (_digest(np.ascontiguousarray(levels)) for levels in priced.levels.T)
    return (day, today), scenarios


def _digest(values: np.ndarray) -> bytes:
    return blake2b(values.data, digest_size=16).digest()


def _digests(held: Holdings) -> Iterator[bytes]:
    """One for each portfolio, of what it holds and in which currencies."""
    amounts_in = np.where(held.basis < 0, -1, held.column_currencies[held.basis])
    table = np.column_stack([held.instruments, held.column_currencies[held.columns], amounts_in, held.sizes])
    return (_digest(table[start:end].ravel()) for start, end in pairwise(held.bounds.tolist()))
