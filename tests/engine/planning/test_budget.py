import numpy as np
import pytest

from riskdb.engine.planning.budget import BatchBudget, Footprint


def ranges(sizes, least):
    footprint = Footprint([], BatchBudget(least, 2**40, 10, 0, 5, False, 0), 1, 0, 0)
    return list(footprint.portfolio_ranges(np.cumsum([0, *sizes]), 2**40, least))


@pytest.mark.parametrize("place", [0, 3, 8])
def test_a_root_is_started_first_and_alone(place):
    sizes = [1000] * 8
    sizes.insert(place, 8000)
    assert ranges(sizes, 4)[0] == (place, place + 1)


def test_like_portfolios_are_shared_evenly_in_their_order():
    assert ranges([100] * 8, 4) == [(0, 2), (2, 4), (4, 6), (6, 8)]


def test_every_portfolio_is_in_one_range():
    random = np.random.default_rng(0)
    for _ in range(200):
        sizes = (100 * random.pareto(0.7, random.integers(1, 40))).astype(int)
        found = ranges(sizes, int(random.integers(1, 9)))
        assert sorted(place for low, high in found for place in range(low, high)) == list(range(len(sizes)))
