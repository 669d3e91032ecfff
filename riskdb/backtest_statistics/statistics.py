"""The registry of tests, and running them on models that may each lack some days."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskdb.arrays import Flags, Floats, Ints
from riskdb.backtest_statistics import accuracy, bunching, comparisons, coverage, shortfall
from riskdb.backtest_statistics.observations import Record, Test

OWN_TESTS = {**coverage.TESTS, **bunching.TESTS, **shortfall.TESTS, **accuracy.TESTS}
TESTS: dict[str, Test[Any]] = {**OWN_TESTS, **comparisons.TESTS}
# Why each test is undefined, where it is.
REASONS = {name: f"It needs {test.needs}." for name, test in TESTS.items()}
# Series are tested in groups of about this many figures, which stay in the processor's cache.
GROUP = 2**17


@dataclass(frozen=True)
class Statistics:
    """The results of the tests.

    Each array is (models, portfolios, tests), with NaN where a test is undefined or has no p-value.
    """

    tests: Sequence[str]
    observations: Ints
    statistics: Floats
    p_values: Floats

    def enter(self, table: Mapping[str, Test[Any]], given: Any, days: int, models: Ints, portfolios: Ints) -> None:
        for place, name in enumerate(self.tests):
            if name in table:
                statistic, p_value = table[name].compute(given)
                is_defined = np.isfinite(statistic)
                self.observations[models, portfolios, place] = days
                self.statistics[models, portfolios, place] = np.where(is_defined, statistic + 0.0, np.nan)
                if p_value is not None:
                    self.p_values[models, portfolios, place] = np.where(is_defined, p_value, np.nan)


def statistics(
    pnl: Floats,
    var: Floats,
    es: Floats,
    confidence: float,
    reference: Ints | int = 0,
    baseline: Ints | int = 0,
    tests: Collection[str] = TESTS,
    last: int | None = None,
) -> Statistics:
    """Run the tests on each model of each portfolio.

    pnl: (portfolios, days). var, es: (models, portfolios, days), each as of the day before its P&L.

    A day that lacks a P&L or a VaR is left out, as `observations` shows; of the rest, only the `last` are used. A model
    with no day at all for a portfolio is not compared there. `reference` and `baseline` are models, as in Compared, for
    all the portfolios or for each; the first compared model stands in for one that is absent.
    """
    shape = *var.shape[:2], len(tests)
    found = Statistics(list(tests), np.zeros(shape, np.int64), np.full(shape, np.nan), np.full(shape, np.nan))
    own = ~np.isnan(var) & ~np.isnan(pnl)
    present = own.max(axis=2)
    shared = _latest((own | ~present[:, :, None]).min(axis=0) & present.max(axis=0)[:, None], last)
    own = _latest(own, last)
    # Where the models have the same days, one record serves both kinds of test.
    alike = ((own == shared) | ~present[:, :, None]).all(axis=(0, 2))
    roles = [np.broadcast_to(role, len(pnl)) for role in (reference, baseline)]

    def record(models: Ints, portfolios: Ints, days: Flags) -> Record:
        arrays = [pnl[portfolios], var[models, portfolios], es[models, portfolios]]
        arrays = arrays if days.all() else [each[days].reshape(len(each), -1) for each in arrays]
        return Record(arrays[0], arrays[1], arrays[2], confidence)

    with np.errstate(all="ignore"):
        for (count, is_alike, *key), group in _groups(
            np.vstack([shared.sum(axis=1), alike, *roles, present]), len(var)
        ):
            rows = np.flatnonzero(key[2:]).tolist()
            models, portfolios = np.repeat(rows, len(group)), np.tile(group, len(rows))
            given = record(models, portfolios, shared[portfolios])
            places = [rows.index(role) if role in rows else 0 for role in key[:2]]
            found.enter(comparisons.TESTS, comparisons.Compared(given, len(rows), *places), count, models, portfolios)
            if is_alike:
                found.enter(OWN_TESTS, given, count, models, portfolios)
        for (count,), group in _groups((own.sum(axis=2) * ~alike).reshape(1, -1), 1):
            models, portfolios = np.divmod(group, len(pnl))
            found.enter(OWN_TESTS, record(models, portfolios, own[models, portfolios]), count, models, portfolios)
    return found


def _latest(days: Flags, count: int | None) -> Flags:
    return days if count is None else days & (days[..., ::-1].cumsum(axis=-1, dtype=np.int32)[..., ::-1] <= count)


def _groups(keys: Ints, width: int) -> Iterator[tuple[list[int], Ints]]:
    """The columns with equal keys, a few at a time. The first key is a count of days, and those with none are left."""
    distinct, places = np.unique(keys, axis=1, return_inverse=True)
    for number, key in enumerate(distinct.T.tolist()):
        if key[0]:
            columns, size = np.flatnonzero(places == number), max(GROUP // (key[0] * width), 1)
            yield from ((key, columns[start : start + size]) for start in range(0, len(columns), size))
