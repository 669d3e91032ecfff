"""What every instrument has, and what a family of instruments must provide."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property
from operator import attrgetter
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from riskdb.arrays import Days, Floats, as_days
from riskdb.market.business_days import BusinessDays
from riskdb.market.factors import Factor
from riskdb.pricing.exposures import Expiry, years_between
from riskdb.pricing.quotes import Pricer, Quotes, Today
from riskdb.pricing.terms import Currency, Multiplier, terms_of


class Requirements(NamedTuple):
    """The market data that an instrument's value depends on, beside exchange rates.

    Scenarios move the `factors` and the `curves`, among which are surfaces. Of the `indices` it reads past values, and
    of the `quotes` the day's.
    """

    factors: list[str]
    curves: list[str]
    indices: list[str]
    quotes: list[str]

    @property
    def daily_factors(self) -> list[str]:
        """Those whose level it reads on each day, beside the points of its curves."""
        return [*self.factors, *self.quotes]

    @property
    def named_factors(self) -> list[str]:
        return [*self.factors, *self.indices, *self.quotes]


class CashFlow(NamedTuple):
    """A payment that is still to come, with a rate that is not yet fixed taken from its curve."""

    leg: str
    start: date | None
    end: date | None
    fraction: float | None
    paid: date
    amount: float


@dataclass(frozen=True, kw_only=True)
class Instrument(ABC):
    """One unit of something that can be held. Each family is a subclass, and its annotated fields are its terms.

    A family that has an underlying declares `factor` as a term, and one that ends declares `maturity`.
    """

    # The family's name in the column `type` of an instruments file.
    type: ClassVar[str]
    # What turns a position's amount into a quantity: the unit's value or its notional. None refuses amounts.
    amounts: ClassVar[Literal["value", "notional"] | None] = "value"
    # Whether, without a maturity, its pricer is the same on every day, and so need be prepared only once.
    is_timeless: ClassVar[bool] = False
    # Whether its holder owns its factor outright, and so receives the shares and the cash of a corporate action.
    is_outright: ClassVar[bool] = False
    # How many units its price is shown for.
    price_units: ClassVar[int] = 1
    # For the standardised approach: whether it has curvature risk, whether it bears the residual risk add-on, and
    # whether its curve is one of real rates.
    has_optionality: ClassVar[bool] = True
    has_residual_risk: ClassVar[bool] = False
    is_on_real_rates: ClassVar[bool] = False

    name: str
    currency: Currency
    multiplier: Multiplier = 1.0
    factor: str | None = None
    maturity: date | None = None
    # The two currencies, where `factor` is an exchange rate.
    pair: tuple[str, str] | None = None
    # What the book says of its indices, and the other curves that its own are bootstrapped on.
    index_factors: tuple[Factor, ...] = ()
    discount_curves: tuple[str, ...] = ()
    business_days: BusinessDays = field(default=BusinessDays(), compare=False, repr=False)

    @classmethod
    @abstractmethod
    def prepare(cls, instruments: Sequence[Self], today: Today) -> Pricer:
        """Do the work that no scenario changes, for instruments that have not ended, and return their pricer."""

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        """What is wrong with a file's terms taken together. Each continues a sentence about the instrument."""
        return iter(())

    def mismatches(self, curves: Mapping[str, Sequence[Factor]]) -> Iterator[str]:
        """As `contradictions`, for what is wrong only beside its indices, or the points of its curves and surfaces."""
        return iter(())

    @classmethod
    def history_days(cls, choices: Mapping[str, str]) -> int:
        """How many past changes the pricer reads, given those of an instrument's terms that are choices."""
        return 0

    @classmethod
    def factor_uses(cls, terms: Mapping[str, Any]) -> dict[str, str]:
        """What a file's terms take each factor or surface for, such as a vol. The checks of units rely on it."""
        known = terms_of(cls)
        return {
            name: known[key].factor_kinds[0]
            for key, name in terms.items()
            if key in known and known[key].factor_kinds and isinstance(name, str)
            if known[key].names_factor or key == "surface"
        }

    @cached_property
    def requirements(self) -> Requirements:
        found = Requirements([], list(self.discount_curves), [], [])
        for key, place in _naming_terms(self.__class__):
            if isinstance(name := getattr(self, key), str) and not (key == "factor" and self.pair):
                found[place].append(name)
        return found

    @property
    def calendars(self) -> set[str]:
        """The calendars of business days that its dates depend on."""
        return set()

    @property
    def last_day(self) -> date | None:
        """The day on which it ends, before any rolling or lag."""
        return self.maturity

    def has_ended(self, day: date) -> bool:
        """Whether it has been paid out, which it is at the close of its last day."""
        return (last := self.last_day) is not None and last <= day

    def reach_of_fixing(self, day: date) -> tuple[date, date]:
        """The first and the last valuation day that may read a value of one of its indices with this date."""
        return day, date.max

    def notes(self, day: date) -> int:
        """The bits of Note for what its value leaves out."""
        return 0

    def cash_flows(self, quotes: Quotes) -> list[CashFlow]:
        """The payments behind its value at today's levels, if it is valued as a sum of payments."""
        return []

    def figures(self, quotes: Quotes) -> dict[str, float]:
        """What the market would quote for it at today's levels, such as a clean price, by name."""
        return {}

    def expiries(self, day: date) -> list[Expiry]:
        """The options that its vega is shared among. One that never ends counts as the longest."""
        return [Expiry(years_between(day, self.last_day or date.max))]

    def gross_notional(self, level: float) -> float:
        """The notional of one unit, given the level of its factor, or 1 if it has none."""
        return abs(self.multiplier * level)

    def on_split(self, day: date, ratio: float) -> float:
        """What each unit becomes when its underlying splits, or NaN if the old units can no longer be valued.

        By default a split changes the terms, as it does an option's strike, so the old contract has no value until it
        ends.
        """
        return 1.0 if self.has_ended(day) else math.nan

    def fault(self, quotes: Quotes) -> str | None:
        """Why it has no value although all its market data is there, if the family knows."""
        return None


@cache
def _naming_terms(family: type[Instrument]) -> list[tuple[str, int]]:
    """A family's terms that may name market data, each with the place of its list among the Requirements."""
    places = {"curve": 1, "index": 2, "quote": 3}
    terms = terms_of(family).items()
    return [(key, places.get(term.form, 0)) for key, term in terms if term.form in places or term.names_factor]


def numbers(instruments: Sequence[Instrument], term: str) -> Floats:
    """The value of a term for each instrument, and zero where the term names a factor."""
    values = map(attrgetter(term), instruments)
    return np.array([0.0 if isinstance(value, str) else value for value in values], np.float64)


def maturities(instruments: Sequence[Instrument]) -> Days:
    return as_days(instrument.maturity or date.max for instrument in instruments)
