"""Rough unit values at load time. They only weigh holdings for the checks, and never enter a published figure."""

from collections.abc import Collection
from datetime import date

import numpy as np

from riskdb.arrays import Days
from riskdb.book.actions import actions_of
from riskdb.ingest.holdings.names import Names
from riskdb.ingest.loading import Loading
from riskdb.market.actions import restore_quotes
from riskdb.pricing.instrument import Instrument
from riskdb.store.inputs.prices import read_prices

# A price counts if it is among the values of so many days with prices.
RECENT_DAYS = 10


class RoughPrices:
    """The last prices up to `day` of what these instruments are on, and the exchange rates. NaN stands for none."""

    def __init__(self, loading: Loading, names: Names, instruments: Collection[str], observed: Days, day: date) -> None:
        book, symbols = loading.book, loading.symbols
        self._names, self._base = names, book.base_currency
        known = (name for name in instruments if names.can_be_held(name) or book.cash.terms(name))
        self.instruments = {name: book.instrument(name) for name in known}
        needed = {one.factor for one in self.instruments.values() if one.factor and one.factor in symbols}
        factors = sorted(needed | {pair.name for pair in names.pairs}, key=symbols.__getitem__)
        end = max(int(observed.searchsorted(np.datetime64(day), "right")), 1)
        self.days = observed[max(end - RECENT_DAYS, 0) : end]
        table = read_prices(
            loading.connection, loading.load.id, np.array([symbols[name] for name in factors], np.int64), self.days
        )
        self.splits = {
            name: [one for one in own if one.kind == "split"] for name, own in actions_of(book, needed).items()
        }
        restore_quotes(table, self.days, {name: column for column, name in enumerate(factors)}, self.splits)
        latest = np.where(np.isnan(table), -1, np.arange(len(table))[:, None]).max(axis=0, initial=-1)
        levels = np.append(table, np.full((1, len(factors)), np.nan), axis=0)[latest, np.arange(len(factors))]
        self._levels = dict(zip(factors, levels.tolist(), strict=True))
        self._rates: dict[tuple[str, str], float] = {}

    def rate(self, source: str, target: str) -> float:
        if (source, target) not in self._rates:
            levels = np.array([self._levels[pair.name] for pair in self._names.pairs]).reshape(-1, 1)
            with np.errstate(all="ignore"):
                self._rates[source, target] = float(self._names.crosses.rates([(source, target)], levels)[0, 0])
        return self._rates[source, target]

    def level(self, instrument: Instrument) -> float:
        return self.rate(*instrument.pair) if instrument.pair else self._levels.get(instrument.factor or "", np.nan)

    def exposure(self, name: str) -> float:
        """What one unit stands for, in the base currency: a share's value, a derivative's notional, a bond's face."""
        if (instrument := self.instruments.get(name)) is None:
            return np.nan
        level = abs(self.level(instrument)) if instrument.factor else 1.0
        return level * abs(instrument.multiplier) * self.rate(instrument.currency, self._base)
