"""The traffic light: the zone and the multiplier that each model's count of exceptions earns."""

from collections.abc import Callable

import numpy as np

from riskdb.arrays import Ints
from riskdb.backtest_statistics.rolling_count import RECORD_WORDS
from riskdb.engine.backtesting.columns import select
from riskdb.engine.backtesting.exception_counts import RECORDS, CountedDays, count_exceptions, days_to_count
from riskdb.engine.backtesting.exceptions import judged_pairs
from riskdb.engine.backtesting.figure import BacktestFigure, Backtests
from riskdb.engine.backtesting.supervision import REGIME_LIST
from riskdb.regulation.regime import Regime
from riskdb.regulation.traffic_light import ZONES, TrafficLight, at_quarter_end
from riskdb.store.figures.read import Rows
from riskdb.store.figures.tables import FigureTable, backfill_indexes, figure_table
from riskdb.store.server.tables import FLAG, FLOAT, INTEGER, NAME, bits, one_of


def light_rows(backtests: Backtests) -> Rows:
    return _lights(backtests, _LIGHTS, lambda regime: regime.traffic_light)


def official_days(backtests: Backtests) -> Rows:
    """The official estimates that riskdb computed, at their lights' level, with the count and the multiplier."""
    estimates, supervision = backtests.observations.estimates, backtests.supervision
    days = select(estimates, estimates["is_official"] & estimates["is_computed"])
    levels = supervision.of_regime(lambda regime: regime.traffic_light.confidence, days["portfolio"], days["as_of"])
    days, lights = select(days, days["confidence"] == levels), backtests.once(light_rows)
    # The lights are in the order of their keys.
    at = np.searchsorted(backtests.keys(lights), backtests.keys(days))
    return {**days, "multiplier": lights["multiplier"][at], "counted": lights["counted"][at]}


def _desk_light_rows(backtests: Backtests) -> Rows | None:
    if not any(regime.desk_light for regime in backtests.supervision.regimes_in_use()):
        return None
    return _lights(backtests, _DESK_LIGHTS, lambda regime: regime.desk_light)


def _lights(backtests: Backtests, table: FigureTable, rule_of: Callable[[Regime], TrafficLight | None]) -> Rows:
    """A light for each day on which a model has an estimate or a P&L at the level of that day's rule."""
    supervision, rules = backtests.supervision, [rule_of(regime) for regime in REGIME_LIST]
    levels = np.array([rule.confidence if rule else np.nan for rule in rules])
    estimates, pairs = (
        select(rows, rows["confidence"] == levels[supervision.regimes(rows["portfolio"], rows[dated_by])])
        for rows, dated_by in ((backtests.observations.estimates, "as_of"), (backtests.once(judged_pairs), "date"))
    )
    days = days_to_count(estimates, pairs, len(backtests.batch.models))
    regimes = supervision.regimes(days.portfolios, days.as_of)
    spans = np.array([rule.days if rule else 0 for rule in rules])[regimes]
    before = _last_lights(backtests, table, days)
    observations, counts, records = count_exceptions(days, pairs, before, spans)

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
        # -1 is stored as NULL.
        rows["actual"] = np.where(counts["actual_days"] > 0, counts["actual"], -1)
        rows["more_records"] = np.concatenate(records[1:], axis=1)
    return rows


def _last_lights(backtests: Backtests, table: FigureTable, days: CountedDays) -> Rows:
    """The stored light that each series continues from, with its `records`: (series, RECORDS, RECORD_WORDS).

    A series that has none gets zeros.
    """
    portfolios, models = days.portfolios[days.starts[:-1]], days.models[days.starts[:-1]]
    columns = "as_of", "observations", "at_quarter_end", "record", "more_records"
    found = backtests.reader.of_models_before(table, columns, portfolios, models, backtests.batch.since[portfolios])
    before = {name: np.zeros((len(models), *found[name].shape[1:]), found[name].dtype) for name in columns}
    for name in columns:
        before[name][found["portfolio"]] = found[name]
    records = np.concatenate([before["record"], before["more_records"]], axis=1)
    return before | {"records": records.reshape(len(models), len(RECORDS), RECORD_WORDS)}


def _at_quarter_end(days: CountedDays, counts: Ints, before: Rows) -> Ints:
    """Each day's count at the latest end of a quarter. The light that a series continues from goes in front of it."""
    heads = days.starts[:-1]
    carried = dict(zip(RECORDS, np.bitwise_count(before["records"]).sum(axis=2, dtype=np.int64).T, strict=True))
    found = at_quarter_end(
        days.starts + np.arange(len(days.starts)),
        np.insert(days.as_of, heads, before["as_of"]),
        np.insert(counts, heads, carried["hypothetical"] - carried["disregarded_hypothetical"]),
        before["at_quarter_end"],
    )
    return np.delete(found, heads + np.arange(len(heads)))


_COLUMNS = (
    {"model": NAME, "zone": one_of(ZONES), "is_complete": FLAG, "actual": INTEGER.or_null}
    | dict.fromkeys(("observations", "hypothetical", "counted", "at_quarter_end"), INTEGER)
    | {"record": bits(RECORD_WORDS), "more_records": bits((len(RECORDS) - 1) * RECORD_WORDS).or_null}
)
_LIGHTS, _DESK_LIGHTS = (
    figure_table(name, _COLUMNS | {"multiplier": multiplier}, key=("model",), indexes=backfill_indexes("as_of"))
    for name, multiplier in (("light", FLOAT.or_null), ("desk_light", FLOAT))
)
TRAFFIC_LIGHTS = BacktestFigure(_LIGHTS, light_rows)
DESK_LIGHTS = BacktestFigure(_DESK_LIGHTS, _desk_light_rows)
