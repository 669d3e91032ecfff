"""What every instrument has, and what a family of instruments must provide."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from riskdb.arrays import Days, Floats
from riskdb.pricing.quotes import Pricer, Quotes, Today
from riskdb.pricing.terms import Currency, Multiplier, terms_of


class Requirements(NamedTuple):
    """The market data that an instrument's value depends on, beside exchange rates."""

    factors: list[str]
    curves: list[str]


@dataclass(frozen=True, kw_only=True)
class Instrument(ABC):
    """One unit of something that can be held. Each family is a subclass, and its annotated fields are its terms.

    A family that has an underlying declares `factor` as a term, and one that ends declares `maturity`.
    """

    # The family's name in the column `type` of an instruments file.
    type: ClassVar[str]
    # What turns a position's amount into a quantity: the unit's value or its notional. None refuses amounts.
    amounts: ClassVar[Literal["value", "notional"] | None] = "value"

    name: str
    currency: Currency
    multiplier: Multiplier = 1.0
    factor: str | None = None
    maturity: date | None = None
    # The two currencies, where `factor` is an exchange rate.
    pair: tuple[str, str] | None = None

    @classmethod
    @abstractmethod
    def prepare(cls, instruments: Sequence[Self], today: Today) -> Pricer:
        """Do the work that no scenario changes, for instruments that have not ended, and return their pricer."""

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        """What is wrong with a file's terms taken together. Each continues a sentence about the instrument."""
        return iter(())

    @classmethod
    def history_days(cls, choices: Mapping[str, str]) -> int:
        """How many past changes the pricer reads, given those of an instrument's terms that are choices."""
        return 0

    @classmethod
    def factor_uses(cls, terms: Mapping[str, Any]) -> dict[str, str]:
        """What a file's terms take each factor for, such as a vol or a spread. The checks of units rely on it."""
        kinds = {key: term.factor_kinds[0] for key, term in terms_of(cls).items() if term.factor_kinds}
        return {terms[key]: kind for key, kind in kinds.items() if isinstance(terms.get(key), str)}

    @cached_property
    def requirements(self) -> Requirements:
        found = Requirements([], [])
        for key, term in terms_of(self.__class__).items():
            if isinstance(name := getattr(self, key), str):
                if term.form == "curve":
                    found.curves.append(name)
                elif term.names_factor and not (key == "factor" and self.pair):
                    found.factors.append(name)
        return found

    def has_ended(self, day: date) -> bool:
        """Whether it has been paid out, which it is at the close of its last day."""
        return self.maturity is not None and self.maturity <= day

    def on_split(self, day: date, ratio: float) -> float:
        """What each unit becomes when its underlying splits, or NaN if the old units can no longer be valued.

        By default a split changes the terms, as it does an option's strike, so the old contract has no value until it
        ends.
        """
        return 1.0 if self.has_ended(day) else math.nan

    def fault(self, quotes: Quotes) -> str | None:
        """Why it has no value although all its market data is there, if the family knows."""
        return None


def numbers(instruments: Sequence[Instrument], term: str) -> Floats:
    """The value of a term for each instrument, and zero where the term names a factor."""
    values = (getattr(instrument, term) for instrument in instruments)
    return np.array([0.0 if isinstance(value, str) else value for value in values], np.float64)


def maturities(instruments: Sequence[Instrument]) -> Days:
    return np.array([instrument.maturity for instrument in instruments], "datetime64[D]")
