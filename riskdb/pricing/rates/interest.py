"""What the periods of a leg pay, as of one day: the rates that have fixed, and those that are still to be forecast."""

from collections.abc import Iterator

import numpy as np

from riskdb.arrays import Days, Floats, Ints, by_key, kernel
from riskdb.market.conventions import DAYS_A_YEAR, years
from riskdb.market.indices import RateIndex
from riskdb.pricing.instrument import CashFlow
from riskdb.pricing.quotes import Quotes, Today
from riskdb.pricing.rates.cash_flows import Payments, growths
from riskdb.pricing.rates.legs import Coupons


def fixed_so_far(today: Today, coupons: Coupons) -> tuple[Floats, Days]:
    """What one has grown to at each period's past fixings, and the day from which the rest is to be forecast.

    Every fixing before the valuation day is needed, and the growth is NaN where one is missing. A term rate that fixes
    today counts if it is loaded. Today's overnight rate is not published until tomorrow.
    """
    grown, firsts = np.ones(len(coupons.owners)), coupons.firsts.copy()
    begun = np.flatnonzero((coupons.fixings <= today.day) & (coupons.indices > 0))
    for index, places in by_key(coupons.known_indices, coupons.indices[begun]):
        assert index is not None
        rows = begun[places]
        if index.is_overnight:
            if not len(rows := rows[coupons.fixings[rows] < today.day]):
                continue
            days = _overnight_days(today, index, firsts[rows].min())
            rates = today.reference.fixings_on(index.name, days[:-1]) / 100 / DAYS_A_YEAR[index.day_count]
            ends = np.minimum(coupons.lasts[rows], days[-1])
            grown[rows] = _compound(days.view(np.int64), rates, firsts[rows].view(np.int64), ends.view(np.int64))
        else:
            fixings = today.reference.fixings_on(index.name, coupons.fixings[rows])
            has_fixed = (coupons.fixings[rows] < today.day) | ~np.isnan(fixings)
            rows = rows[has_fixed]
            ends = coupons.lasts[rows]
            grown[rows] += fixings[has_fixed] / 100 * coupons.spans[rows]
        firsts[rows] = ends
    return grown, firsts


def _overnight_days(today: Today, index: RateIndex, start: np.datetime64) -> Days:
    """The index's business days from the one whose fixing applies at `start` to the first that has not fixed."""
    business_days = today.reference.business_days
    (first,) = business_days.roll(index.calendar, np.array([start]), "preceding")
    (last,) = business_days.roll(index.calendar, np.array([today.day]), "following")
    return business_days.between(index.calendar, first, last)


@kernel
def _compound(days: Ints, rates: Floats, starts: Ints, ends: Ints) -> Floats:
    grown = np.ones(len(starts))
    for i, start in enumerate(starts):
        for day in range(np.searchsorted(days, start, side="right") - 1, np.searchsorted(days, ends[i])):
            grown[i] *= 1 + rates[day] * (min(days[day + 1], ends[i]) - max(days[day], start))
    return grown


def interest(today: Today, coupons: Coupons, principal: Floats | float = 0.0) -> Payments:
    """The interest of each period, with any `principal` that is paid at the same time."""
    accruals = coupons.notionals * coupons.fractions
    amounts = accruals * coupons.rates + principal
    if not len(rows := np.flatnonzero(coupons.indices)):
        return Payments.known(coupons.owners, amounts, coupons.paid)
    grown, firsts = fixed_so_far(today, coupons)
    shares = accruals[rows] / coupons.spans[rows]
    amounts[rows] -= shares
    floating = Payments(
        coupons.owners[rows], shares * grown[rows], coupons.paid[rows], firsts[rows], coupons.lasts[rows]
    )
    return Payments.joined([Payments.known(coupons.owners, amounts, coupons.paid), floating])


def missing_fixing(today: Today, coupons: Coupons) -> str | None:
    """Says which fixings the first period that lacks some needs."""
    for row in np.flatnonzero(np.isnan(fixed_so_far(today, coupons)[0]))[:1].tolist():
        index, days = coupons.known_indices[coupons.indices[row]], coupons.fixings[row : row + 1]
        assert index is not None
        if index.is_overnight:
            days = _overnight_days(today, index, days[0])[:-1]
            days = days[(days < coupons.lasts[row]) & np.isnan(today.reference.fixings_on(index.name, days))]
        others = f" or on {len(days) - 1:,} later day(s) through {days[-1]}" if len(days) > 1 else ""
        return (
            f'the index "{index.name}" has no usable fixing on {days[0]}{others}, which its period from '
            f"{coupons.starts[row]} to {coupons.ends[row]} needs. Load it as a price of that factor. If the index does "
            f"not fix on that day, close the day for the calendar {index.calendar} in a holidays file."
        )
    return None


def listed(quotes: Quotes, leg: str, coupons: Coupons, forecast: str, multiple: float) -> Iterator[CashFlow]:
    """The interest of each period of one instrument's leg, at today's levels."""
    grown, firsts = fixed_so_far(quotes.today, coupons)
    times = (years(quotes.today.day, days) for days in (firsts, coupons.lasts))
    floating = (
        (grown * growths(quotes.curve(forecast), *times)[:, 0] - 1) / coupons.spans if coupons.indices.any() else 0
    )
    amounts = multiple * coupons.notionals * coupons.fractions * (coupons.rates + floating)
    columns = coupons.starts, coupons.ends, coupons.fractions, coupons.paid, amounts
    return (CashFlow(leg, *row) for row in zip(*(column.tolist() for column in columns), strict=True))
