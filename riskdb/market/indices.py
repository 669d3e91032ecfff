"""Interest-rate indices, and the conventions that are usual in each currency."""

import re
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Floats
from riskdb.market.business_days import WEEKDAYS, BusinessDays
from riskdb.market.conventions import add_months, day_of_month, parse_tenor, year_fractions
from riskdb.market.factors import Factor

OVERNIGHT: tuple[int, ...] = (0, 1)


class Usual(NamedTuple):
    """What applies in a currency where a file does not say. The lags are in business days.

    day_count, fixing_lag: those of its indices. A quoted swap starts after the same lag.
    payment_lag: that of a swap on its overnight index.
    settlement_days: those of a bond.
    fixed_day_count, fixed_frequency, float_frequency: those of a swap on its term index.
    """

    calendar: str = WEEKDAYS
    day_count: str = "ACT/360"
    fixing_lag: int = 2
    payment_lag: int = 0
    settlement_days: int = 2
    fixed_day_count: str = "30/360"
    fixed_frequency: int = 1
    float_frequency: int = 2


_USUAL = {
    "USD": Usual("USGS", "ACT/360", 2, 2, 1, "30/360", 2, 4),
    "EUR": Usual("TARGET", "ACT/360", 2, 1, 2, "30/360", 1, 2),
    "GBP": Usual("UK", "ACT/365F", 0, 0, 1, "ACT/365F", 2, 2),
    "JPY": Usual("JP", "ACT/365F", 2, 2, 1, "ACT/365F", 2, 2),
    "CHF": Usual("CH", "ACT/360", 2, 2, 2, "30/360", 1, 2),
    "CAD": Usual("CA", "ACT/365F", 0, 1, 1, "ACT/365F", 2, 4),
    "AUD": Usual("AU", "ACT/365F", 0, 2, 2, "ACT/365F", 2, 2),
    "SEK": Usual("SE", "ACT/360", 2, 0, 2, "30/360", 1, 4),
}
_ELSEWHERE = Usual()
_OVERNIGHT_NAMES = re.compile(
    "SOFR|ESTR|€STR|ESTER|EONIA|SONIA|SARON|TONA|CORRA|AONIA|NZIONA|SWESTR|NOWA|SORA|HONIA|EFFR|FED.?FUNDS|OVERNIGHT"
    r"|(?<![A-Z])(DFF|OIS|ON|O/N)(?![A-Z])"
)
_CURRENCIES_BY_NAME = {"SOFR": "USD", "EURIBOR": "EUR", "ESTR": "EUR", "SONIA": "GBP", "SARON": "CHF", "TONA": "JPY"}


def currency_by_name(index: str) -> str | None:
    """The currency of an index whose name is a well-known one."""
    return next((own for name, own in _CURRENCIES_BY_NAME.items() if index.upper().startswith(name)), None)


def usual_in(currency: str) -> Usual:
    return _USUAL.get(currency, _ELSEWHERE)


class RateIndex(NamedTuple):
    """An overnight or a term rate. `name` is the factor that holds its fixings, and `tenor` is in months and days."""

    name: str
    tenor: tuple[int, ...]
    calendar: str
    day_count: str
    fixing_lag: int

    @property
    def is_overnight(self) -> bool:
        return self.tenor == OVERNIGHT

    def observed(self, starts: Days, ends: Days, business_days: BusinessDays) -> tuple[Days, Days, Days, Floats]:
        """For each period: the day of its fixing, and the first day, the last day and the years of the rate's span.

        An overnight rate spans the period itself, and has begun to fix at its start. A term rate spans its own tenor.
        """
        if self.is_overnight:
            return starts, starts, ends, year_fractions(self.day_count, starts, ends)
        name, (months, days) = self.calendar, self.tenor
        fixings = business_days.roll(name, starts, "preceding")
        if self.fixing_lag:
            fixings = business_days.advance(name, starts, -self.fixing_lag)
        firsts = business_days.advance(name, fixings, self.fixing_lag)
        lasts = business_days.roll(
            name, add_months(firsts, months) + days, "modified_following" if months else "following"
        )
        if months:
            own = firsts.astype("datetime64[M]")
            month_ends, later_ends = (
                business_days.roll(name, day_of_month(own + more, 30), "preceding") for more in (0, months)
            )
            lasts = np.where(firsts == month_ends, later_ends, lasts)
        return fixings, firsts, lasts, year_fractions(self.day_count, firsts, lasts)


def tenor_of(factor: Factor) -> tuple[int, ...]:
    """An index's declared tenor, or else the one that its name gives, as in EURIBOR6M or SOFR. It may have none."""
    if factor.tenor:
        return factor.tenor
    if found := re.search(r"(?<![\d.])(1[0-2]|[1-9]) ?([WMY])(?:O|ONTHS?)?(?![A-Z])", factor.name.upper()):
        return parse_tenor(found[1] + found[2])
    return OVERNIGHT if _OVERNIGHT_NAMES.search(factor.name.upper()) else ()


def rate_index(factor: Factor, currency: str, frequency: int | None = None, calendar: str | None = None) -> RateIndex:
    """The index that a factor holds. Where nothing says otherwise, it is a term rate for one period of the leg that
    has this `frequency`. In a currency that has no usual calendar, it fixes on the leg's `calendar`."""
    usual, own = usual_in(currency), factor.conventions
    return RateIndex(
        factor.name,
        tenor_of(factor) or (12 // (frequency or usual.float_frequency), 0),
        own.calendar or (calendar if calendar and currency not in _USUAL else usual.calendar),
        own.day_count or usual.day_count,
        usual.fixing_lag if own.settlement_days is None else own.settlement_days,
    )
