"""Reading from the store the factors that some instruments depend on."""

from collections.abc import Collection, Sequence
from functools import cache, partial

import numpy as np

from riskdb.arrays import Days, Floats
from riskdb.book.actions import actions_of, quoted_series
from riskdb.book.book import Book
from riskdb.book.definitions import ALWAYS
from riskdb.engine.planning.batches import Span
from riskdb.market.actions import restore_quotes, splits_among
from riskdb.market.history import History
from riskdb.pricing.instrument import Instrument
from riskdb.pricing.quotes import ReferenceData
from riskdb.store.figures.runs import Inputs
from riskdb.store.inputs import loads
from riskdb.store.inputs.prices import read_blocked, read_dividends, read_prices, read_series
from riskdb.store.server.database import Connection

INSTRUMENTS_AT_ONCE = 20_000


class MarketInputs:
    """The `factors` of these names, as the pinned inputs have them. It reads as it is asked, so keep the connection."""

    def __init__(
        self, connection: Connection, pinned: Inputs, book: Book, symbols: Sequence[str], names: Collection[str]
    ) -> None:
        self.connection, self.pinned, self.book = connection, pinned, book
        self._numbers = np.array([number for number, name in enumerate(symbols) if name in names], np.int64)
        self.factors = [book.factor(symbols[number]) for number in self._numbers.tolist()]
        self._columns = {factor.name: column for column, factor in enumerate(self.factors)}
        self.actions = actions_of(book, self._columns, read_dividends(connection, pinned.last_load, self._columns))
        self._blocked = read_blocked(connection, pinned.last_load, self._numbers)

    def prices(self, dates: Days) -> Floats:
        """The factors' quotes on these dates: (dates, factors), with NaN where there is none or it is blocked."""
        table = read_prices(self.connection, self.pinned.last_load, self._numbers, dates)
        restore_quotes(table, dates, self._columns, self.actions)
        return table

    def history(self, span: Span) -> History:
        """The factors' levels and changes on some days of the calendar."""
        prices, carry_days = self.prices(span.dates), self.pinned.carry_days
        return History(self.factors, span.days, span.dates, prices, carry_days, self.actions, self._blocked)

    def reference(self, first: np.datetime64, last: np.datetime64) -> ReferenceData:
        """What no scenario moves, for valuations from the `first` day through the `last`."""
        read = partial(read_series, self.connection, self.pinned.last_load, last)
        fixings = cache(partial(quoted_series, self.book, read))
        splits = {name: splits_among(own) for name, own in self.actions.items()}
        return ReferenceData(first, self.book.business_days, fixings, splits)


def read_instruments(connection: Connection, pinned: Inputs, book: Book, names: Sequence[str]) -> list[Instrument]:
    """The instruments of these names, without reading the terms of any other."""
    proposed = pinned.proposal.definitions.get("instrument", {}) if pinned.proposal else {}
    found: list[Instrument] = []
    for some in (names[start : start + INSTRUMENTS_AT_ONCE] for start in range(0, len(names), INSTRUMENTS_AT_ONCE)):
        declared = loads.read_instruments(connection, pinned.last_load, some)
        found += book.described(some, declared | {name: versions[ALWAYS] for name, versions in proposed.items()})
    return found


def factors_needed(
    book: Book,
    instruments: Sequence[Instrument],
    currencies: Collection[str],
    symbols: Sequence[str],
    consulted: Collection[str] = (),
) -> set[str]:
    """The factors that value some instruments in some currencies, and those that models consult, with their sources."""
    names = {name for one in instruments for name in one.requirements.daily_factors}
    for curve in {name for one in instruments for name in one.requirements.curves}:
        names.update(tenor.name for tenor in book.curves[curve])
    if len({name for one in instruments for name in one.pair or [one.currency]}.union(currencies)) > 1:
        known = {*book.factors, *book.priced}
        names.update(pair.name for pair in book.pairs(name for name in symbols if name in known))
    return book.with_sources(names.union(consulted))
