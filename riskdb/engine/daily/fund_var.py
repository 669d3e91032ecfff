"""A fund's VaR over twenty days, that of its benchmark, and that of the difference between the two.

All three are by the fund's official model, in its currency and on its calendar, so that they can be compared.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, offsets
from riskdb.engine.daily.figure import OfficialEstimates, Rows, official_figure
from riskdb.engine.daily.results import MEASURES
from riskdb.measures.methods.registry import METHODS
from riskdb.measures.model import HORIZON, Model
from riskdb.measures.scenario_pnl import forecasts
from riskdb.regulation.funds import FUND_HORIZON, FundTerms
from riskdb.regulation.regime import REPORTED_CONFIDENCE
from riskdb.regulation.standards import history_of
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.tables import FLOAT, INTEGER, NAME, TEXT
from riskdb.valuation.coverage import modelled_part
from riskdb.valuation.revaluation import Revaluation

SHORT_HISTORY = "The history is too short for the model's scaling, so ten-day VaR is scaled by the square root of time."


class Benchmarks(NamedTuple):
    """The benchmark of each of some funds, in the fund's row: its holdings, its value, and why it has no VaR."""

    revaluation: Revaluation
    values: Floats
    notes: dict[int, str]
    reasons: dict[int, str]


def _rows(official: OfficialEstimates) -> Iterator[Rows]:
    funds, alike = official.inputs.batch.funds, dict[tuple[float, int, bool], list[int]]()
    for row in funds.keys() & official.rows.tolist() if funds else ():
        terms = funds[row].terms
        alike.setdefault((terms.var_confidence, terms.var_days, bool(terms.benchmark)), []).append(row)
    for (confidence, days, has_benchmark), own in alike.items():
        yield _of_alike(official, np.array(sorted(own)), FundTerms(None, confidence, days), has_benchmark)


def _of_alike(official: OfficialEstimates, rows: Ints, terms: FundTerms, has_benchmark: bool) -> Rows:
    """The figures of funds that are tested at one level and horizon."""
    model, books, notes, reasons = official.model, [official.revaluation], dict[int, str](), dict[int, str]()
    found = {"portfolio": rows, "history": history_of(model)[0], "benchmark": ""}
    if has_benchmark:
        benchmarks = _benchmarks(official, rows)
        books += [benchmarks.revaluation, _active(official, rows, benchmarks)]
        notes, reasons = benchmarks.notes, benchmarks.reasons
    one_day, usual, is_short = _var_of_each(books, rows, model, REPORTED_CONFIDENCE, FUND_HORIZON)
    tested = (
        usual if terms == FundTerms() else _var_of_each(books, rows, model, terms.var_confidence, terms.var_days)[1]
    )
    if has_benchmark:
        is_sound = ~np.isin(rows, list(reasons))
        has_active = is_sound & ~np.isin(rows, list(benchmarks.revaluation.holdings.with_vectors))
        found |= {
            "benchmark": [official.inputs.batch.funds[row].terms.benchmark for row in rows.tolist()],
            "benchmark_var": np.where(is_sound, tested[1], np.nan),
            "benchmark_value": np.where(is_sound, benchmarks.values[rows], np.nan),
            "active_var_1d": np.where(has_active, one_day[2], np.nan),
            "active_var_20d": np.where(has_active, usual[2], np.nan),
        }
    for row in rows[np.isnan(tested[:2]).any(axis=0)].tolist():
        reasons.setdefault(row, METHODS[model.method].refusal)
    basis = f"Its percentage is of VaR at {terms.var_confidence:.4g} over {terms.var_days} days." * (
        terms != FundTerms()
    )
    pairs = zip(rows.tolist(), is_short.tolist(), strict=True)
    return found | {
        "var_20d": usual[0],
        "tested_var": tested[0],
        "note": [" ".join(filter(None, [basis, SHORT_HISTORY * short, notes.get(row)])) for row, short in pairs],
        "reason": [f"Its VaR cannot be tested: {reasons[row]}" if row in reasons else "" for row in rows.tolist()],
    }


