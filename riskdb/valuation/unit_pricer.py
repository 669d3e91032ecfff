"""Pricing one unit of many instruments on one day, each only under the scenarios that differ for it."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Floats, Ints, by_key, grouped
from riskdb.pricing.families import FAMILIES
from riskdb.pricing.instrument import Instrument
from riskdb.pricing.quotes import Pricer, Quotes, Today

# A family is cut into blocks of at most so many instruments, which bounds the memory that its pricer works in.
LARGEST_BLOCK = 4096
# A smaller family is one block, since each call of a pricer has a cost of its own.
LEAST_CUT = 256


class Needs(NamedTuple):
    """What scenarios move of an instrument: its curves and surfaces, its factors, and the currencies of its pair."""

    curves: tuple[str, ...]
    factors: tuple[str, ...]
    pair: tuple[str, ...]


class _Block(NamedTuple):
    """Instruments of one family, by their places. `rows` are the levels that they read, and `quoted` their quotes.

    A block of shares, cash or futures has no `rows`, since pricing it is quicker than finding what has moved.
    """

    places: Ints
    price: Pricer
    rows: Ints | None
    quoted: Ints


class UnitPricer:
    """Instruments that have not ended, prepared for a day. Each curve is built once for all of them."""

    def __init__(self, instruments: Sequence[Instrument], today: Today) -> None:
        self.today, self._instruments = today, instruments
        self._blocks = [self._block(places) for places in self._cut()]
        self.is_plain = all(block.rows is None for block in self._blocks)

    @cached_property
    def needs(self) -> tuple[list[Needs], Ints]:
        """What the instruments depend on, each distinct combination once; and each instrument's place among those."""
        keys = [
            (tuple((own := one.requirements).curves), tuple(own.factors), one.pair or ()) for one in self._instruments
        ]
        distinct, places = grouped(keys)
        return list(map(Needs._make, distinct)), places

    def parts(self, quotes: Quotes) -> Iterator[tuple[Ints, Floats, Ints]]:
        """For each block: its instruments' places, their values in some scenarios, and which of those each scenario is
        the same as. A bump or a risk class thus reprices only the blocks that it touches."""
        every = np.arange(quotes.levels.shape[1])
        for places, price, rows, quoted in self._blocks:
            if rows is None or len(every) < 3:
                yield places, price(quotes), every
                continue
            read = quotes.levels[np.append(rows, quoted) if quotes.followed else rows]
            distinct, same_as = grouped([levels.tobytes() for levels in read.T])
            if len(distinct) == len(every):
                yield places, price(quotes), every
            else:
                # A pricer is always given a scenario beside today's.
                firsts = np.unique(same_as, return_index=True)[1]
                yield places, price(quotes.only(firsts if len(firsts) > 1 else every[:2])), same_as

    def _cut(self) -> Iterator[Ints]:
        """The places of the instruments in each block. Those of a block share their curves of rates, and are in the
        order of what else they read, so that a block has few surfaces and credit curves."""
        for name, places in by_key(*grouped([one.type for one in self._instruments])):
            if len(places) < LEAST_CUT or _is_plain(FAMILIES[name]):
                yield places
                continue
            groups, ranks = (own[self.needs[1][places]] for own in self._groups_and_ranks)
            groups[np.bincount(groups)[groups] < LEAST_CUT // 4] = -1
            order = np.argsort(ranks, kind="stable")
            for group in np.unique(groups).tolist():
                own = places[order[groups[order] == group]]
                yield from np.array_split(own, -(-len(own) // LARGEST_BLOCK))

    @cached_property
    def _groups_and_ranks(self) -> tuple[Ints, Ints]:
        """For each of the distinct needs: a number that stands for its curves of rates, and its rank when sorted."""
        needs = self.needs[0]
        of_rates = {name for name, tenors in self.today.tenors.items() if tenors[0][1].kind == "rate"}
        _, groups = grouped([frozenset(of_rates.intersection(own.curves)) for own in needs])
        return groups, np.argsort(sorted(range(len(needs)), key=needs.__getitem__))

    def _block(self, places: Ints) -> _Block:
        today, own = self.today, [self._instruments[place] for place in places.tolist()]
        price = FAMILIES[own[0].type].prepare(own, today)
        if _is_plain(type(own[0])):
            return _Block(places, price, None, places[:0])
        needs = [self.needs[0][place] for place in np.unique(self.needs[1][places]).tolist()]
        rows = [
            today.rows[name] for name in {name for one in needs for name in (*one.factors, "".join(one.pair)) if name}
        ]
        rows += [
            row for curve in {name for one in needs for name in one.curves} for row, _ in today.tenors.get(curve, ())
        ]
        # A pricing that is narrowed to some factors has no rows for quoted prices, and never moves them.
        quoted = today.rows_of([name for one in own for name in one.requirements.quotes if name in today.rows])
        return _Block(places, price, np.array(rows, np.int64), quoted)


def _is_plain(family: type[Instrument]) -> bool:
    return family.is_timeless and not family.has_optionality
