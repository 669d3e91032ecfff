"""Who holds what on one day."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Ints, offsets
from riskdb.book.book import Book
from riskdb.book.definitions import ALWAYS


@dataclass(frozen=True)
class Members:
    """Whose positions make up some portfolios.

    Portfolio i holds the positions of holders[numbers[bounds[i]:bounds[i + 1]]]: itself and its descendants.
    """

    holders: list[str]
    currencies: list[str]
    bounds: Ints
    numbers: Ints


class Children(NamedTuple):
    """A parent's children, and itself if it has positions, each with its holders as in Members."""

    names: list[str]
    bounds: Ints
    numbers: Ints


class Tree:
    """The tree of portfolios on one day: each one's currency, and the holders whose positions it has."""

    def __init__(self, book: Book, day: date) -> None:
        self.currency: dict[str, str] = {}
        self.holders: dict[str, list[str]] = {}
        self._children: dict[str, list[str]] = {}
        # A portfolio's vectors are added up before it is valued, so they count as one holding.
        self.size = dict.fromkeys(book.vectors, 1)
        self.size |= {name: versions[ALWAYS]["size"] for name, versions in book.holders.items()}
        for names in book.alike():
            self.currency.update(dict.fromkeys(names, book.setup(names[0], day).currency))
            holding = [name for name in names if name in self.size]
            for name in holding:
                self.holders.setdefault(name, []).append(name)
            for height, (ancestor, _) in enumerate(list(book.lineage(names[0], day))[1:]):
                if height == 0:
                    self._children.setdefault(ancestor, []).extend(names)
                self.holders.setdefault(ancestor, []).extend(holding)

    def holdings(self, portfolio: str) -> int:
        """An upper bound on the number of the portfolio's holdings, with those of its descendants."""
        return sum(map(self.size.__getitem__, self.holders.get(portfolio, ())))

    def members(self, portfolios: Sequence[str], benchmarks: Iterable[str] = ()) -> Members:
        """The holders of the `benchmarks` are listed too, although they are part of no portfolio."""
        holders = sorted({holder for name in (*portfolios, *benchmarks) for holder in self.holders.get(name, ())})
        place = {name: i for i, name in enumerate(holders)}
        numbers = [place[holder] for name in portfolios for holder in sorted(self.holders[name])]
        bounds = offsets(np.array([len(self.holders[name]) for name in portfolios]))
        return Members(holders, [self.currency[name] for name in holders], bounds, np.array(numbers, np.int64))

    def numbers(self, portfolio: str, members: Members) -> list[int]:
        """The places of a portfolio's holders among the members'."""
        return [bisect_left(members.holders, holder) for holder in sorted(self.holders.get(portfolio, ()))]

    def children(self, portfolio: str, members: Members) -> Children | None:
        if portfolio not in self._children:
            return None
        parts = {name: sorted(self.holders[name]) for name in self._children[portfolio] if self.holders.get(name)}
        parts = dict(sorted((parts | ({portfolio: [portfolio]} if portfolio in self.size else {})).items()))
        numbers = [bisect_left(members.holders, holder) for holders in parts.values() for holder in holders]
        return Children(
            list(parts), offsets(np.array([*map(len, parts.values())], np.int64)), np.array(numbers, np.int64)
        )
