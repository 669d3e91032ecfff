"""Digital and single-barrier options, under Black-Scholes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np

from riskdb.arrays import Floats, as_date
from riskdb.market.actions import shares
from riskdb.pricing.instrument import Requirements, numbers
from riskdb.pricing.options.formulas import barrier_options, digitals
from riskdb.pricing.options.underlying import OnUnderlying, OptionLevels, OptionMarket
from riskdb.pricing.quotes import Pricer, Quotes, ReferenceData, Today
from riskdb.pricing.terms import Day, Number, Term

BARRIER_TYPES = ("down_out", "down_in", "up_out", "up_in")
# The slope of a smile is taken between strikes that are this share above and below a digital's.
SLOPE_STEP = 0.001


@dataclass(frozen=True, kw_only=True)
class DigitalOption(OnUnderlying):
    """It pays one unit of its currency if it expires in the money. On a surface, the slope of the smile counts too."""

    type = "digital_option"
    has_residual_risk = True

    def gross_notional(self, level: float) -> float:
        return abs(self.multiplier)

    @classmethod
    def prepare(cls, options: Sequence[Self], today: Today) -> Pricer:
        market, places = OptionMarket(options, today), [at for at, one in enumerate(options) if one.surface]
        smiling = market if len(places) == len(options) else None
        if places and not smiling:
            smiling = OptionMarket([options[at] for at in places], today)

        def price(quotes: Quotes) -> Floats:
            values = digitals(*(found := market.levels(quotes)))
            if smiling:
                values[places] += _skew(smiling, quotes, found if smiling is market else smiling.levels(quotes))
            values[market.lacks_price(quotes)] = np.nan
            return values

        return price


def _skew(market: OptionMarket, quotes: Quotes, own: OptionLevels) -> Floats:
    """A digital is the slope of a plain option's value in its strike. This is the part that the smile adds to it."""
    steps = SLOPE_STEP * market.strikes
    below, above = (
        own._replace(levels=market.levels(quotes, market.strikes + way * steps).levels).european() for way in (-1, 1)
    )
    skew: Floats = (below - above) * (market.signs / (2 * steps))[:, None]
    return skew


@dataclass(frozen=True, kw_only=True)
class BarrierOption(OnUnderlying):
    """A European option that its barrier brings into being or ends, with no rebate.

    The barrier is watched continuously from `start`. It has been touched once any close since then has reached it, or
    from the day `touched_on`. A surface is read at the strike.
    """

    type = "barrier_option"
    has_residual_risk = True

    barrier: Number
    barrier_type: Annotated[str, Term("choice", BARRIER_TYPES)]
    start: Day
    touched_on: Day | None = None

    @classmethod
    def prepare(cls, options: Sequence[Self], today: Today) -> Pricer:
        market, day = OptionMarket(options, today), as_date(today.day)
        sides = np.array([1.0 if one.barrier_type.startswith("down") else -1.0 for one in options])
        knocks_in = np.array([one.barrier_type.endswith("in") for one in options], bool)
        is_touched = np.array([one.first_touch(today) <= day for one in options], bool)
        levels = numbers(options, "barrier")

        def price(quotes: Quotes) -> Floats:
            found = market.levels(quotes)
            # A scenario cannot undo a touch of today's.
            has_crossed = sides * (found.spots[found.terms[0], 0] - levels) <= 0
            values = barrier_options(*found, levels, sides, (knocks_in, is_touched | has_crossed))
            values[market.lacks_price(quotes)] = np.nan
            return values

        return price

    def first_touch(self, today: Today) -> date:
        """The closes before a split are taken for the shares of today, which its terms are in."""
        splits = [own for own in today.reference.splits.get(self.factor, ()) if own[0] <= today.day]
        known, is_down = today.reference.once(_touches), self.barrier_type.startswith("down")
        if (key := (self.factor, self.start, self.barrier, is_down, len(splits))) not in known:
            days, closes = today.reference.fixings(self.factor)
            if splits:
                closes = closes * shares(splits, days) / shares(splits, np.array([today.day]))
            has_reached = closes <= self.barrier if is_down else closes >= self.barrier
            known[key] = min(days[has_reached & (days >= np.datetime64(self.start))][:1].tolist(), default=date.max)
        return min(known[key], self.touched_on or date.max)

    def figures(self, quotes: Quotes) -> dict[str, float]:
        days = (as_date(quotes.today.day) - self.first_touch(quotes.today)).days
        return {"days since its barrier was touched": days} if days >= 0 else {}

    @cached_property
    def requirements(self) -> Requirements:
        own = super().requirements
        return own._replace(indices=[*own.indices, self.factor])

    def reach_of_fixing(self, day: date) -> tuple[date, date]:
        return day, self.maturity if day >= self.start else date.min

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        yield from super().contradictions(terms)
        if terms["barrier"] <= 0:
            yield "has a barrier that is not above zero. Correct it."
        if terms["start"] >= terms["maturity"]:
            yield "has a start that is not before its maturity. Give the first day on which its barrier is watched."
        if not terms["start"] <= terms.get("touched_on", terms["start"]) <= terms["maturity"]:
            yield "has a touched_on that is not between its start and its maturity. Correct it."


def _touches(reference: ReferenceData) -> dict[tuple[object, ...], date]:
    """The first day on which a close reached each barrier that has been looked at."""
    return {}
