"""Counting each model's exceptions over its latest days.

A stored light carries its latest outcomes as bits, so the next day's count needs only that row.
"""

from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Flags, Ints, run_offsets
from riskdb.backtest_statistics.rolling_count import Records, rolling_count
from riskdb.engine.backtesting.columns import day_of, key, series_of
from riskdb.engine.backtesting.observations import BASES
from riskdb.store.figures.read import Rows

# The outcomes that a light keeps a record of. The first is in the column `record`, and the rest in `more_records`.
RECORDS = ("hypothetical", "actual", "actual_days", "disregarded_hypothetical", "disregarded_actual")


class CountedDays(NamedTuple):
    """The days that get a light, in series: one for each portfolio and model. Series i is starts[i]:starts[i + 1]."""

    portfolios: Ints
    models: Ints
    as_of: Days
    starts: Ints
    # The day that each pair of VaR and P&L falls on.
    of_pairs: Ints

    def marked(self, pairs: Flags | slice) -> Flags:
        """Which days have one of these pairs."""
        marks = np.zeros(len(self.as_of), bool)
        marks[self.of_pairs[pairs]] = True
        return marks


def days_to_count(estimates: Rows, pairs: Rows, model_count: int) -> CountedDays:
    """Each day on which a model has an estimate, or a VaR beside its P&L."""
    pair_keys = key(pairs["portfolio"] * model_count + pairs["model"], pairs["date"])
    estimate_keys = key(estimates["portfolio"] * model_count + estimates["model"], estimates["as_of"])
    keys = np.sort(np.concatenate([estimate_keys, pair_keys]))
    keys = keys[run_offsets(keys)[:-1]]
    portfolios, models = np.divmod(series_of(keys), max(model_count, 1))
    return CountedDays(portfolios, models, day_of(keys), run_offsets(series_of(keys)), np.searchsorted(keys, pair_keys))


def count_exceptions(
    days: CountedDays, pairs: Rows, before: Rows, spans: Ints
) -> tuple[Ints, dict[str, Ints], list[Records]]:
    """Count over the latest `spans` observations, continuing from the light `before` each series.

    Returns, for each day, the observations, the count of each of RECORDS, and their records.

    Most portfolios have no actual P&L and no ruling, and then only the first record is made.
    """
    is_actual, is_exception = pairs["basis"] == BASES.index("actual"), pairs["is_exception"]
    outcomes = [is_exception & ~is_actual, is_exception & is_actual, is_actual]
    outcomes += [pairs["is_disregarded"] & ~is_actual, pairs["is_disregarded"] & is_actual]
    needs_all = before["more_records"].any() or np.any(outcomes[1:])
    observed, counts, records = days.marked(slice(None)), dict.fromkeys(RECORDS, np.zeros(len(spans), np.int64)), []
    for number, flags in enumerate(outcomes if needs_all else outcomes[:1]):
        carried = before["observations"], before["records"][:, number].copy()
        observations, counts[RECORDS[number]], record = rolling_count(
            days.starts, observed, days.marked(flags), *carried, spans
        )
        records.append(record)
    return observations, counts, records
