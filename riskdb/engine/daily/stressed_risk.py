"""Stressed VaR, or whichever measure a portfolio's regime computes on its stress period.

This module supplies the period's scenarios and stores the result. The formulas are in riskdb.regulation.
"""

from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Floats, Ints
from riskdb.engine.daily.figure import OfficialEstimates, Rows, official_figure
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.engine.daily.results import MEASURES
from riskdb.engine.daily.stressed_holdings import Classifier, Underlyings, without_standardised_desks
from riskdb.engine.planning.batches import StressSetup
from riskdb.measures.model import Model
from riskdb.regulation.regimes import REGIMES
from riskdb.regulation.standards import findings
from riskdb.regulation.stress_period import Calibration, FactorFacts, Stressed
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.tables import DAY, FLAG, FLOAT, INTEGER, NAME, TEXT
from riskdb.valuation.past_periods import OnPastPeriod, PastPeriod, scenarios_of_period
from riskdb.valuation.revaluation import Revaluation
from riskdb.valuation.vectors import LONGEST_GAP, VECTORS_CALENDAR

# A stress period must have at least so many days of its portfolio's calendar.
LEAST_DAYS = 20
# The columns that a regime's stressed measure may fill.
FIGURES = ("svar_10d", "es_full", "es_reduced", "es_stressed", "imcc_whole", "imcc_classes", "imcc", "ses")


class _Periods:
    """The history of each of a batch's stress periods, and the scenarios that models draw from it."""

    def __init__(self, inputs: BatchInputs) -> None:
        self.histories = histories = {
            period: inputs.history(span) for period, span in inputs.batch.stress_spans.items()
        }
        self.scenarios = cache(lambda period, changes: scenarios_of_period(histories[period], changes))


class _Group(NamedTuple):
    """Portfolios that have the same stress setup, with their figures."""

    rows: Ints
    setup: StressSetup
    found: Stressed


def _groups(official: OfficialEstimates) -> list[_Group]:
    inputs, alike = official.inputs, dict[tuple[StressSetup, Underlyings], list[int]]()
    if not (setups := inputs.batch.stress_setups):
        return []
    revaluation, classifier = without_standardised_desks(inputs, official.revaluation), inputs.once(Classifier)
    for row in official.rows.tolist():
        if row in setups:
            alike.setdefault((setups[row], classifier.underlyings(revaluation.holdings, row)), []).append(row)
    return [
        _Group(np.array(rows), setup, _stressed(official, revaluation, np.array(rows), setup, classifier.facts(own)))
        for (setup, own), rows in alike.items()
    ]


def _stressed(
    official: OfficialEstimates, revaluation: Revaluation, rows: Ints, setup: StressSetup, facts: FactorFacts
) -> Stressed:
    regime, period, inputs, model = REGIMES[setup.regime], setup.period, official.inputs, official.model
    if period is None:
        remedy = "Give it stress_from and stress_to in the portfolios file; `riskdb stress-period` finds them."
        return Stressed({}, [f"There is no capital figure, since {regime.name} needs a stress period. {remedy}"])
    if period[1] > official.day:
        return Stressed({}, [f"The stress period is not over until {period[1]}."])
    periods, count = inputs.once(_Periods), inputs.batch.stress_spans[period].length
    history, lead = (
        periods.histories[period],
        f"There is no capital figure on the stress period from {period[0]} to {period[1]}: ",
    )
    if count < LEAST_DAYS or history.days[0] >= period[0] or history.days[-1] + LONGEST_GAP < period[1]:
        with_vectors = revaluation.holdings.with_vectors
        of_vectors = f"{lead}the vectors or the prices do not cover it. Load its scenarios too. {VECTORS_CALENDAR}"
        of_prices = f"{lead}the prices do not cover it. Load them, or choose another period."
        return Stressed({}, [of_vectors if row in with_vectors else of_prices for row in rows.tolist()])

    def by_model(own: Model, confidence: float) -> Floats:
        on_period = OnPastPeriod(revaluation, history, periods.scenarios(period, own.needs), own.needs)
        return on_period.var_10d(rows, own, confidence)

    level = model.confidences.index(regime.traffic_light.confidence)
    found = regime.stressed_measure.compute(
        Calibration(
            model,
            var_10d=official.figures[MEASURES.index("var_10d"), rows, level],
            facts=facts,
            stressed=partial(PastPeriod, revaluation, rows, history, len(history.days) - 1, count),
            recent=partial(PastPeriod, revaluation, rows, revaluation.market.history, revaluation.day),
            by_model=by_model,
        )
    )
    return found._replace(reasons=[reason and lead + reason for reason in found.reasons])


def _rows(official: OfficialEstimates) -> Iterator[Rows]:
    for rows, setup, (figures, reasons, _) in official.once(_groups):
        first, last = setup.period or (None, None)
        yield {"portfolio": rows, "stress_from": first, "stress_to": last, "reason": reasons, **figures}


def _non_modellable_rows(official: OfficialEstimates) -> Iterator[Rows]:
    for rows, _, found in official.once(_groups):
        for factor, horizon, group, losses in found.non_modellable:
            own = {"factor": factor, "horizon": horizon, "is_idiosyncratic": bool(group)}
            yield {"portfolio": rows[losses > 0], "loss": losses[losses > 0], **own}


def _finding_rows(official: OfficialEstimates) -> Iterator[Rows]:
    for rows, (regime, period), _ in official.once(_groups):
        span = official.inputs.batch.stress_spans.get(period) if period and period[1] <= official.day else None
        for finding, message in findings(official.model, REGIMES[regime], period, span.length if span else 0):
            yield {"portfolio": rows, "finding": finding, "message": message}


NON_MODELLABLE = official_figure(
    figure_table(
        "non_modellable",
        {"model": NAME, "factor": NAME, "horizon": INTEGER, "is_idiosyncratic": FLAG, "loss": FLOAT},
        key=("model", "factor"),
    ),
    _non_modellable_rows,
)
# A message continues a sentence that has named the portfolio, so that it stays true when that is renamed.
REGIME_FINDINGS = official_figure(
    figure_table("regime_finding", {"model": NAME, "finding": NAME, "message": TEXT}, key=("model", "finding")),
    _finding_rows,
)
STRESSED_RISK = official_figure(
    figure_table(
        "stressed",
        {"model": NAME, "stress_from": DAY.or_null, "stress_to": DAY.or_null, "reason": TEXT}
        | dict.fromkeys(FIGURES, FLOAT.or_null),
        key=("model",),
    ),
    _rows,
)
