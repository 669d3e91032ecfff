"""Revaluing each family of instruments under 500 scenarios, beside QuantLib from Python."""

import time
from collections.abc import Callable
from datetime import date
from functools import partial

import numpy as np
import QuantLib as ql

from benchmarks.harness import Bench, paired, seconds
from tests.pricing import trades
from tests.pricing.world import World, random_fixings, random_levels

DAY, SCENARIOS = date(2025, 6, 17), 500
# riskdb prices all of a family's trades in all the scenarios. QuantLib is timed on a sample of both.
COUNT, SAMPLE, SAMPLED_SCENARIOS = 2_000, 400, 20


def families(bench: Bench) -> None:
    """Both sides have built their trades beforehand. riskdb's time includes preparing them for the day."""
    for family in trades.CLOSED_FORMS:
        ours, theirs, errors = _compare(bench, family, COUNT, SAMPLE)
        assert errors.max() < 1e-9
        bench.report(f"{COUNT:,} of {family.__name__}", ours, theirs, "QuantLib", 1 / 100)


def american(bench: Bench) -> None:
    """QuantLib is set to be no more accurate than riskdb. An error is the largest, for a price of 100."""
    quick = partial(trades.american_option, scheme=ql.QdFpAmericanEngine.fastScheme)
    exact = partial(trades.option_with_dividends, steps=6_000)
    cases = {
        "American options with a yield": (quick, trades.american_option, COUNT, 100),
        "American options with dividends": (partial(trades.option_with_dividends, steps=800), exact, 100, 6),
    }
    for name, (peer, best, count, sample) in cases.items():
        ours, theirs, _ = _compare(bench, peer, count, sample)
        bench.report(f"{count:,} {name}", ours, theirs, "QuantLib", 1 / 30)
        world, terms, valuers = _drawn(best, sample)
        expected, own = world.theirs(valuers, [0, 1]), world.pricer(terms)()[:, :2]
        world, _, valuers = _drawn(peer, sample)
        errors = (np.abs(found - expected).max() for found in (own, world.theirs(valuers, [0, 1])))
        bench.report("  their error, in millionths", *(1e6 * error for error in errors), "QuantLib", 1, unit="")


def _drawn(family: Callable, count: int) -> tuple[World, tuple[dict, ...], tuple]:
    random = np.random.default_rng(0)
    world = World(DAY, random_levels(random, SCENARIOS), random_fixings(random, DAY))
    return world, *zip(*(family(random, world) for _ in range(count)), strict=True)


def _compare(bench: Bench, family: Callable, count: int, sample: int) -> tuple[float, float, np.ndarray]:
    """Our time, QuantLib's, and the differences between the values for each unit."""
    world, terms, valuers = _drawn(family, count)
    price, times = world.pricer(terms), []
    found = price()[:sample, :SAMPLED_SCENARIOS]
    for _ in range(bench.repeats):
        taken, expected = 0.0, []
        for scenario in range(SAMPLED_SCENARIOS):
            world.move(scenario)
            start = time.perf_counter()
            expected.append([value() for value in valuers[:sample]])
            taken += time.perf_counter() - start
        times.append((seconds(price), taken * count / sample * (SCENARIOS + 1) / SAMPLED_SCENARIOS))
    units = np.array([[one.get("multiplier", 1)] for one in terms[:sample]])
    ours, theirs = paired(times)
    return ours, theirs, np.abs(found - np.transpose(expected)) / units
