"""What a portfolio holds, as sensitivities; and reading those that came in CRIF files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache

import numpy as np

from riskdb.book.book import Book
from riskdb.book.standardised import rules_of
from riskdb.engine.daily.market_inputs import MarketInputs, factors_needed
from riskdb.market.fx import Crosses
from riskdb.regulation.standardised.charge import MONTHLY_DAYS
from riskdb.regulation.standardised.rules import Rules
from riskdb.store.figures.runs import Inputs
from riskdb.store.inputs import crif, loads
from riskdb.store.server.database import Connection
from riskdb.valuation.standardised.crif import CrifSet, Rate, TradeRows, Unusable


@dataclass
class Held:
    """What one portfolio has of its own, in the currency and under the rules of another or of itself.

    assumed: what the classification of each instrument lacks.
    crif_date: the date of the CRIF, if these are its rows.
    """

    holder: str
    given: TradeRows | None = None
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    assumed: dict[str, str] = field(default_factory=dict)
    crif_date: date | None = None


class CrifSource:
    """Reads each set once for as long as it stays in force."""

    def __init__(self, connection: Connection, pinned: Inputs, book: Book) -> None:
        self._connection, self._pinned, self.book = connection, pinned, book
        self._sets: dict[str, tuple[str, CrifSet]] = {}
        self._rates = cache(self._rates_on)

    def in_force(self, day: date) -> dict[str, date]:
        """The date of each portfolio's latest CRIF. One that ends them counts on its own day alone."""
        latest = {name: max((own for own in days if own <= day), default=None) for name, days in self.book.crif.items()}
        return {
            name: own
            for name, own in latest.items()
            if own and (own == day or not self.book.crif[name][own]["is_last"])
        }

    def held(self, holder: str, dated: date, day: date, rules: Rules) -> Held:
        digest = self.book.crif[holder][dated]["digest"]
        if self._sets.get(holder, ("",))[0] != digest:
            self._sets[holder] = digest, crif.read_set(self._connection, digest)

        def rate(source: str, target: str) -> float:
            return 1.0 if source == target else self._rates(day)(source, target)

        try:
            given, notes = self._sets[holder][1].counted_under(rules, rules_of(self.book, holder, dated), rate)
        except Unusable as error:
            return Held(holder, faults=[f'In the CRIF of "{holder}" for {dated}, {error}'], crif_date=dated)
        if (day - dated).days > MONTHLY_DAYS:
            remedy = "Load a newer one, or end it with a row whose Amount is 0."
            notes.insert(0, f'Warning: The CRIF of "{holder}" is of {dated}, over a month ago. {remedy}')
        return Held(holder, given, notes=notes, crif_date=dated)

    def _rates_on(self, day: date) -> Rate:
        """Each pair has its latest price, if that is not more weekdays old than a price may be carried."""
        symbols = loads.read_symbols(self._connection)
        names = factors_needed(self.book, [], ["USD", "EUR"], symbols)
        market = MarketInputs(self._connection, self._pinned, self.book, symbols, names)
        first = np.busday_offset(
            day, -self._pinned.carry_days, roll="forward" if self._pinned.carry_days else "backward"
        )
        levels = np.full(len(market.factors), np.nan)
        for prices in market.prices(np.arange(first, np.datetime64(day) + 1)) if market.factors else ():
            levels = np.where(np.isnan(prices), levels, prices)
        crosses = Crosses(market.factors)
        return lambda source, target: float(crosses.rates([(source, target)], levels[:, None])[0, 0])


def reason_of(parts: Sequence[Held]) -> str:
    """Why a portfolio that has these parts has no charge, or an empty text."""
    faults = list(dict.fromkeys(fault for part in parts for fault in part.faults))
    others = f" There are faults like it in {len(faults) - 1:,} more position(s) or file(s)." if len(faults) > 1 else ""
    return f"There is no standardised charge. {faults[0]}{others}" if faults else ""
