"""Exceptions and traffic lights, from the tests."""

import numpy as np

from riskdb.arrays import Days, Flags, Ints, run_offsets
from riskdb.backtest.exceptions import RECORD_WORDS, rolling_count
from riskdb.engine.backtesting.columns import DAY_BITS, day_of, key, select
from riskdb.engine.backtesting.observations import BASES
from riskdb.engine.backtesting.supervision import REGIME_LIST, Oversight
from riskdb.regulation.regimes import BASEL_1996, DESK
from riskdb.regulation.traffic_light import at_quarter_end, grade
from riskdb.store.figures.read import Rows, Series


def judged(tests: Rows, oversight: Oversight) -> Rows:
    """The tests, with whether each is an exception and whether the supervisor disregards it."""
    is_exception, is_disregarded = ~(-tests["pnl"] <= tests["var_1d"]), np.zeros(len(tests["pnl"]), bool)
    for row, own in oversight.own.items():
        for day, which in own.dated.get("disregard", {}).items():
            bases = [basis for basis, name in enumerate(BASES) if which in (name, "both")]
            is_disregarded |= (tests["portfolio"] == row) & (tests["date"] == day) & np.isin(tests["basis"], bases)
    return {**tests, "is_exception": is_exception, "is_disregarded": is_exception & is_disregarded}


def exception_rows(series: Series, tests: Rows) -> Rows:
    names = ["date", "as_of", "portfolio", "model", "confidence", "currency", "var_1d", "pnl", "basis"]
    rows = select({name: tests[name] for name in (*names, "is_official", "is_disregarded")}, tests["is_exception"])
    found = series.probabilities(rows["portfolio"], rows["model"], rows["as_of"])
    p_values = np.full(len(rows["pnl"]), np.nan)
    p_values[found["portfolio"]] = np.where(found["pnl"] == rows["pnl"][found["portfolio"]], found["p_value"], np.nan)
    return {**rows, "p_value": p_values}


def light_rows(series: Series, table: str, since: Days, oversight: Oversight, estimates: Rows, tests: Rows) -> Rows:
    """A light for each day on which a model has an estimate or a test at the table's level."""
    rule = BASEL_1996 if table == "light" else DESK
    estimates, tests = (select(rows, rows["confidence"] == rule.confidence) for rows in (estimates, tests))
    width = max(estimates["model"].max(initial=0), tests["model"].max(initial=0)) + 1
    test_keys = key(tests["portfolio"] * width + tests["model"], tests["date"])
    keys = np.sort(
        np.concatenate([key(estimates["portfolio"] * width + estimates["model"], estimates["as_of"]), test_keys])
    )
    keys = keys[run_offsets(keys)[:-1]]
    places, days, starts = np.searchsorted(keys, test_keys), day_of(keys), run_offsets(keys >> DAY_BITS)
    (portfolios, models), heads = np.divmod(keys >> DAY_BITS, width), starts[:-1]

    found = series.last_lights(table, portfolios[heads], models[heads], since[portfolios[heads]])
    before = {name: np.zeros((len(heads), *column.shape[1:]), column.dtype) for name, column in found.items()}
    for name, column in found.items():
        before[name][found["portfolio"]] = column
    carried = np.concatenate([before["record"], before["more_records"]], axis=1).reshape(len(heads), 5, RECORD_WORDS)

    def marked(flags: Flags) -> Flags:
        marks = np.zeros(len(keys), bool)
        marks[places[flags]] = True
        return marks

    observed, is_actual = marked(np.ones(len(places), bool)), tests["basis"] == 1
    outcomes = [tests["is_exception"] & ~is_actual, tests["is_exception"] & is_actual, is_actual]
    outcomes += [tests["is_disregarded"] & ~is_actual, tests["is_disregarded"] & is_actual]
    has_more = bool(before["more_records"].any() or np.any(outcomes[1:]))
    rolled = [
        rolling_count(starts, observed, marked(flags), before["observations"], carried[:, i].copy(), rule.backtest_days)
        for i, flags in enumerate(outcomes if has_more else outcomes[:1])
    ]
    observations, none = rolled[0][0], np.zeros(len(keys), np.int64)
    hypothetical, actual, actual_days, waived, waived_actual = [*(own[1] for own in rolled), *[none] * 4][:5]
    counted = np.maximum(hypothetical - waived, actual - waived_actual)

    # Each series is continued from its last light, which goes in front of it.
    ones = np.bitwise_count(carried).sum(axis=2, dtype=np.int64)
    leads, is_lead = starts + np.arange(len(starts)), np.insert(np.zeros(len(keys), bool), heads, True)
    every_day, counts = (
        np.insert(days, heads, before["as_of"]),
        np.insert(hypothetical - waived, heads, ones[:, 0] - ones[:, 3]),
    )
    quarterly = at_quarter_end(leads, every_day, counts, before["at_quarter_end"])[~is_lead]

    zones, multipliers = grade(counted, rule)
    regimes = oversight.regimes(portfolios, days)
    for number in np.unique(regimes[regimes > 0]).tolist():
        regime, own = REGIME_LIST[number], regimes == number
        multipliers[own] = grade((quarterly if regime.is_quarterly else counted)[own], regime)[1]
    rows = {"as_of": days, "portfolio": portfolios, "model": models, "observations": observations, "zone": zones}
    rows |= {"is_complete": observations == rule.backtest_days, "multiplier": multipliers, "record": rolled[0][2]}
    rows |= {"hypothetical": hypothetical, "counted": counted, "at_quarter_end": quarterly}
    if has_more:
        rows["actual"] = np.where(actual_days > 0, actual, -1)
        rows["more_records"] = np.concatenate([own[2] for own in rolled[1:]], axis=1)
    return rows


def multipliers_of(lights: Rows, estimates: Rows) -> np.ndarray:
    """Lights are in the order of their portfolios, models and days."""
    width = lights["model"].max(initial=0) + 1

    def keys(rows: Rows) -> Ints:
        return key(rows["portfolio"] * width + rows["model"], rows["as_of"])

    found: np.ndarray = lights["multiplier"][np.searchsorted(keys(lights), keys(estimates))]
    return found
