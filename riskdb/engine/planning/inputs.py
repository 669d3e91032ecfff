"""Pinning a run's inputs, and reading the book and the calendars that they give."""

from functools import partial

import numpy as np

from riskdb.book.book import Book
from riskdb.engine.code_version import code_version
from riskdb.engine.planning.timeline import Calendars
from riskdb.engine.request import Request
from riskdb.errors import RiskdbError, suggestion
from riskdb.settings import Settings
from riskdb.store.figures.runs import Inputs
from riskdb.store.inputs import loads
from riskdb.store.inputs.prices import observed_days
from riskdb.store.server.database import Connection


def pin_inputs(connection: Connection, settings: Settings) -> Inputs:
    """The latest load, with this code and these settings. What is computed from them sees no later load."""
    return Inputs(loads.last_load(connection), code_version(), settings.base_currency, settings.carry_days)


def read_book(connection: Connection, inputs: Inputs, request: Request) -> tuple[Book, Calendars]:
    """The book and its calendars, which both read more as they are used. Refuses a request that they cannot meet."""
    book = loads.open_book(connection, inputs.last_load, inputs.base_currency)
    observed = observed_days(connection, inputs.last_load)
    if book.reported and not len(observed):
        # Loaded VaR needs no prices. Nothing is held on this one day.
        observed = np.array(["1800-01-01"], observed.dtype)
    if not len(observed) or not (book.holders or book.reported):
        kind = "positions" if len(observed) else "prices"
        raise RiskdbError(f"There are no {kind} to run on. Load some with `riskdb load {kind} FILE`.")
    for name in set(request.portfolios).difference(book.portfolio_names()):
        raise RiskdbError(f'There is no portfolio "{name}". {suggestion(name, book.portfolio_names())}')
    if request.first and request.first > observed[-1].item() and book.holders:
        raise RiskdbError(f"There are no prices for {request.first}: they end on {observed[-1]}. Load them first.")
    return book, Calendars(observed, partial(observed_days, connection, inputs.last_load), book)
