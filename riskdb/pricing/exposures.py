"""What a family tells the standardised approach, where moving its factors and curves cannot show that."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple, Self

from riskdb.arrays import Floats, Ints
from riskdb.pricing.quotes import Quotes, Today


class Discounted(NamedTuple):
    """Payments: each one's instrument, the years until it is paid, and its present value for one unit."""

    owners: Ints
    years: Floats
    values: Floats


class Expiry(NamedTuple):
    """A share of an instrument's vega, with the years until its option expires, and then until its rate ends."""

    years: float
    underlying_years: float = 0.0
    share: float = 1.0


class OnCredit(ABC):
    """An instrument whose value depends on an issuer's credit."""

    @property
    @abstractmethod
    def credit_name(self) -> str | None:
        """The curve or the factor that has its issuer's spread, if any has."""

    @classmethod
    @abstractmethod
    def jumps_to_default(cls, instruments: Sequence[Self], today: Today, values: Floats, losses: Floats) -> Floats:
        """What each unit would lose in a default, given its value and its loss given default as a fraction."""

    @classmethod
    def discounted(cls, instruments: Sequence[Self], quotes: Quotes) -> Discounted | None:
        """The payments that the issuer's spread discounts. It is None where the spread is on a credit curve."""
        return None


class InTwoCurrencies(ABC):
    """An instrument that has a cross-currency basis."""

    @classmethod
    @abstractmethod
    def discounted_legs(cls, instruments: Sequence[Self], quotes: Quotes) -> tuple[Discounted, Discounted]:
        """The payments in the first and in the second currency of its pair, both valued in the second."""


def years_between(first: date, last: date) -> float:
    return (last - first).days / 365
