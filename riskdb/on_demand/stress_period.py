"""Searching history for a portfolio's worst twelve months."""

from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from riskdb.arrays import Floats
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.engine.daily.stressed_holdings import Classifier, without_standardised_desks
from riskdb.engine.planning.batches import Span, period_span
from riskdb.errors import RiskdbError
from riskdb.on_demand.one_day import batches_of, state_with
from riskdb.regulation.regimes import REGIMES
from riskdb.regulation.stress_period import Calibration, StressedMeasure
from riskdb.settings import Settings
from riskdb.store.server.database import database_url
from riskdb.store.server.reader import open_inputs
from riskdb.valuation.past_periods import PastPeriod
from riskdb.valuation.revaluation import Revaluation

YEAR_DAYS = 250


class Candidate(NamedTuple):
    stress_from: date
    stress_to: date
    measure: str
    currency: str
    value: float


def worst_periods(
    settings: Settings, portfolio: str, day: date | None, since: date | None, count: int
) -> tuple[list[Candidate], str]:
    """The worst periods that do not overlap, and what was searched. Of equal ones, the earliest is taken."""
    with open_inputs(database_url(settings)) as connection:
        state = state_with(connection, settings, portfolio)
        inputs, book, calendars = state.inputs, state.book, state.calendars
        day = day or calendars.days(book.setup(portfolio, date.max).calendar)[-1].item()
        setup, period = book.setup(portfolio, day), (since or date.min, day)
        if (batch := next(batches_of(state, settings, [portfolio], day), None)) is None:
            raise RiskdbError(f'"{portfolio}" holds nothing on {day}, or its calendar lacks the day. Give --date.')
        measure = REGIMES[setup.regime].stressed_measure
        span = period_span(calendars, setup.calendar, period, inputs.carry_days)
        values = _figure_of_each_year(BatchInputs(connection, inputs, batch), span, measure)
    if span.length < YEAR_DAYS or np.isnan(values).all():
        raise RiskdbError(
            f'The factors of "{portfolio}" have no {YEAR_DAYS} unbroken days. Load more, or give proxies. '
            "Any vectors of scenario P&L need those days too."
            + " IMCC also needs the latest year, and a factor of each class in the reduced set."
            * bool(measure.recent_days)
        )
    days, whole, found = span.days[-span.length :].tolist(), np.flatnonzero(~np.isnan(values)), list[Candidate]()
    while len(found) < count and not np.isnan(values).all():
        at = int(np.nanargmax(values))
        found.append(Candidate(days[at], days[at + YEAR_DAYS - 1], measure.figure, setup.currency, float(values[at])))
        values[max(at + 1 - YEAR_DAYS, 0) : at + YEAR_DAYS] = np.nan
    return found, (
        f"The positions of {day} on {len(whole):,} periods of {YEAR_DAYS} days, from {days[whole[0]]}. "
        f"{len(values) - len(whole):,} more are left out, where a factor has no prices."
    )


def _figure_of_each_year(inputs: BatchInputs, span: Span, measure: StressedMeasure) -> Floats:
    """The measure of the batch's one portfolio on each run of YEAR_DAYS days in the span, or NaN at a gap."""
    batch, model = inputs.batch, inputs.batch.models[0].model
    whole = Revaluation(inputs.market, inputs.positions.on(batch.as_of_days[0]), int(batch.as_of[0]))
    revaluation, classifier = without_standardised_desks(inputs, whole), Classifier(inputs)
    rows, last, count = np.zeros(1, np.int64), len(span.days) - 1, max(span.length, YEAR_DAYS)
    calibration = Calibration(
        model,
        var_10d=np.zeros(1),
        facts=classifier.facts(classifier.underlyings(revaluation.holdings, 0)),
        stressed=partial(PastPeriod, revaluation, rows, inputs.history(span), last, count, has_gaps=True),
        recent=partial(PastPeriod, revaluation, rows, inputs.market.history, revaluation.day),
        by_model=lambda model, confidence: np.full(1, np.nan),
    )
    return measure.of_periods(calibration, lambda pnl: np.ascontiguousarray(sliding_window_view(pnl[0], YEAR_DAYS)))
