"""Pinning a run's inputs, and reading the book and the calendars that they give."""

from dataclasses import replace
from typing import Any

from riskdb.book.book import Book
from riskdb.book.timeline import Calendars
from riskdb.engine.code_version import code_version
from riskdb.engine.request import Request
from riskdb.errors import RiskdbError, suggestion
from riskdb.market.calendars import differs_from_installed
from riskdb.outdating.marking import find_marks
from riskdb.outdating.state import State
from riskdb.settings import Settings
from riskdb.store.figures.outdated import Mark
from riskdb.store.figures.runs import Inputs, last_published_day
from riskdb.store.inputs import loads, prices
from riskdb.store.server.database import Connection


def pin_inputs(connection: Connection, settings: Settings) -> Inputs:
    """The latest load, with this code and these settings. What is computed from them sees no later load."""
    return Inputs(loads.last_load(connection), code_version(), settings.base_currency, settings.carry_days)


def read_book(connection: Connection, inputs: Inputs, request: Request) -> tuple[Book, Calendars]:
    """The book and its calendars, which both read more as they are used. Refuses a request that they cannot meet."""
    state = State(connection, inputs)
    book, last_priced = state.book, state.calendars.observed[-1].item()
    has_prices = prices.has_prices(connection)
    # Where all the inputs have been withdrawn, a run still has the figures to withdraw.
    has_inputs = book.reported or book.vectors or book.crif or (has_prices and book.holders)
    if not (has_inputs or last_published_day(connection)):
        kind = "positions" if has_prices else "prices"
        raise RiskdbError(
            f"There are no {kind} to run on. Load some with `riskdb load {kind} FILE`. If you have, check that "
            "RISKDB_HOME names the same folder as it did then."
        )
    for name in set(request.portfolios).difference(book.portfolio_names()):
        raise RiskdbError(f'There is no portfolio "{name}". {suggestion(name, book.portfolio_names())}')
    if request.first and request.first > state.calendars.axis.end and (book.holders or book.vectors):
        kind = "prices" if has_prices else "vectors"
        raise RiskdbError(f"There are no {kind} for {request.first}: they end on {last_priced}. Load them first.")
    return book, state.calendars


def marks_of_surroundings(connection: Connection, earlier: Inputs, now: Inputs) -> list[Mark]:
    """What the settings and the installed calendars outdate, where they are not those of the earlier run."""
    marks, before = [], replace(earlier, last_load=now.last_load)
    for cause, change in differences(earlier, now).items():
        after = replace(before, **change)
        marks += [mark._replace(cause=cause) for mark in find_marks(connection, before, after)]
        before = after
    return marks


def differences(earlier: Inputs, now: Inputs) -> dict[str, dict[str, Any]]:
    """Each setting or calendar that is no longer as an earlier run pinned it: in words, with its present fields."""
    found: dict[str, dict[str, Any]] = {
        f"the setting {name} ({earlier.settings[name]} → {value})": {name: value}
        for name, value in now.settings.items()
        if earlier.settings[name] != value
    }
    if codes := [code for code, pin in sorted(earlier.calendars.items()) if differs_from_installed(code, pin)]:
        found[f"other days in the installed calendar {', '.join(codes)}"] = {"calendars": {}}
    return found
