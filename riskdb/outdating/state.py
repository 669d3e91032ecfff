"""The book and its calendars, as some pinned inputs give them."""

from datetime import date
from functools import cache, cached_property, partial

import numpy as np

from riskdb.arrays import Days
from riskdb.book.book import Book
from riskdb.book.day_sets import Axis
from riskdb.book.timeline import Calendars, Timeline, timelines
from riskdb.market.calendars import VECTORS
from riskdb.store.figures.runs import Inputs
from riskdb.store.inputs import crif, loads, vectors
from riskdb.store.inputs.prices import observed_days, stored_days
from riskdb.store.server.database import Connection

# Loaded VaR needs no prices. The axis is then this one day, on which nothing is held.
_NO_PRICES = Axis(date(1800, 1, 1), 1)


def book_of(connection: Connection, inputs: Inputs) -> Book:
    """The book of some inputs, with whatever is proposed on top of them."""
    proposed = inputs.proposal.definitions if inputs.proposal else {}
    return loads.open_book(connection, inputs.last_load, inputs.base_currency, inputs.calendars, proposed)


class State:
    """Each part is read when it is first used, so keep the connection. `axis` is given to compare two states."""

    def __init__(self, connection: Connection, inputs: Inputs, axis: Axis | None = None) -> None:
        self.connection, self.inputs, self._axis = connection, inputs, axis
        self.book = book_of(connection, inputs)

    @cached_property
    def calendars(self) -> Calendars:
        connection, last_load = self.connection, self.inputs.last_load
        stored = stored_days(connection, last_load)
        ends = [*stored[:1].tolist(), *stored[-1:].tolist(), *vectors.stored_span(connection, last_load)]
        ends += crif.stored_span(connection, last_load)
        axis = self._axis or (Axis(min(ends), (max(ends) - min(ends)).days + 1) if ends else _NO_PRICES)
        of_vectors = cache(partial(vectors.scenario_days, connection, self.book.vectors))
        emptied = np.array(list(self.book.emptied.get("", ())), stored.dtype)
        # A firm that has only vectors goes by their days.
        if not len(observed := np.setdiff1d(stored, emptied)) and not len(observed := of_vectors()):
            observed = np.array([axis.origin], stored.dtype)

        def days_of(name: str) -> Days:
            return of_vectors() if name == VECTORS else observed_days(connection, last_load, name)

        return Calendars(observed, days_of, self.book, axis, self.inputs.calendars)

    @cached_property
    def timelines(self) -> dict[str, Timeline]:
        return {name: line for line, names in timelines(self.book, self.calendars.axis).items() for name in names}
