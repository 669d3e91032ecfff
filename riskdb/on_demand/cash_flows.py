"""One instrument's value and its payments still to come, to check its terms against a confirmation."""

from datetime import date
from typing import NamedTuple

import numpy as np

from riskdb.engine.daily.market_inputs import MarketInputs, factors_needed
from riskdb.engine.planning.batches import span_of
from riskdb.engine.planning.inputs import pin_inputs
from riskdb.errors import RiskdbError, suggestion
from riskdb.market.calendars import DEFAULT
from riskdb.market.proxies import FOLLOWED_DAYS
from riskdb.measures.notes import note_text
from riskdb.outdating.state import State
from riskdb.pricing.instrument import CashFlow
from riskdb.settings import Settings
from riskdb.store.inputs import loads, prices
from riskdb.store.server.database import database_url
from riskdb.store.server.reader import open_inputs
from riskdb.valuation.faults import Faults
from riskdb.valuation.holdings import Holdings
from riskdb.valuation.unit_values import Valuation


class Valued(NamedTuple):
    """`figures` has the value, and whatever the market would quote, by name."""

    day: date
    currency: str
    figures: dict[str, float]
    flows: list[CashFlow]
    note: str


def value_instrument(settings: Settings, name: str, day: date | None, quantity: float) -> Valued:
    """As of the day, or of the last before it that has prices."""
    with open_inputs(database_url(settings)) as connection:
        inputs = pin_inputs(connection, settings)
        state = State(connection, inputs)
        book, days = state.book, state.calendars.days(DEFAULT)
        if name not in book.instruments:
            remedy = suggestion(name, book.instruments, "Load it in an instruments file.")
            raise RiskdbError(f'There is no instrument "{name}". {remedy}')
        end = int(np.searchsorted(days, np.datetime64(day or date.max), side="right"))
        if not end or not prices.has_prices(connection):
            raise RiskdbError(f"There are no prices{f' on or before {day}' if day else ''}. Load them first.")
        instrument, symbols = book.instrument(name), loads.read_symbols(connection)
        lead = FOLLOWED_DAYS + instrument.history_days(book.instruments.terms(name))
        span = span_of(state.calendars, DEFAULT, end - 1, end, lead, inputs.carry_days)
        market = MarketInputs(connection, inputs, book, symbols, factors_needed(book, [instrument], [], symbols))
        history, today = market.history(span), len(span.days) - 1
        if instrument.has_ended(day := span.days[-1].item()):
            raise RiskdbError(f'"{name}" has ended by {day}. Give an earlier day with --date.')

        valuation = Valuation(history, [instrument], [instrument.currency], market.reference(*span.days[[-1, -1]]))
        first = np.zeros(1, np.int64)
        pricing = valuation.on(Holdings(np.arange(2), first, np.array([quantity]), first - 1, first, first), today)
        priced = pricing.price(history.levels[:, [today, today]].copy())
        if np.isnan(value := priced.revalue(first)[0].item()):
            faults = Faults(pricing, priced, lambda factor: history.fault(factor, today, 0))
            raise RiskdbError(f"As of {day}, {faults.of_portfolio(0)}")
        quotes, notes = pricing.quotes(priced.levels), pricing.notes(~np.isnan(priced.levels[:, 0]))
        flows = [flow._replace(amount=quantity * flow.amount) for flow in instrument.cash_flows(quotes)]
        figures = {"value": value} | {key: float(own) for key, own in instrument.figures(quotes).items() if own == own}
    note = "" if notes is None else note_text(notes.item())
    return Valued(day, instrument.currency, figures, sorted(flows, key=lambda flow: flow.paid), note)
