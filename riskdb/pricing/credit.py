"""Credit default swaps under the ISDA standard model, and the curves of hazard rates that they are priced on.

The hazard rate is flat between a curve's nodes. A contract's life is cut at its coupons and at those nodes, and within
each piece the forward interest rate is taken as flat too, so that the integrals have closed forms.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from typing import Annotated, Any, NamedTuple, Self

import numpy as np

from riskdb.arrays import Days, Floats, Ints, as_date, kernel, offsets, ranges
from riskdb.market.business_days import WEEKDAYS
from riskdb.market.conventions import add_months, day_of_month, years
from riskdb.market.curves import NEWTON_STEPS, Nodes
from riskdb.market.factors import Factor
from riskdb.market.schedules import Periods, Rules, Schedule, by_key, grouped, periods_of
from riskdb.pricing.instrument import CashFlow, maturities, numbers
from riskdb.pricing.legs import Coupons, Leg, coupons_of
from riskdb.pricing.quotes import Pricer, Quotes, Today
from riskdb.pricing.scheduled import LegOf, WithLegs
from riskdb.pricing.terms import CurveName, Day, DayCount, PaymentsAYear, Percent, Term

_STANDARD = Rules(3, "ACT/360", WEEKDAYS, "following", True)
CASH_SETTLEMENT_DAYS = 3


@dataclass(frozen=True, kw_only=True)
class CreditDefaultSwap(WithLegs):
    """Protection that is bought on one unit of notional. Its value includes the whole of the current coupon."""

    type = "cds"
    amounts = None

    coupon: Percent
    maturity: Day
    curve: CurveName
    credit_curve: Annotated[str, Term("curve", factor_kinds=("spread",))]
    recovery: Percent = 40.0
    start: Day | None = None
    frequency: PaymentsAYear = 4
    day_count: DayCount = _STANDARD.day_count

    @classmethod
    def legs(cls) -> list[LegOf]:
        return [cls.premium]

    def premium(self) -> Leg:
        rules = _STANDARD._replace(months=12 // self.frequency, calendar=self.calendar or WEEKDAYS)
        return Leg(Schedule(rules, self.start, self.maturity), self.coupon)

    @classmethod
    def prepare(cls, swaps: Sequence[Self], today: Today) -> Pricer:
        coupons = coupons_of(today, cls.premium, swaps)
        periods = _to_maturity(coupons, maturities(swaps))
        units = numbers(swaps, "multiplier")
        losses, premiums = units * (1 - numbers(swaps, "recovery") / 100), -units * numbers(swaps, "coupon") / 100
        keys, codes = grouped([(one.credit_curve, one.curve, one.recovery) for one in swaps])
        contracts = dict[tuple[int, ...], _Contract]()
        parts = []
        for (credit, curve, recovery), rows in by_key(keys, codes[periods.owners]):
            hazards = _HazardCurve(today, today.tenors.get(credit, ()), recovery / 100, contracts)
            parts.append(
                (hazards, curve, *_pieces(today, Periods._make(column[rows] for column in periods), hazards.days))
            )

        def price(quotes: Quotes) -> Floats:
            values = np.zeros((len(swaps), quotes.levels.shape[1]))
            for hazards, curve, pieces, owners, places in parts:
                rates = quotes.curve(curve)
                defaults, annuities = pieces.legs(pieces.discounting(rates), hazards.nodes(quotes.levels, rates))
                _add_pieces(values, owners, places, defaults, annuities, losses, premiums)
            return values

        return price

    def cash_flows(self, quotes: Quotes) -> list[CashFlow]:
        _, *columns = _to_maturity(coupons_of(quotes.today, self.legs()[0], [self]), maturities([self]))
        return [
            CashFlow("premium", start, end, fraction, paid, -self.multiplier * self.coupon / 100 * fraction)
            for start, end, paid, fraction in zip(*(column.tolist() for column in columns), strict=True)
        ]

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        if terms.get("start", "") >= terms["maturity"]:
            yield "has a start that is not before its maturity. Correct one."
        if terms.get("frequency") == 0:
            yield "has a frequency of 0. Leave it empty for four coupons a year."
        if terms.get("day_count", _STANDARD.day_count) != _STANDARD.day_count:
            yield f"has another day_count than the standard model's {_STANDARD.day_count}. Leave it empty."
        if not 0 <= terms["coupon"] < 25:
            yield "has a coupon that is not from 0 to 25. Give it in percent: 1 is 100 basis points."
        if not (terms.get("recovery", 0) == 0 or 1 <= terms["recovery"] < 100):
            yield "has a recovery that is not 0, or from 1 to below 100. Give it in percent, such as 40."


def _to_maturity(periods: Coupons | Periods, ends: Days) -> Periods:
    """A contract's last period ends on its maturity, which is not rolled, and counts that day too."""
    is_last = np.diff(periods.owners, append=-1) != 0
    own = np.where(is_last, ends[periods.owners], periods.ends)
    return Periods(
        periods.owners, periods.starts, own, periods.paid, ((own - periods.starts).astype(np.int64) + is_last) / 360
    )


