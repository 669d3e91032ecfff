"""From the identifiers in a file to the instruments of the book."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

from riskdb.book.book import Book
from riskdb.ingest.statements.identities import Identity
from riskdb.market.factors import CASH_SUFFIX, CURRENCIES, MAJOR_CURRENCIES, MINOR_UNITS, STABLECOINS, Factor, pair_of
from riskdb.market.fx import Crosses

# Between the identifiers of one holding, as they are stored. No name can contain it.
SEPARATOR = "\t"


class Held(NamedTuple):
    """What a snapshot keeps of a holding beside its size. `given` has the file's identifiers, where they are not just
    the instrument's name. `currency` is that of an amount; for a quantity, it is one that the file states and that
    the book could not yet confirm. `value_currency` is that of the file's value, where that is kept. Each is empty
    where there is none."""

    instrument: str
    given: str = ""
    currency: str = ""
    value_currency: str = ""


@dataclass
class Names:
    """`cash` collects the names that are found to be cash, each with its currency."""

    book: Book
    factors: Collection[str]
    cash: dict[str, str] = field(default_factory=dict)

    def is_named(self, name: str) -> bool:
        return name in self.book.instruments or name in self.factors

    def can_be_held(self, name: str) -> bool:
        return name in self.book.instruments or (name in self.factors and self.book.factor(name).kind == "price")

    @cached_property
    def pairs(self) -> list[Factor]:
        found = (self.book.factor(name) for name in sorted(self.factors) if 6 <= len(name) <= 8 and pair_of(name))
        return [factor for factor in found if factor.kind == "fx"]

    @cached_property
    def crosses(self) -> Crosses:
        return Crosses(self.pairs)

    @cached_property
    def alias_days(self) -> list[date]:
        return sorted({day for versions in self.book.aliases.values() for day in versions})

    def find(self, identity: Identity, day: date, home: str) -> str | None:
        """The first that is known. `home` is the portfolio's currency."""
        return next(self.matches(identity, day, home), None)

    def matches(self, identity: Identity, day: date, home: str) -> Iterator[str]:
        for name in identity.names:
            if found := self._look_up(name, day, identity):
                yield found
        for name in identity.underlying:
            terms = self.book.instruments.terms(found := self._look_up(name, day, identity) or "")
            if terms.get("type") == "option" and identity.right in ("option", terms["right"]):
                yield found
        if identity.cash is not None:
            yield self._as_cash(MINOR_UNITS.get(identity.cash, identity.cash).strip("$") or home)

    def _look_up(self, name: str, day: date, identity: Identity) -> str | None:
        aliased = self.book.aliases.terms(name, day).get("instrument") if name in self.book.aliases else None
        own: str = aliased or name
        is_cash_row = identity.cash is not None and not aliased
        # A row of cash may be called USD, like an exchange-traded fund.
        if self.is_named(own) and not (is_cash_row and own in CURRENCIES and own not in self.book.instruments):
            return own
        code = own.removesuffix(CASH_SUFFIX)
        if code in MAJOR_CURRENCIES or (
            code in (*CURRENCIES, *STABLECOINS) and (aliased or code != own or self._is_cash(code, identity))
        ):
            return self._as_cash(code)
        return None

    def _is_cash(self, code: str, identity: Identity) -> bool:
        """AMD, ALL and COP are shares more often than currencies. So such a code is cash only if it has a rate."""
        return not identity.is_security and (
            code == self.book.base_currency or any(code in one.pair for one in self.pairs)
        )

    def _as_cash(self, code: str) -> str:
        name = code + CASH_SUFFIX if self.is_named(code) else code
        if not self.is_named(name):
            self.cash[name] = code
        return name


def given_of(identity: Identity, instrument: str, is_cash: bool) -> str:
    names = [*identity.names, *(identity.underlying if instrument not in (*identity.names, identity.label) else ())]
    if is_cash and identity.cash is not None and instrument not in names:
        names.append(instrument.removesuffix(CASH_SUFFIX) + CASH_SUFFIX)
    return "" if names == [instrument] else SEPARATOR.join(names)
