"""Bringing exceptions, traffic lights, capital and statistics up to date from the stored estimates and P&L."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskdb.arrays import Days, Flags, Ints, run_offsets
from riskdb.backtest.exceptions import RECORD_WORDS, is_exception, rolling_count
from riskdb.engine.statistics import statistic_rows
from riskdb.regulation import capital
from riskdb.regulation.regimes import BASEL_1996, ZONES
from riskdb.regulation.traffic_light import grade
from riskdb.store import results
from riskdb.store.bulk import Columns, Text, optional_floats
from riskdb.store.database import Connection
from riskdb.store.results import Figures
from riskdb.store.runs import Run
from riskdb.store.series import Rows, Series

# Keys pack a series' number with a day, so that they sort by series and then by day.
_DAY_BITS = 24
_ORIGIN = np.datetime64(date.min)


@dataclass(frozen=True, repr=False)
class Grading:
    """Each portfolio is graded from its day in `since` to the end of its figures, and gets statistics on its day in
    `detail` unless that is NaT. `baselines` are the models that capital may be compared with, the best first."""

    portfolios: list[str]
    since: Days
    detail: Days
    models: list[str]
    baselines: list[str]
    revisits: bool


def store_grades(connection: Connection, run: Run, number: int, grading: Grading) -> None:
    series = Series(connection, run, grading.portfolios, grading.models)
    detailed = _detailed(series, grading)
    # Statistics rest on a portfolio's whole history.
    read_from = grading.since.copy()
    read_from[detailed["portfolio"]] = _ORIGIN
    estimates, tests = read_tests(series, read_from)
    statistics = statistic_rows(estimates, tests, detailed, grading.portfolios, grading.models, grading.baselines)
    tests = _select(tests, tests["date"] >= grading.since[tests["portfolio"]])
    current = _select(estimates, estimates["as_of"] >= grading.since[estimates["portfolio"]])
    lights = _lights(series, grading, current, tests)
    tables = {
        "exception": _exceptions(series, tests),
        "light": lights,
        "capital": _capital(series, grading, current, lights),
    }
    scope: Columns = {
        "portfolio": Text(np.arange(len(grading.since)), grading.portfolios),
        "first_day": grading.since,
        "last_day": np.full(len(grading.since), np.datetime64(date.max)),
    }
    named = {name: _named(rows, grading) for name, rows in tables.items()} | {"statistic": statistics}
    figures = {name: Figures(rows, scope if grading.revisits else None) for name, rows in named.items()}
    results.write_batch(connection, run, number, figures)


def read_tests(series: Series, since: Days) -> tuple[Rows, Rows]:
    """The estimates, and those among them that have a P&L for the next day, which is dated from `since`."""
    pnl, tested_from = series.pnl(since), since.copy()
    np.minimum.at(tested_from, pnl["portfolio"], pnl["as_of"])
    estimates = series.estimates(tested_from)
    return estimates, _pair(estimates, pnl)


def _detailed(series: Series, grading: Grading) -> Rows:
    """The days that get statistics: those asked for, and those whose stored statistics may now be wrong."""
    asked = np.flatnonzero(grading.detail >= grading.since)
    rows: Rows = {"portfolio": asked, "as_of": grading.detail[asked]}
    if grading.revisits:
        stored = series.statistic_days(grading.since)
        rows = {name: np.concatenate([column, stored[name]]) for name, column in rows.items()}
    return rows


def _key(series: Ints, days: Days) -> Ints:
    keys: Ints = series << _DAY_BITS | (days - _ORIGIN).astype(np.int64)
    return keys


def _select(rows: Rows, chosen: Flags | Ints) -> Rows:
    if chosen.dtype == bool and chosen.all():
        return rows
    return {name: column[chosen] for name, column in rows.items()}


def _pair(estimates: Rows, pnl: Rows) -> Rows:
    """The estimates that have a P&L for the next day, each with it."""
    pnl = _select(pnl, np.argsort(_key(pnl["portfolio"], pnl["as_of"])))
    keys, wanted = _key(pnl["portfolio"], pnl["as_of"]), _key(estimates["portfolio"], estimates["as_of"])
    places = np.searchsorted(keys, wanted)
    found = np.flatnonzero(places < len(keys))
    found = found[(keys[places[found]] == wanted[found])]
    found = found[pnl["currency"][places[found]] == estimates["currency"][found]]
    return {**_select(estimates, found), "date": pnl["date"][places[found]], "pnl": pnl["hypothetical"][places[found]]}


def _exceptions(series: Series, tests: Rows) -> Rows:
    names = "date", "as_of", "portfolio", "model", "confidence", "currency", "var_1d", "pnl"
    rows = _select({name: tests[name] for name in names}, is_exception(tests["pnl"], tests["var_1d"]))
    found = series.probabilities(rows["portfolio"], rows["model"], rows["as_of"])
    p_values = np.full(len(rows["pnl"]), np.nan)
    p_values[found["portfolio"]] = np.where(found["pnl"] == rows["pnl"][found["portfolio"]], found["p_value"], np.nan)
    return {**rows, "p_value": p_values, "basis": np.full(len(p_values), b"hypothetical")}


def _lights(series: Series, grading: Grading, estimates: Rows, tests: Rows) -> Rows:
    """A light for each day on which a model has an estimate or a test at the regime's level."""
    regime, width = BASEL_1996, len(grading.models)
    estimated, tested = estimates["confidence"] == regime.confidence, tests["confidence"] == regime.confidence
    test_keys = _key(tests["portfolio"] * width + tests["model"], tests["date"])[tested]
    estimate_keys = _key(estimates["portfolio"] * width + estimates["model"], estimates["as_of"])[estimated]
    keys = np.sort(np.concatenate([estimate_keys, test_keys]))
    keys = keys[run_offsets(keys)[:-1]]
    observed, exception = np.zeros((2, len(keys)), bool)
    places = np.searchsorted(keys, test_keys)
    observed[places], exception[places] = True, is_exception(tests["pnl"], tests["var_1d"])[tested]

    portfolios, models = np.divmod(keys >> _DAY_BITS, width)
    starts = run_offsets(keys >> _DAY_BITS)
    heads = starts[:-1]
    before = series.last_lights(portfolios[heads], models[heads], grading.since[portfolios[heads]])
    counted, records = np.zeros(len(heads), np.int64), np.zeros((len(heads), RECORD_WORDS), np.uint64)
    counted[before["portfolio"]], records[before["portfolio"]] = before["observations"], before["record"]
    observations, exceptions, records = rolling_count(
        starts, observed, exception, counted, records, regime.backtest_days
    )
    zones, multipliers = grade(exceptions, regime)
    return {
        "as_of": _ORIGIN + (keys & (1 << _DAY_BITS) - 1),
        "portfolio": portfolios,
        "model": models,
        "observations": observations,
        "is_complete": observations == regime.backtest_days,
        "exceptions": exceptions,
        "zone": zones,
        "multiplier": multipliers,
        "record": records,
    }