class _Pieces(NamedTuple):
    """Some spans of time, in years. Protection runs in those that are `covered`.

    origins: where the interest that is owed on a default began to accrue, in the spans in which any `accrues`.
    coupons: the years of interest that are `paid` for surviving to the end of the span.
    """

    starts: Floats
    ends: Floats
    covered: Floats
    accrues: Floats
    origins: Floats
    coupons: Floats
    paid: Floats

    def take(self, rows: Any) -> "_Pieces":
        return _Pieces._make(column[rows] for column in self)

    def discounting(self, rates: Nodes) -> tuple[Floats, Floats, Floats]:
        """Minus the log of the discount factor at each start and end, and the value of each coupon."""
        coupons = self.coupons[:, None] * np.exp(-rates.exponents(self.paid))
        return rates.exponents(self.starts), rates.exponents(self.ends), coupons

    def legs(self, discounting: tuple[Floats, Floats, Floats], hazards: "_Hazards") -> tuple[Floats, Floats]:
        """In each span and scenario: the value of one that is paid on a default, and that of a premium of 100%."""
        first, last, coupons = discounting
        early, late = hazards.at(self.starts), hazards.at(self.ends)
        decay = last + late - first - early
        decay[np.abs(decay) < 1e-8] = 1e-8
        share = -np.expm1(-decay) / decay
        defaults = (late - early) * np.exp(-first - early)
        waits = share * (self.starts - self.origins)[:, None]
        waits += (share - 1 + decay * share) / decay * (self.ends - self.starts)[:, None]
        annuities = coupons * np.exp(-late) + defaults * waits * (self.accrues * 365 / 360)[:, None]
        return defaults * share * self.covered[:, None], annuities


def _pieces(today: Today, periods: Periods, nodes: Ints) -> tuple[_Pieces, Ints, Ints]:
    """Cut some contracts' periods at the days of a curve's nodes.

    Returns the distinct pieces, and for each contract's pieces in turn the contract and the place among those. As in
    the standard model, a day's risk of default runs from the close of the day before.
    """
    starts, ends, paid = ((days - today.day).astype(np.int64) for days in (periods.starts, periods.ends, periods.paid))
    is_last = np.diff(periods.owners, append=-1) != 0
    rows = np.stack(
        [starts - 1, np.where(is_last, ends, paid - 1), paid - 1, np.round(periods.fractions * 360)], axis=1
    )
    distinct, of_periods = np.unique(np.ascontiguousarray(rows, np.int64).view("V32").ravel(), return_inverse=True)
    pieces, counts = [], []
    for origin, covered, accrued, days in distinct.view(np.int64).reshape(-1, 4).tolist():
        first, last = max(origin, 0), max(covered, accrued, 0)
        cuts = sorted({cut for cut in (first, covered, accrued, *nodes.tolist()) if first <= cut <= last})
        own = list(pairwise(cuts))
        own = [(first, first), *own] if accrued <= first else own
        counts.append(len(own))
        pieces += [
            (
                low,
                high,
                high <= covered,
                high <= accrued,
                origin - 0.5,
                days * (high == max(accrued, first)),
                accrued + 1,
            )
            for low, high in own
        ]
    columns = np.array(pieces, np.float64).reshape(-1, 7).T / np.array([365, 365, 1, 1, 365, 360, 365])[:, None]
    sizes = np.array(counts, np.int64)
    places = ranges(offsets(sizes)[of_periods], sizes[of_periods])
    return _Pieces._make(columns), np.repeat(periods.owners, sizes[of_periods]), places


@kernel
def _add_pieces(
    values: Floats, owners: Ints, places: Ints, defaults: Floats, annuities: Floats, losses: Floats, premiums: Floats
) -> None:
    for owner, place in zip(owners, places):  # noqa: B905
        total, default, annuity, loss, premium = (
            values[owner],
            defaults[place],
            annuities[place],
            losses[owner],
            premiums[owner],
        )
        for s in range(len(total)):
            total[s] += loss * default[s] + premium * annuity[s]


