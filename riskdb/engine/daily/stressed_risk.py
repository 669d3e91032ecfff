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
from riskdb.valuation.holdings import Holdings
from riskdb.valuation.past_periods import PastPeriod
from riskdb.valuation.vectors import LONGEST_GAP, VECTORS_CALENDAR

# A stress period must have at least so many days of its portfolio's calendar.
LEAST_DAYS = 20
# The columns that a regime's stressed measure may fill.
FIGURES = ("svar_10d", "es_full", "es_reduced", "es_stressed", "imcc_whole", "imcc_classes", "imcc")
# Each volatility on which a batch's instruments differ, with what it is the volatility of for one portfolio.
Underlyings = tuple[tuple[str, str | None], ...]


class Classifier:
    """Gives the FactorFacts of a batch's portfolios.

    A volatility is taken to be that of the underlying of the portfolio's first instrument, by name, that uses it as
    one. So no figure depends on an instrument that the portfolio does not hold.
    """

    def __init__(self, inputs: BatchInputs) -> None:
        book, self._inputs = inputs.book, inputs
        self._declared = {name: book.factors.terms(name) for name in book.factors}
        self._facts: dict[Underlyings, FactorFacts] = {}
        # For each factor, what each instrument that needs it takes it to be the volatility of, or None.
        uses: dict[str, dict[int, str | None]] = {}
        for place, one in enumerate(inputs.market.valuation.instruments):
            roles = book.factor_uses(terms := book.instruments.terms(one.name))
            for name in {*one.requirements.factors, *roles}:
                is_vol = roles.get(name, "").endswith("vol")
                # An option that has no factor is on the rates of its curve.
                uses.setdefault(name, {})[place] = (
                    (one.factor or book.curves[terms["curve"]][0].name) if is_vol else None
                )
        self._agreed = {name: next(iter(own.values())) for name, own in uses.items() if len({*own.values()}) == 1}
        self._disputed = {name: own for name, own in uses.items() if name not in self._agreed}

    def underlyings(self, holdings: Holdings, row: int) -> Underlyings:
        if not self._disputed:
            return ()
        held = set(
            holdings.column_instruments[holdings.columns[holdings.bounds[row] : holdings.bounds[row + 1]]].tolist()
        )
        return tuple(
            (name, next((underlying for place, underlying in own.items() if underlying and place in held), None))
            for name, own in self._disputed.items()
        )

    def facts(self, underlyings: Underlyings) -> FactorFacts:
        if underlyings not in self._facts:
            book = self._inputs.book
            named = {name: book.factor(own) for name, own in (self._agreed | dict(underlyings)).items() if own}
            self._facts[underlyings] = FactorFacts(self._inputs.factors, self._declared, named, book.base_currency)
        return self._facts[underlyings]


def _histories(inputs: BatchInputs) -> dict[Period, History]:
    return {period: inputs.history(span) for period, span in inputs.batch.stress_spans.items()}


def _rows(official: OfficialEstimates) -> Iterator[Rows]:
    setups, alike = official.inputs.batch.stress_setups, dict[tuple[StressSetup, Underlyings], list[int]]()
    for row in official.rows.tolist() if setups else ():
        if row in setups:
            underlyings = official.inputs.once(Classifier).underlyings(official.revaluation.holdings, row)
            alike.setdefault((setups[row], underlyings), []).append(row)
    for (setup, underlyings), rows in alike.items():
        figures, reasons = _stressed_figures(
            official, np.array(rows), setup, official.inputs.once(Classifier).facts(underlyings)
        )
        first, last = setup.period or (None, None)
        yield {"portfolio": np.array(rows), "stress_from": first, "stress_to": last, "reason": reasons, **figures}


def _stressed_figures(
    official: OfficialEstimates, rows: Ints, setup: StressSetup, facts: FactorFacts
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
    if count < LEAST_DAYS or history.days[0] >= period[0] or history.days[-1] + LONGEST_GAP < period[1]:
        with_vectors = revaluation.holdings.with_vectors
        of_vectors = f"{lead}the vectors or the prices do not cover it. Load its scenarios too. {VECTORS_CALENDAR}"
        of_prices = f"{lead}the prices do not cover it. Load them, or choose another period."
        return {}, [of_vectors if row in with_vectors else of_prices for row in rows.tolist()]
    level = model.confidences.index(regime.traffic_light.confidence)
    figures, reasons = regime.stressed_measure.compute(
        Calibration(
            model,
            var_10d=official.figures[MEASURES.index("var_10d"), rows, level],
            facts=facts,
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
