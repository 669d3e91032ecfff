"""Stressed VaR, or whichever measure a portfolio's regime computes on its stress period.

This module supplies the period's scenarios and stores the result. The formulas are in riskdb.regulation.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from riskdb.arrays import Floats, Ints
from riskdb.book.setups import Period
from riskdb.engine.daily.figure import OfficialEstimates, Rows, official_figure
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.engine.daily.results import MEASURES
from riskdb.engine.planning.batches import StressSetup
from riskdb.market.history import History
from riskdb.regulation.regimes import REGIMES
from riskdb.regulation.stress_period import Calibration, FactorFacts
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.tables import DAY, FLOAT, NAME, TEXT
from riskdb.valuation.past_periods import PastPeriod

# A stress period must have at least so many days of its portfolio's calendar.
LEAST_DAYS = 20
# The columns that a regime's stressed measure may fill.
FIGURES = ("svar_10d", "es_full", "es_reduced", "es_stressed", "imcc_whole", "imcc_classes", "imcc")


def factor_facts(inputs: BatchInputs) -> FactorFacts:
    book = inputs.book
    declared = {name: book.factors.terms(name) for name in book.factors}
    return FactorFacts(inputs.factors, declared, book.vol_underlyings, book.base_currency)


def _histories(inputs: BatchInputs) -> dict[Period, History]:
    return {period: inputs.history(span) for period, span in inputs.batch.stress_spans.items()}


def _rows(official: OfficialEstimates) -> Iterator[Rows]:
    setups, alike = official.inputs.batch.stress_setups, dict[StressSetup, list[int]]()
    for row in official.rows.tolist() if setups else ():
        if row in setups:
            alike.setdefault(setups[row], []).append(row)
    for setup, rows in alike.items():
        figures, reasons = _stressed_figures(official, np.array(rows), setup)
        first, last = setup.period or (None, None)
        yield {"portfolio": np.array(rows), "stress_from": first, "stress_to": last, "reason": reasons, **figures}


def _stressed_figures(
    official: OfficialEstimates, rows: Ints, setup: StressSetup
) -> tuple[dict[str, Floats], list[str] | str]:
    """The portfolios' figures by name; and why each has none, or one reason for them all."""
    regime, period = REGIMES[setup.regime], setup.period
    if period is None:
        remedy = "Give it stress_from and stress_to in the portfolios file; `riskdb stress-period` finds them."
        return {}, f"There is no capital figure, since {regime.name} needs a stress period. {remedy}"
    if period[1] > official.day:
        return {}, f"The stress period is not over until {period[1]}."
    inputs, revaluation, model = official.inputs, official.revaluation, official.model
    history, count = inputs.once(_histories)[period], inputs.batch.stress_spans[period].length
    lead = f"There is no capital figure on the stress period from {period[0]} to {period[1]}: "
    if count < LEAST_DAYS or history.days[0] >= period[0]:
        return {}, f"{lead}the prices do not cover it. Load them, or choose another period."
    level = model.confidences.index(regime.traffic_light.confidence)
    figures, reasons = regime.stressed_measure.compute(
        Calibration(
            model,
            var_10d=official.figures[MEASURES.index("var_10d"), rows, level],
            facts=inputs.once(factor_facts),
            stressed=partial(PastPeriod, revaluation, rows, history, len(history.days) - 1, count),
            recent=partial(PastPeriod, revaluation, rows, revaluation.market.history, revaluation.day),
        )
    )
    return figures, [reason and lead + reason for reason in reasons]


STRESSED_RISK = official_figure(
    figure_table(
        "stressed",
        {"model": NAME, "stress_from": DAY.or_null, "stress_to": DAY.or_null, "reason": TEXT}
        | dict.fromkeys(FIGURES, FLOAT.or_null),
        key=("model",),
    ),
    _rows,
)