class _Hazards(NamedTuple):
    """The hazard rate that has accumulated by some times, the first of which is zero: (times, scenarios)."""

    times: Floats
    totals: Floats

    def at(self, times: Floats) -> Floats:
        """The last rate goes on beyond the last node."""
        after = np.clip(np.searchsorted(self.times, times), 1, len(self.times) - 1)
        shares = (times - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        return self.totals[after - 1] + shares[:, None] * (self.totals[after] - self.totals[after - 1])


class _Contract(NamedTuple):
    """The standard contract of one tenor. Its buyer is handed back so many years of `accrued` premium at settlement."""

    periods: Periods
    accrued: float
    pieces: dict[bytes, _Pieces]


def _standard_contract(today: Today, tenor: tuple[int, ...]) -> _Contract:
    """Tenors count from 20 June or 20 December, and move on to the next of those on 20 March and 20 September."""
    month = (today.day - 19).astype("datetime64[M]")
    roll = month - (month.astype(np.int64) - 2) % 6
    maturity = add_months(day_of_month(np.array([roll + 3]), 19), tenor[0]) + tenor[1]
    schedule = Schedule(_STANDARD, None, max(as_date(maturity[0]), as_date(today.day) + timedelta(2)))
    # It takes effect tomorrow, so a coupon that is paid tomorrow is no part of it.
    periods = _to_maturity(
        periods_of([schedule], today.day + 1, today.reference.business_days),
        np.array([schedule.maturity], "datetime64[D]"),
    )
    return _Contract(periods, float((today.day + 1 - periods.starts[0]).astype(np.int64)) / 360, {})


class _HazardCurve:
    """A credit curve's tenors as of one day. Each is the par spread of a standard contract, or the hazard rate itself
    since the tenor before. `days` are those from today to the nodes."""

    def __init__(
        self,
        today: Today,
        tenors: Sequence[tuple[int, Factor]],
        recovery: float,
        contracts: dict[tuple[int, ...], _Contract],
    ) -> None:
        self._today, self._loss = today, 1 - recovery
        tenors = sorted(tenors, key=lambda tenor: tenor[1].tenor)
        for _, factor in tenors:
            if factor.tenor not in contracts:
                contracts[factor.tenor] = _standard_contract(today, factor.tenor)
        self._rows = np.array([row for row, _ in tenors], np.int64)
        self._is_par = [factor.quote == "cds" for _, factor in tenors]
        self._contracts = [contracts[factor.tenor] for _, factor in tenors]
        self.days: Ints = np.array(
            [(own.periods.paid[-1] + 1 - today.day).astype(int) for own in self._contracts], np.int64
        )
        self._settlement = years(
            today.day, today.reference.business_days.advance(WEEKDAYS, np.array([today.day]), CASH_SETTLEMENT_DAYS)
        )

    def nodes(self, levels: Floats, rates: Nodes) -> _Hazards:
        """From the tenors that have a level in the first column."""
        usable = np.flatnonzero(~np.isnan(levels[self._rows, 0]))
        usable = usable[np.diff(self.days[usable], prepend=0) > 0]
        if not len(usable):
            return _Hazards(np.arange(2.0), np.full((2, levels.shape[1]), np.nan))
        times, totals = np.append(0.0, self.days[usable] / 365), np.zeros((len(usable) + 1, levels.shape[1]))
        for node, tenor in enumerate(usable.tolist(), 1):
            quotes, hazards = levels[self._rows[tenor]] / 100, _Hazards(times[: node + 1], totals[: node + 1])
            if self._is_par[tenor]:
                self._fit(self._contracts[tenor], quotes, hazards, rates)
            else:
                totals[node] = totals[node - 1] + quotes * (times[node] - times[node - 1])
        return _Hazards(times, totals)

    def _fit(self, contract: _Contract, spreads: Floats, hazards: _Hazards, rates: Nodes) -> None:
        """Set the last node so that the contract is worth nothing at its spread, by the secant method; or to NaN."""
        if (key := self.days.tobytes()) not in contract.pieces:
            pieces, _, places = _pieces(self._today, contract.periods, self.days)
            contract.pieces[key] = pieces.take(places)
        is_settled = contract.pieces[key].ends <= hazards.times[-2]
        early, late = contract.pieces[key].take(is_settled), contract.pieces[key].take(~is_settled)

        def value(pieces: _Pieces, discounting: tuple[Floats, Floats, Floats], total: Floats) -> Floats:
            hazards.totals[-1] = total
            defaults, annuities = pieces.legs(discounting, hazards)
            values: Floats = self._loss * defaults.sum(axis=0) - spreads * annuities.sum(axis=0)
            return values

        before = spreads / self._loss * hazards.times[-1]
        known = value(early, early.discounting(rates), before) + spreads * contract.accrued * np.exp(
            -rates.exponents(self._settlement)[0]
        )
        discounting, total = late.discounting(rates), before + 1e-4
        with np.errstate(all="ignore"):
            missed = known + value(late, discounting, before)
            for _ in range(NEWTON_STEPS):
                miss = known + value(late, discounting, total)
                if not (is_open := np.abs(miss) > 1e-13).any():
                    break
                before, missed, total = (
                    total,
                    miss,
                    np.where(is_open, total - miss * (total - before) / (miss - missed), total),
                )
        hazards.totals[-1] = np.where(np.abs(miss) <= 1e-13, total, np.nan)