def _var_of_each(
    books: Sequence[Revaluation], rows: Ints, model: Model, confidence: float, days: int
) -> tuple[Floats, Floats, Flags]:
    """VaR over one day and over `days`, each (books, rows); and the rows whose history is too short for that.

    Those rows have ten-day VaR scaled by the square root of time, in all the books alike.
    """
    own = replace(model, confidences=(confidence,), horizon=days)
    one_day, scaled = np.stack([_var(book, rows, own) for book in books], axis=1)
    if own.needs <= model.needs or not np.isnan(scaled).any():
        return one_day, scaled, np.zeros(len(rows), bool)
    one_day, ten_days = np.stack([_var(book, rows, replace(own, horizon=HORIZON)) for book in books], axis=1)
    is_short = (np.isnan(scaled) & ~np.isnan(ten_days)).any(axis=0)
    return one_day, np.where(is_short, ten_days * math.sqrt(days / HORIZON), scaled), is_short


def _var(book: Revaluation, rows: Ints, model: Model) -> Floats:
    """VaR over one day and over the model's horizon: (2, rows), with NaN where there is none."""
    wanted = np.zeros((len(book.holdings.bounds) - 1, 1), bool)
    wanted[rows] = book.day >= model.needs
    found = np.full((2, len(wanted)), np.nan)
    for forecast in forecasts(book, [model], wanted):
        estimate = forecast.estimate()
        found[:, forecast.valued.rows] = estimate.var_1d[:, 0], estimate.var_10d[:, 0]
    return found[:, rows]


def _benchmarks(official: OfficialEstimates, rows: Ints) -> Benchmarks:
    """A benchmark may leave out unmodelled positions, as far as its own max_unmodelled allows."""
    inputs, model, day = official.inputs, official.model, np.datetime64(official.day)
    funds, every = {row: inputs.batch.funds[row] for row in rows.tolist()}, np.arange(len(inputs.batch.portfolios))
    holders = [funds[row].benchmark_holders if row in funds else [] for row in every.tolist()]
    numbers = np.array([number for own in holders for number in own], np.int64)
    positions = inputs.positions.of_groups(offsets(np.array([*map(len, holders)])), numbers, every)
    terms = {row: inputs.book.portfolios.terms(own.terms.benchmark or "", official.day) for row, own in funds.items()}
    limits = {row: own["max_unmodelled"] for row, own in terms.items() if own.get("max_unmodelled")}
    whole = Revaluation(official.revaluation.market, positions.on(day), official.revaluation.day)
    modelled, left_out = modelled_part(whole, limits, model.needs, positions.cautions.is_unknown)
    faults = {row: own.refusal for row, own in left_out.items() if own.refusal} | positions.refusals(day, limits)
    values = np.full(len(every), np.nan)
    for valued in modelled.of(rows, model.scenarios, model.needs):
        values[valued.rows] = valued.market_values
    for row in funds.keys() - faults.keys():
        values[row] += left_out[row].value if row in left_out else 0.0
        if np.isnan(values[row]):
            faults[row] = modelled.fault(row, model.scenarios, model.needs)
        elif values[row] <= 0:
            faults[row] = "it holds nothing on this day, or its value is not above zero. Load its positions."
    notes = {row: f"Of its benchmark: {own.note}" for row, own in left_out.items() if row not in faults}
    return Benchmarks(modelled, values, notes, {row: f"in its benchmark, {own}" for row, own in faults.items()})


def _active(official: OfficialEstimates, rows: Ints, benchmarks: Benchmarks) -> Revaluation:
    """Each fund, with as much of its benchmark sold as it has net assets."""
    inputs, own, multiples = official.inputs, official.revaluation, np.zeros(len(benchmarks.values))
    for row in set(rows.tolist()).difference(benchmarks.reasons):
        market_value = official.figures[MEASURES.index("market_value"), row, 0]
        nav = inputs.book.net_assets.terms(inputs.batch.portfolios[row], official.day).get("nav", market_value)
        multiples[row] = nav / benchmarks.values[row]
    return Revaluation(own.market, own.holdings.less(benchmarks.revaluation.holdings, multiples), own.day)


FUND_VAR = official_figure(
    figure_table(
        "fund_var",
        {"model": NAME, "history": INTEGER, "benchmark": NAME, "note": TEXT, "reason": TEXT}
        | dict.fromkeys(("var_20d", "tested_var", "benchmark_var", "benchmark_value"), FLOAT.or_null)
        | dict.fromkeys(("active_var_1d", "active_var_20d"), FLOAT.or_null),
        key=("model",),
    ),
    _rows,
)
