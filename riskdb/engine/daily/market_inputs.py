"""Reading from the store the factors that some instruments depend on."""

from collections.abc import Collection, Sequence
from functools import cache, partial

import numpy as np

from riskdb.arrays import Days, Floats
from riskdb.book.book import Book
from riskdb.engine.planning.batches import Span
from riskdb.market.history import History
from riskdb.pricing.instrument import Instrument
from riskdb.pricing.quotes import ReferenceData
from riskdb.store.figures.runs import Inputs
from riskdb.store.inputs.prices import read_blocked, read_prices, read_series, read_splits
from riskdb.store.server.database import Connection


class MarketInputs:
    """The `factors` of these names, as the pinned inputs have them. It reads as it is asked, so keep the connection."""

    def __init__(
        self, connection: Connection, pinned: Inputs, book: Book, symbols: Sequence[str], names: Collection[str]
    ) -> None:
        self.connection, self.pinned, self.book = connection, pinned, book
        self._numbers = np.array([number for number, name in enumerate(symbols) if name in names], np.int64)
        self.factors = [book.factor(symbols[number]) for number in self._numbers.tolist()]
        # By the factor's place in `factors`.
        self.splits = read_splits(connection, pinned.last_load, self._numbers)
        self._blocked = read_blocked(connection, pinned.last_load, self._numbers)

    def prices(self, dates: Days) -> Floats:
        """The factors' values on these dates: (dates, factors), with NaN where there is none or it is blocked."""
        return read_prices(self.connection, self.pinned.last_load, self._numbers, dates)

    def history(self, span: Span) -> History:
        """The factors' levels and changes on some days of the calendar."""
        prices, carry_days = self.prices(span.dates), self.pinned.carry_days
        return History(self.factors, span.days, span.dates, prices, carry_days, self.splits, self._blocked)

    def reference(self, first: np.datetime64, last: np.datetime64) -> ReferenceData:
        """What no scenario moves, for valuations from the `first` day through the `last`."""
        fixings = cache(partial(read_series, self.connection, self.pinned.last_load, last))
        splits = {self.factors[row].name: own for row, own in self.splits.items()}
        return ReferenceData(first, self.book.business_days, fixings, splits)


def factors_needed(
    book: Book,
    instruments: Sequence[Instrument],
    currencies: Collection[str],
    symbols: Sequence[str],
    consulted: Collection[str] = (),
) -> set[str]:
    """The factors that value some instruments in some currencies, and those that models consult, with their proxies."""
    names = {name for one in instruments for name in one.requirements.daily_factors}
    for curve in {name for one in instruments for name in one.requirements.curves}:
        names.update(tenor.name for tenor in book.curves[curve])
    if len({name for one in instruments for name in one.pair or [one.currency]}.union(currencies)) > 1:
        names.update(pair.name for pair in book.pairs(symbols) if pair.name in book.factors or pair.name in book.priced)
    return book.with_proxies(names.union(consulted))
