"""The book and its calendars, as some pinned inputs give them."""

from datetime import date
from functools import cached_property, partial

import numpy as np

from riskdb.book.day_sets import Axis
from riskdb.book.timeline import Calendars, Timeline, timelines
from riskdb.store.figures.runs import Inputs
from riskdb.store.inputs import loads
from riskdb.store.inputs.prices import observed_days, stored_days
from riskdb.store.server.database import Connection

# Loaded VaR needs no prices. The axis is then this one day, on which nothing is held.
_NO_PRICES = Axis(date(1800, 1, 1), 1)


class State:
    """Each part is read when it is first used, so keep the connection. `axis` is given to compare two states."""

    def __init__(self, connection: Connection, inputs: Inputs, axis: Axis | None = None) -> None:
        self.connection, self.inputs, self._axis = connection, inputs, axis
        self.book = loads.open_book(connection, inputs.last_load, inputs.base_currency, inputs.calendars)

    @cached_property
    def calendars(self) -> Calendars:
        connection, last_load = self.connection, self.inputs.last_load
        stored = stored_days(connection, last_load)
        own = Axis(stored[0].item(), int((stored[-1] - stored[0]).astype(int)) + 1) if len(stored) else _NO_PRICES
        axis, emptied = self._axis or own, np.array(list(self.book.emptied.get("", ())), stored.dtype)
        if not len(observed := np.setdiff1d(stored, emptied)):
            observed = np.array([axis.origin], stored.dtype)
        return Calendars(
            observed, partial(observed_days, connection, last_load), self.book, axis, self.inputs.calendars
        )

    @cached_property
    def timelines(self) -> dict[str, Timeline]:
        return {name: line for line, names in timelines(self.book, self.calendars.axis).items() for name in names}
