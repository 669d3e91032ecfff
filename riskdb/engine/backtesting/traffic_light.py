"""Counting each model's exceptions over the latest days, and giving the count its zone and its multiplier.

A stored light carries its latest outcomes as bits, so the next day's count needs only that row.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Flags, Ints, run_offsets
from riskdb.backtest.exceptions import RECORD_WORDS, Records, rolling_count
from riskdb.engine.backtesting.columns import day_of, key, select, series_of
from riskdb.engine.backtesting.exceptions import judged_tests
from riskdb.engine.backtesting.figure import BacktestFigure, Backtests
from riskdb.engine.backtesting.observations import BASES
from riskdb.engine.backtesting.supervision import REGIME_LIST
from riskdb.regulation.regime import Regime
from riskdb.regulation.traffic_light import ZONES, TrafficLight, at_quarter_end
from riskdb.store.figures.read import Rows
from riskdb.store.figures.tables import FigureTable, backfill_indexes, figure_table
from riskdb.store.server.tables import FLAG, FLOAT, INTEGER, NAME, bits, one_of

# The outcomes that a light keeps a record of. The first is in the column `record`, and the rest in `more_records`.
_RECORDS = ("hypothetical", "actual", "actual_days", "disregarded_hypothetical", "disregarded_actual")


class _Days(NamedTuple):
    """The days that get a light, in series: one for each portfolio and model. Series i is starts[i]:starts[i + 1]."""

    portfolios: Ints
    models: Ints
    as_of: Days
    starts: Ints
    # The day that each test falls on.
    of_tests: Ints

    def marked(self, tests: Flags | slice) -> Flags:
        """Which days have one of these tests."""
        marks = np.zeros(len(self.as_of), bool)
        marks[self.of_tests[tests]] = True
        return marks


def light_rows(backtests: Backtests) -> Rows:
    return _lights(backtests, _LIGHTS, lambda regime: regime.traffic_light)


def _desk_light_rows(backtests: Backtests) -> Rows | None:
    if not any(regime.desk_light for regime in backtests.supervision.regimes_in_use()):
        return None
    return _lights(backtests, _DESK_LIGHTS, lambda regime: regime.desk_light)


def _lights(backtests: Backtests, table: FigureTable, rule_of: Callable[[Regime], TrafficLight | None]) -> Rows:
    """A light for each day on which a model has an estimate or a test at the level of that day's rule."""
    supervision, rules = backtests.supervision, [rule_of(regime) for regime in REGIME_LIST]
    levels = np.array([rule.confidence if rule else np.nan for rule in rules])
    estimates, tests = (
        select(rows, rows["confidence"] == levels[supervision.regimes(rows["portfolio"], rows[dated_by])])
        for rows, dated_by in ((backtests.estimates, "as_of"), (backtests.once(judged_tests), "date"))
    )
    days = _days_with_lights(estimates, tests, len(backtests.batch.models))
    regimes = supervision.regimes(days.portfolios, days.as_of)
    spans = np.array([rule.days if rule else 0 for rule in rules])[regimes]
    before = _last_lights(backtests, table, days)
    observations, counts, records = _count(days, tests, before, spans)

    counted_hypothetical = counts["hypothetical"] - counts["disregarded_hypothetical"]
    counted = np.maximum(counted_hypothetical, counts["actual"] - counts["disregarded_actual"])
    quarterly = _at_quarter_end(days, counted_hypothetical, before)
    zones, multipliers = np.zeros(len(counted), np.int64), np.zeros(len(counted))
    for number in np.flatnonzero(np.bincount(regimes)).tolist():
        rule, own = rules[number], regimes == number
        assert rule is not None
        zones[own] = rule.zone(counted[own])
        multipliers[own] = rule.multiplier((quarterly if REGIME_LIST[number].is_quarterly else counted)[own])

    rows: Rows = {"as_of": days.as_of, "portfolio": days.portfolios, "model": days.models, "observations": observations}
    rows |= {"is_complete": observations == spans, "zone": zones, "multiplier": multipliers, "record": records[0]}
    rows |= {"hypothetical": counts["hypothetical"], "counted": counted, "at_quarter_end": quarterly}
    if len(records) > 1:
        rows["actual"] = np.where(counts["actual_days"] > 0, counts["actual"], -1)
        rows["more_records"] = np.concatenate(records[1:], axis=1)
    return rows


