"""What each position would make if one factor alone moved. Sensitivities and explanations of P&L rest on it."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Floats, Ints, offsets, ranges
from riskdb.valuation.holdings import Holdings
from riskdb.valuation.unit_values import Pricing


class Totals(NamedTuple):
    """Sums by portfolio and by factor or instrument, in that order. `owners` are places among the portfolios."""

    owners: Ints
    items: Ints
    sums: Floats


class SingleMoves:
    """Some portfolios' net `positions`, each paired with every factor that it depends on.

    Pair i is of the position `places[i]` and the factor `factors[i]`. Factors that no instrument has in common move in
    the same scenario, so a book of thousands of shares needs only a few scenarios.

    today: the factors' levels, NaN for one that is not to be used.
    holdings: those of the pricing, or a part of them. The positions that have no value today are left out.
    """

    def __init__(self, pricing: Pricing, holdings: Holdings, rows: Ints, today: Floats) -> None:
        self.pricing, self.today = pricing, today
        priced = replace(pricing.price(np.stack([today, today], axis=1)), holdings=holdings)
        self.positions = replace(priced, holdings=holdings.keeping(~priced.unvalued())).net_positions(rows)
        needs, of_position = pricing.dependencies(self.positions.columns, ~np.isnan(today))
        counts = np.fromiter(map(len, needs), np.int64, len(needs))
        self.places = np.repeat(np.arange(len(of_position)), counts[of_position])
        flat = np.fromiter(chain.from_iterable(map(sorted, needs)), np.int64)
        self.factors = flat[ranges(offsets(counts)[of_position], counts[of_position])]
        # What the position of each pair is worth. A change that is tiny beside it is only rounding.
        self.values = (self.positions.quantities * priced.today[self.positions.columns])[self.places]
        self._scenarios = scenarios_of_factors(needs, len(today))

    def pnl(self, moved: Floats) -> Floats:
        """The P&L of each pair's position when its factor alone goes to its level in `moved`."""
        found, scenarios = np.zeros(len(self.places)), self._scenarios[self.factors]
        columns = self.positions.columns[self.places]
        count, at_once = scenarios.max(initial=-1) + 1, self.pricing.scenarios_at_once
        for start in range(0, count, at_once):
            numbers = np.arange(start, min(start + at_once, count))
            levels = np.where(self._scenarios[:, None] == numbers, moved[:, None], self.today[:, None])
            moves = self.pricing.price(np.column_stack([self.today, levels])).moves
            own = np.flatnonzero((scenarios >= start) & (scenarios <= numbers[-1]))
            found[own] = moves[columns[own], scenarios[own] - start]
        pnl: Floats = found * self.positions.quantities[self.places]
        return pnl

    def joint_pnl(self, moved: Floats, followed: Collection[str] = ()) -> Floats:
        """The P&L of each position when all the factors go to their levels in `moved`."""
        moves = self.pricing.price(np.stack([self.today, moved], axis=1), followed).moves
        pnl: Floats = moves[self.positions.columns, 0] * self.positions.quantities
        return pnl

    def by_factor(self, amounts: Floats) -> Totals:
        """An amount for each pair, added up over each portfolio's positions."""
        return _totals(self._by_factor, amounts)

    @cached_property
    def _by_factor(self) -> tuple[Ints, Ints]:
        return _keys(self.positions.owners[self.places], self.factors)

    def with_quotes(self, pnl: Floats, moved: Floats, followed: Collection[str]) -> Totals:
        """As `by_factor`, with what each quoted price adds by going its own way, instead of following its curves."""
        pricing, positions = self.pricing, self.positions
        quotes = [next(iter(pricing.instruments[one].requirements.quotes), None) for one in positions.instruments]
        if not (quoted := [place for place, name in enumerate(quotes) if name]):
            return self.by_factor(pnl)
        rows = {factor.name: row for row, factor in enumerate(pricing.factors)}
        own = (self.joint_pnl(moved, followed) - self.joint_pnl(moved))[quoted]
        factors = np.append(self.factors, [rows[str(quotes[place])] for place in quoted])
        return _totals(_keys(positions.owners[np.append(self.places, quoted)], factors), np.append(pnl, own))


def _keys(owners: Ints, items: Ints) -> tuple[Ints, Ints]:
    """The distinct keys, and each entry's place among them. A key has the owner in its high half and the item in its
    low half."""
    distinct = np.unique(keys := owners << 32 | items)
    return distinct, distinct.searchsorted(keys)


def _totals(keyed: tuple[Ints, Ints], amounts: Floats) -> Totals:
    keys, places = keyed
    return Totals(keys >> 32, keys & 2**32 - 1, np.bincount(places, amounts, len(keys)).astype(np.float64))


def scenarios_of_factors(needs: Sequence[frozenset[int]], count: int) -> Ints:
    """The scenario in which each factor moves, such that no two in one of the sets share it; -1 if it is in none."""
    sets_of: dict[int, list[int]] = {}
    for number, own in enumerate(distinct := list(dict.fromkeys(needs))):
        for factor in own:
            sets_of.setdefault(factor, []).append(number)
    # The scenarios that each set already uses, as bits.
    used, scenarios = [0] * len(distinct), np.full(count, -1)
    for factor, numbers in sorted(sets_of.items(), key=lambda item: -len(item[1])):
        taken = 0
        for number in numbers:
            taken |= used[number]
        lowest_free = ~taken & (taken + 1)
        scenarios[factor] = lowest_free.bit_length() - 1
        for number in numbers:
            used[number] |= lowest_free
    return scenarios
