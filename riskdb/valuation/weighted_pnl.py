"""Weighted sums of each holding's scenario P&L, when all the factors move and when one risk class alone does."""

from typing import NamedTuple

import numpy as np

from riskdb.arrays import Floats, Ints, usual_kernel
from riskdb.valuation.unit_values import Pricing


class Weighted(NamedTuple):
    """The sums of one portfolio, with a column for each set of weights.

    instruments, quantities, per_unit: for each holding, its instrument, its units, and the sums of one unit.
    by_class: the whole portfolio's sums for each of the risk `classes` that it depends on. With one, it is empty.
    """

    instruments: Ints
    quantities: Floats
    per_unit: Floats
    classes: list[str]
    by_class: Floats


def weighted_pnl(pricing: Pricing, levels: Floats, weights: Floats) -> list[Weighted]:
    """The sums of each portfolio of the pricing. weights: (portfolios, sets of weights, scenarios).

    Only the scenarios that have some weight are priced, and for most methods those are the few of the tail.
    """
    held, today = pricing.holdings, levels[:, :1]
    classes = pricing.classes_by_portfolio(~np.isnan(today[:, 0]))
    names = sorted({name for own in classes if len(own) > 1 for name in own})
    moved = [np.array([[factor.risk_class == name] for factor in pricing.factors]) for name in names]
    sums = np.zeros((len(held.columns), 1 + len(names), weights.shape[1]))
    counted, at_once = np.flatnonzero(weights.any(axis=(0, 1))), max(pricing.scenarios_at_once // (1 + len(names)), 1)
    for chosen in (counted[start : start + at_once] for start in range(0, len(counted), at_once)):
        own = levels[:, 1 + chosen]
        table = np.hstack([today, own, *(np.where(is_moved, own, today) for is_moved in moved)])
        moves = pricing.price(np.ascontiguousarray(table)).moves
        _add_weighted(sums, moves, held.bounds, held.columns, weights.take(chosen, axis=2))
    instruments, quantities = held.instruments, pricing.price(np.hstack([today, today])).quantities()
    found = []
    for row, of_row in enumerate(classes):
        at = slice(*held.bounds[row : row + 2])
        places = [1 + names.index(name) for name in of_row if len(of_row) > 1]
        by_class = (sums[at].take(places, axis=1) * quantities[at, None, None]).sum(axis=0)
        found.append(Weighted(instruments[at], quantities[at], sums[at, 0], of_row, by_class))
    return found


@usual_kernel("f8[:,:,::1] table ints ints f8[:,:,::1]")
def _add_weighted(sums: Floats, moves: Floats, bounds: Ints, columns: Ints, weights: Floats) -> None:
    """`moves` has the scenarios once for all the factors, and then for each class. They are added in their order."""
    count, counted = weights.shape[2], np.empty(weights.shape[2], np.int64)
    for row in range(len(weights)):
        for kind in range(weights.shape[1]):
            own, found = weights[row, kind], 0
            for scenario in range(count):
                counted[found] = scenario
                found += own[scenario] != 0
            for holding in range(bounds[row], bounds[row + 1]):
                for part in range(sums.shape[1]):
                    total = sums[holding, part, kind]
                    for place in range(found):
                        total += own[counted[place]] * moves[columns[holding], part * count + counted[place]]
                    sums[holding, part, kind] = total