def _capital(series: Series, grading: Grading, estimates: Rows, lights: Rows) -> Rows:
    """The average is of the official VaRs as they were reported. It starts afresh where the currency changes."""
    regime, width = BASEL_1996, len(grading.models)
    official = _select(estimates, estimates["is_official"] & (estimates["confidence"] == regime.confidence))
    earlier = series.last_capital(grading.since, regime.average_days - 1)
    history = {name: np.concatenate([official[name], earlier[name]]) for name in earlier}
    order = np.argsort(_key(history["portfolio"], history["as_of"]), kind="stable")
    history = _select(history, order)
    at = np.flatnonzero(order < len(official["as_of"]))
    official = _select(official, order[at])
    starts = np.union1d(run_offsets(history["portfolio"]), run_offsets(history["currency"]))
    first = starts[np.searchsorted(starts, at, side="right") - 1]
    average = capital.trailing_mean(history["var_10d"], first, at, regime.average_days)

    light_keys = _key(lights["portfolio"] * width + lights["model"], lights["as_of"])
    own_keys = _key(official["portfolio"] * width + official["model"], official["as_of"])
    multipliers = lights["multiplier"][np.searchsorted(light_keys, own_keys)]
    charge = capital.charge(official["var_10d"], average, multipliers)
    return {
        **{name: official[name] for name in ("as_of", "portfolio", "model", "currency", "var_10d")},
        "regime": np.full(len(charge), regime.name.encode()),
        "var_10d_avg": average,
        "multiplier": multipliers,
        "charge": charge,
        "rwa": charge * regime.rwa_factor,
    }


def _named(rows: Rows, grading: Grading) -> Columns:
    """The rows, which come by portfolio, in the order for storing and with text in place of numbers and bytes."""
    vocabularies = {"portfolio": grading.portfolios, "model": grading.models, "zone": ZONES}

    def text(name: str, column: NDArray[Any]) -> NDArray[Any] | Text:
        if name in vocabularies:
            return Text(column, vocabularies[name])
        if name == "p_value":
            return optional_floats(column)
        if column.dtype.kind == "S":
            words, codes = np.unique(column, return_inverse=True)
            return Text(codes, [word.decode() for word in words.tolist()])
        return column

    keys = rows["as_of"]
    if results.by_portfolio(len(np.unique(keys)), len(grading.portfolios)):
        keys = _key(rows["portfolio"], keys)
    rows = _select(rows, np.argsort(keys, kind="stable"))
    return {name: text(name, column) for name, column in rows.items()}
