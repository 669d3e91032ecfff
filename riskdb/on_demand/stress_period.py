"""Searching history for a portfolio's worst twelve months."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from riskdb.arrays import Floats
from riskdb.engine.code_version import code_version
from riskdb.engine.daily.batch import read_inputs
from riskdb.engine.daily.stressed_risk import Window, shortfall, span_of_svar, svar
from riskdb.engine.planning.batches import Mandate, period_span
from riskdb.engine.planning.planner import Request
from riskdb.engine.run import read_book
from riskdb.errors import RiskdbError
from riskdb.measures.model import HORIZON
from riskdb.on_demand.one_day import batches_of
from riskdb.regulation.regimes import BASEL_1996, FRTB
from riskdb.settings import Settings
from riskdb.store.figures.runs import Inputs
from riskdb.store.inputs import loads
from riskdb.store.server.database import database_url
from riskdb.store.server.schema import open_store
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
    with open_store(database_url(settings)) as connection:
        inputs = Inputs(loads.last_load(connection), code_version(), settings.base_currency, settings.carry_days)
        book, calendars = read_book(connection, inputs, Request(portfolios=(portfolio,)))
        day = day or calendars.days(book.setup(portfolio, date.max).calendar)[-1].item()
        setup, period = book.setup(portfolio, day), (since or date.min, day)
        if (batch := next(batches_of(connection, settings, inputs, [portfolio], day), None)) is None:
            raise RiskdbError(f'"{portfolio}" holds nothing on {day}, or its calendar lacks the day. Give --date.')
        span = period_span(calendars, setup.calendar, period, inputs.carry_days)
        batch = replace(batch, mandates={0: Mandate(setup.regime, period)}, periods={period: span})
        positions, market, _ = read_inputs(connection, inputs, batch)
    revaluation, model = (
        Revaluation(market, positions.on(np.datetime64(day)), int(batch.as_of[0])),
        batch.slots[0].model,
    )
    is_frtb, row, history = setup.regime == FRTB.name, np.zeros(1, np.int64), market.periods[period][0]
    steps = HORIZON if is_frtb else span_of_svar(model)
    window = Window(revaluation, history, len(span.days) - 1, max(span.length, YEAR_DAYS), steps, has_gaps=True)

    def years(pnl: Floats) -> Floats:
        return np.ascontiguousarray(sliding_window_view(pnl[0], YEAR_DAYS))

    if market.treatment:
        reduced = market.treatment.reduced
        values = shortfall(lambda horizon: years(window.pnl(row, horizon, reduced)))
    else:
        pnl = years(window.priced().revalue(row)[1])
        values = svar(np.nan_to_num(pnl), model, BASEL_1996.confidence) + 0 * pnl.sum(axis=1)
    if span.length < YEAR_DAYS or np.isnan(values).all():
        raise RiskdbError(
            f'The factors of "{portfolio}" have no {YEAR_DAYS} unbroken days. Load more, or give proxies.'
        )
    days, whole, found = span.days[-span.length :].tolist(), np.flatnonzero(~np.isnan(values)), list[Candidate]()
    while len(found) < count and not np.isnan(values).all():
        at, measure = int(np.nanargmax(values)), "es_stressed" if is_frtb else "svar_10d"
        found.append(Candidate(days[at], days[at + YEAR_DAYS - 1], measure, setup.currency, float(values[at])))
        values[max(at + 1 - YEAR_DAYS, 0) : at + YEAR_DAYS] = np.nan
    return found, (
        f"The positions of {day} on {len(whole):,} periods of {YEAR_DAYS} days, from {days[whole[0]]}. "
        f"{len(values) - len(whole):,} more are left out, where a factor has no prices."
    )
