"""What bonds, bills and notes share: payments that are discounted at a spread, which a quoted price may decide."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, ClassVar, Self

import numpy as np

from riskdb.arrays import Days, Floats, Ints, by_key, grouped, run_offsets
from riskdb.market.conventions import year_fractions, years
from riskdb.market.curves import NEWTON_STEPS
from riskdb.market.indices import usual_in
from riskdb.market.schedules import fractions_of
from riskdb.measures.notes import Note
from riskdb.pricing.exposures import Discounted, OnCredit
from riskdb.pricing.instrument import CashFlow, numbers
from riskdb.pricing.quotes import Pricer, Quotes, Today
from riskdb.pricing.rates.cash_flows import Discounting, Payments
from riskdb.pricing.rates.interest import interest, listed
from riskdb.pricing.rates.legs import Coupons, Leg, coupons_of
from riskdb.pricing.rates.scheduled import LegOf, WithLegs
from riskdb.pricing.terms import Count, CurveName, PercentOrFactor, Term

# A price outside these bounds is taken to be in other units than per 100.
LEAST_PRICE, GREATEST_PRICE = 2.0, 1000.0


@dataclass(frozen=True, kw_only=True)
class Debt(WithLegs, OnCredit):
    """One unit of face value, with its accrued interest."""

    # Whether a fixed spread or a quoted price marks it as corporate, where `issuer_type` does not say.
    is_credit: ClassVar[bool] = True
    # What its payments are listed as, where they are not the amounts that will be paid.
    basis: ClassVar[str] = ""

    curve: CurveName
    spread: PercentOrFactor = 0.0
    price: Annotated[str, Term("quote", factor_kinds=("price",))] | None = None
    settlement_days: Count | None = None
    issuer_type: Annotated[str, Term("choice", ("government", "corporate"))] | None = None
    forecast_curve: str | None = None

    @abstractmethod
    def leg(self) -> Leg: ...

    @classmethod
    def legs(cls) -> list[LegOf]:
        return [cls.leg]

    @classmethod
    def units(cls, debts: Sequence[Self], today: Today) -> Floats:
        """What each one's payments are multiplied by."""
        return numbers(debts, "multiplier")

    @property
    def quote(self) -> str | None:
        """The factor that gives its price."""
        return self.price

    @property
    def settlement(self) -> tuple[str, int]:
        """The calendar of its settlement, and the business days until then."""
        usual = usual_in(self.currency)
        return (
            self.calendar or usual.calendar,
            usual.settlement_days if self.settlement_days is None else self.settlement_days,
        )

    @property
    def calendars(self) -> set[str]:
        return super().calendars | ({self.settlement[0]} if self.quote else set())

    @classmethod
    def clean_prices(cls, debts: Sequence[Self], levels: Floats, settled: Days) -> Floats:
        """The prices per 100 at settlement that these levels of their quotes stand for."""
        return levels

    @classmethod
    def prepare(cls, debts: Sequence[Self], today: Today) -> Pricer:
        units, discounting = cls.units(debts, today), _discounting(debts, today)
        owners, times = discounting.owners, years(today.day, discounting.paid)
        scales = units[owners] * np.exp(-numbers(debts, "spread")[owners] / 100 * times)
        if not (by_price := [one for one in debts if one.quote]):
            return lambda quotes: discounting(quotes, scales)
        quoted, places = _Settlement(by_price, today), np.flatnonzero([bool(one.quote) for one in debts])

        matched: dict[bytes, Floats] = {}

        def price(quotes: Quotes) -> Floats:
            # Today's levels alone decide the spreads, and many sets of scenarios start from the same ones.
            key = b"" if quotes.followed else quotes.levels[:, 0].tobytes()
            if quotes.followed or key not in matched:
                spreads = np.zeros(len(debts))
                spreads[places] = quoted.spreads(quotes, 0)
                matched.clear()
                matched[key] = scales * np.exp(-spreads[owners] * times)
            values = discounting(quotes, matched[key])
            follows = np.flatnonzero([one.quote in quotes.followed for one in by_price] if quotes.followed else [])
            for column in range(quotes.levels.shape[1]) if len(follows) else ():
                values[places[follows], column] = (units[places] * quoted.values(quotes, column))[follows]
            return values

        return price

    @property
    def credit_name(self) -> str | None:
        return self.spread if isinstance(self.spread, str) else None

    @classmethod
    def discounted(cls, debts: Sequence[Self], quotes: Quotes) -> Discounted:
        today, spreads = quotes.today, numbers(debts, "spread") / 100
        if by_price := [one for one in debts if one.quote]:
            spreads[[bool(one.quote) for one in debts]] = _Settlement(by_price, today).spreads(quotes, 0)
        discounting = _discounting(debts, today)
        owners, times = discounting.owners, years(today.day, discounting.paid)
        scales = cls.units(debts, today)[owners] * np.exp(-spreads[owners] * times)
        return Discounted(owners, times, scales * discounting.each(quotes, 0))

    @classmethod
    def jumps_to_default(cls, debts: Sequence[Self], today: Today, values: Floats, losses: Floats) -> Floats:
        """Its holder gives up its value, and recovers a share of the principal that is outstanding."""
        coupons = coupons_of(today, debts[0].legs()[0], debts)
        principals = cls.units(debts, today) * np.bincount(coupons.owners, coupons.repaid, len(debts))
        jumps: Floats = values - (1 - losses) * principals
        return np.where(jumps * principals > 0, jumps, 0.0)

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        yield from super().contradictions(terms)
        if terms.keys() & {"price", "discount_rate"} and not isinstance(terms.get("spread") or "", str):
            yield "has both a quoted price and a fixed spread. The price decides the spread, so leave one out."

    def notes(self, day: date) -> int:
        is_marked = self.is_credit and bool(self.spread or self.quote)
        is_corporate = self.issuer_type == "corporate" if self.issuer_type else is_marked
        return Note.NO_SPREAD_RISK.value if is_corporate and not isinstance(self.spread, str) else 0

    def fault(self, quotes: Quotes) -> str | None:
        if (reason := super().fault(quotes)) or not self.quote:
            return reason
        settlement = _Settlement([self], quotes.today)
        for level in quotes.today.level(self.quote), quotes.levels[quotes.today.rows[self.quote], -1]:
            (price,) = self.clean_prices([self], np.array([level]), settlement.days)
            if price < LEAST_PRICE or price > GREATEST_PRICE:
                return f'"{self.quote}" gives a price of {price:g}. Load it as a clean price per 100 of face value.'
        if np.isnan(settlement.spreads(Quotes(quotes.today, quotes.levels), 0)[0]):
            return f'no spread over its curve gives the price in "{self.quote}". Check the price and the terms.'
        return None

    def cash_flows(self, quotes: Quotes) -> list[CashFlow]:
        coupons = coupons_of(quotes.today, self.legs()[0], [self])
        paid = listed(quotes, f"{self.basis}interest", coupons, self.forecast_curve or self.curve, self.multiplier)
        repaid = zip(coupons.paid.tolist(), (self.multiplier * coupons.repaid).tolist(), strict=True)
        flows = [*paid, *(CashFlow(f"{self.basis}principal", None, None, None, *row) for row in repaid)]
        return [flow for flow in flows if flow.amount]

    def figures(self, quotes: Quotes) -> dict[str, float]:
        settlement, row = _Settlement([self], quotes.today), quotes.today.rows_of([self.spread])[0]
        spread = settlement.spreads(quotes, 0) if self.quote else numbers([self], "spread") / 100
        clean, accrued = settlement.prices(quotes, spread)
        total = 100 * spread[0] + (quotes.levels[row, 0] if row >= 0 else 0.0)
        return {"clean price": clean[0], "accrued interest": accrued[0], "spread": total}