def _days_with_lights(estimates: Rows, tests: Rows, model_count: int) -> _Days:
    test_keys = key(tests["portfolio"] * model_count + tests["model"], tests["date"])
    estimate_keys = key(estimates["portfolio"] * model_count + estimates["model"], estimates["as_of"])
    keys = np.sort(np.concatenate([estimate_keys, test_keys]))
    keys = keys[run_offsets(keys)[:-1]]
    portfolios, models = np.divmod(series_of(keys), max(model_count, 1))
    return _Days(portfolios, models, day_of(keys), run_offsets(series_of(keys)), np.searchsorted(keys, test_keys))


def _last_lights(backtests: Backtests, table: FigureTable, days: _Days) -> Rows:
    """The stored light that each series continues from, with its `records`: (series, _RECORDS, RECORD_WORDS).

    A series that has none gets zeros.
    """
    portfolios, models = days.portfolios[days.starts[:-1]], days.models[days.starts[:-1]]
    columns = "as_of", "observations", "at_quarter_end", "record", "more_records"
    found = backtests.reader.of_models_before(table, columns, portfolios, models, backtests.batch.since[portfolios])
    before = {name: np.zeros((len(models), *found[name].shape[1:]), found[name].dtype) for name in columns}
    for name in columns:
        before[name][found["portfolio"]] = found[name]
    records = np.concatenate([before["record"], before["more_records"]], axis=1)
    return before | {"records": records.reshape(len(models), len(_RECORDS), RECORD_WORDS)}


def _count(days: _Days, tests: Rows, before: Rows, spans: Ints) -> tuple[Ints, dict[str, Ints], list[Records]]:
    """On each day: the observations, the count of each of _RECORDS, and their records.

    Most portfolios have no actual P&L and no ruling, and then only the first record is made.
    """
    is_actual, is_exception = tests["basis"] == BASES.index("actual"), tests["is_exception"]
    outcomes = [is_exception & ~is_actual, is_exception & is_actual, is_actual]
    outcomes += [tests["is_disregarded"] & ~is_actual, tests["is_disregarded"] & is_actual]
    if not (before["more_records"].any() or np.any(outcomes[1:])):
        del outcomes[1:]
    observed, counts, records = days.marked(slice(None)), dict.fromkeys(_RECORDS, np.zeros(len(spans), np.int64)), []
    for number, flags in enumerate(outcomes):
        carried = before["observations"], before["records"][:, number].copy()
        observations, counts[_RECORDS[number]], record = rolling_count(
            days.starts, observed, days.marked(flags), *carried, spans
        )
        records.append(record)
    return observations, counts, records


def _at_quarter_end(days: _Days, counts: Ints, before: Rows) -> Ints:
    """Each day's count at the latest end of a quarter. The light that a series continues from goes in front of it."""
    heads = days.starts[:-1]
    carried = dict(zip(_RECORDS, np.bitwise_count(before["records"]).sum(axis=2, dtype=np.int64).T, strict=True))
    found = at_quarter_end(
        days.starts + np.arange(len(days.starts)),
        np.insert(days.as_of, heads, before["as_of"]),
        np.insert(counts, heads, carried["hypothetical"] - carried["disregarded_hypothetical"]),
        before["at_quarter_end"],
    )
    return np.delete(found, heads + np.arange(len(heads)))


_COLUMNS = (
    {"model": NAME, "zone": one_of(ZONES), "multiplier": FLOAT, "is_complete": FLAG, "actual": INTEGER.or_null}
    | dict.fromkeys(("observations", "hypothetical", "counted", "at_quarter_end"), INTEGER)
    | {"record": bits(RECORD_WORDS), "more_records": bits((len(_RECORDS) - 1) * RECORD_WORDS).or_null}
)
_LIGHTS, _DESK_LIGHTS = (
    figure_table(name, _COLUMNS, key=("model",), indexes=backfill_indexes("as_of")) for name in ("light", "desk_light")
)
TRAFFIC_LIGHTS = BacktestFigure(_LIGHTS, light_rows)
DESK_LIGHTS = BacktestFigure(_DESK_LIGHTS, _desk_light_rows)