def _discounting(debts: Sequence[Debt], today: Today, payments: Payments | None = None) -> Discounting:
    """The pricer of their own payments, or of any others, for one unit and with no fixed spread."""
    if payments is None:
        coupons = coupons_of(today, debts[0].legs()[0], debts)
        payments = interest(today, coupons, coupons.repaid)
    curves, forecasts = [one.curve for one in debts], [one.forecast_curve for one in debts]
    return Discounting(today, payments, curves, forecasts, today.rows_of([one.spread for one in debts]))


class _Settlement:
    """Some debts of one family, as they would be bought today. The buyer gets what is paid after settlement."""

    def __init__(self, debts: Sequence[Debt], today: Today) -> None:
        self._debts, self._today, count = debts, today, len(debts)
        self.days = np.full(count, today.day)
        for (calendar, lag), rows in by_key(*grouped([one.settlement for one in debts])):
            self.days[rows] = today.reference.business_days.advance(calendar, self.days[rows], lag)
        coupons = coupons_of(today, debts[0].legs()[0], debts)
        later = np.flatnonzero(coupons.paid > self.days[coupons.owners])
        current = coupons.take(later[run_offsets(coupons.owners[later])[:-1]])
        self._outstanding = np.bincount(current.owners, current.notionals, count)
        self._accrued = _discounting(debts, today, self._accrual(current))
        self._at_settlement = _discounting(debts, today, Payments.known(np.arange(count), np.ones(count), self.days))
        self._all = _discounting(debts, today)
        owners, paid = self._all.owners, self._all.paid
        self._owners, self._is_bought = owners, paid > self.days[owners]
        self._times, self._waits = years(today.day, paid), (paid - self.days[owners]).astype(np.int64) / 365

    def _accrual(self, current: Coupons) -> Payments:
        """The interest of the current periods up to settlement. It is dated today, so that nothing discounts it."""
        current = current.take(current.starts < self.days[current.owners])
        ends = np.minimum(current.ends, self.days[current.owners])
        schedules = [self._debts[at].leg().schedule for at in current.owners.tolist()]
        lasts, spans = current.lasts.copy(), current.spans.copy()
        for index, rows in by_key(current.known_indices, current.indices):
            if index and index.is_overnight:
                lasts[rows], spans[rows] = ends[rows], year_fractions(index.day_count, current.starts[rows], ends[rows])
        fractions, paid = fractions_of(schedules, current.starts, ends), np.full(len(ends), self._today.day)
        return interest(self._today, current._replace(fractions=fractions, paid=paid, lasts=lasts, spans=spans))

    def _sums(self, owners: Ints, values: Floats) -> Floats:
        return np.bincount(owners, values, len(self._debts)).astype(np.float64)

    def _bought(self, quotes: Quotes, column: int) -> tuple[Floats, Floats]:
        """The value at settlement of each payment that the buyer gets, and each debt's accrued interest."""
        values = self._all.each(quotes, column) / self._at_settlement.each(quotes, column)[self._owners]
        accrued = self._sums(self._accrued.owners, self._accrued.each(quotes, column))
        return values * self._is_bought, accrued

    def spreads(self, quotes: Quotes, column: int) -> Floats:
        """What must be added to each one's rates to match its price, by Newton's method. NaN where nothing does."""
        names = [str(one.quote) for one in self._debts]
        rows, today = self._today.rows, self._today.level
        levels = np.array(
            [quotes.levels[rows[name], column] if name in quotes.followed else today(name) for name in names]
        )
        prices = self._debts[0].clean_prices(self._debts, levels, self.days)
        prices = np.where((prices >= LEAST_PRICE) & (prices <= GREATEST_PRICE), prices, np.nan)
        values, accrued = self._bought(quotes, column)
        # One that is repaid by settlement has no price any more.
        spreads, is_open = np.zeros(len(names)), self._outstanding > 0
        with np.errstate(all="ignore"):
            for _ in range(NEWTON_STEPS):
                terms = values * np.exp(-spreads[self._owners] * self._waits)
                totals = self._sums(self._owners, terms)
                misses = np.log(totals / (prices / 100 * self._outstanding + accrued))
                spreads[is_open] += (misses * totals / self._sums(self._owners, terms * self._waits))[is_open]
                if not (is_open := is_open & (np.abs(misses) > 1e-9)).any():
                    break
        return np.where(is_open, np.nan, spreads)

    def values(self, quotes: Quotes, column: int) -> Floats:
        """Each one's value, where the price of the scenario is matched."""
        spreads = self.spreads(quotes, column)[self._owners]
        return self._sums(self._owners, self._all.each(quotes, column) * np.exp(-spreads * self._times))

    def prices(self, quotes: Quotes, spreads: Floats) -> tuple[Floats, Floats]:
        """Today's clean prices and accrued interest, per 100 of what is outstanding."""
        values, accrued = self._bought(quotes, 0)
        dirty = self._sums(self._owners, values * np.exp(-spreads[self._owners] * self._waits))
        per_hundred = np.divide(100, self._outstanding, np.full(len(dirty), np.nan), where=self._outstanding > 0)
        return (dirty - accrued) * per_hundred, accrued * per_hundred
