"""Reconciling a row's quantity, price and value with one another, and with the book."""

from collections.abc import Callable

import numpy as np

from riskdb.arrays import Flags, Floats
from riskdb.ingest.holdings.prices import RoughPrices
from riskdb.ingest.holdings.resolve import Resolved
from riskdb.ingest.statements.doubts import warn
from riskdb.market.factors import MINOR_UNITS, unit_of
from riskdb.pricing.instrument import Instrument

TOLERANCE = 0.002
# A stated exchange rate may have only two decimals.
FX_TOLERANCE = 0.02
# A bond's value may have its accrued interest, and a converted one another hour's exchange rate.
LOOSE_TOLERANCE = 0.1
# A file's price this many times the stored one, or this small a part of it, is in other units or before a split.
PRICE_GAP = 1.8
PRICE_DAYS = np.timedelta64(7, "D")
# The value of these is a gain or a margin, and no multiple of a price.
_NO_VALUE = ("future", "rate_future", "swap", "basis_swap", "cross_currency_swap", "fra", "cds", "fx_forward")


def reconcile(resolved: Resolved, prices: RoughPrices) -> None:
    """Adds warnings to the rows. What can only be an error is refused."""
    with np.errstate(all="ignore"):
        reconciler = _Reconciler(resolved, prices)
        reconciler.check_multipliers()
        is_off = reconciler.check_values()
        reconciler.check_prices(is_off)


def _near(ratios: Floats, targets: Floats | float, slack: Floats | float) -> Flags:
    return np.asarray(np.abs(ratios / targets - 1) <= slack)


class _Reconciler:
    def __init__(self, resolved: Resolved, prices: RoughPrices) -> None:
        self._resolved, self._rows, self._prices = resolved, resolved.rows, prices
        numbers, nothing = resolved.rows.numbers, np.full(len(resolved.sizes), np.nan)
        self._price, self._value, self._stated, self._fx = (
            numbers.get(role, nothing) for role in ("price", "value", "multiplier", "fx")
        )
        self._instruments = [held and prices.instruments.get(held.instrument) for held in resolved.held.values]
        self._type = np.array([one.type if one else "" for one in self._instruments])[resolved.held.codes]
        self._multiplier = self._of(lambda one: one.multiplier)
        self._quantity = np.where(
            resolved.is_amount | (resolved.sizes == 0) | (self._type == "cash"), np.nan, resolved.sizes
        )
        self._conversions = self._rates()

    def _of(self, read: Callable[[Instrument], float]) -> Floats:
        return np.array([read(one) if one else np.nan for one in self._instruments])[self._resolved.held.codes]

    def _name(self, row: int) -> str:
        return str(self._resolved.held.values[self._resolved.held.codes[row]].instrument)

    def _warn(self, check: str, marked: Flags, text: Callable[[int], str]) -> None:
        rows = self._rows
        warn(rows.warnings, check, marked, rows.table, rows.portfolios, rows.dates, text)

    def _rates(self) -> list[Floats]:
        """From each instrument's currency into those that its row's figures could be in."""
        resolved, stated = self._resolved, self._rows.value_currencies
        targets = {*resolved.homes.values, *(set(stated.tolist()) - {None, "$"} if stated is not None else ())}
        found = []
        for target in sorted(targets):
            whole, unit = MINOR_UNITS.get(target, target), 1 / unit_of(target)
            is_possible = np.array([home == target for home in resolved.homes.values])[resolved.homes.codes]
            rates = self._of(lambda one, whole=whole: self._prices.rate(one.currency, whole)) * unit  # type: ignore[misc]
            found.append(np.where(is_possible | (stated == target), rates, np.nan))
        return found

    def check_multipliers(self) -> None:
        own = self._multiplier
        is_comparable = (
            np.isin(self._type, ("linear", "future", "option")) & ~np.isnan(self._quantity) & (self._stated > 0)
        )
        # A price in pence has a hundredth in the book's multiplier, and a bond's price per 100 in the file's.
        differs = is_comparable & ~(_near(own, self._stated, 1e-6) | (_near(own * 100, self._stated, 1e-6) & (own < 1)))
        if differs.any():
            row = int(np.argmax(differs))
            raise self._rows.error_for(
                differs,
                f'the multiplier is {self._stated[row]:g}, and that of "{self._name(row)}" is {own[row]:g}. '
                "Declare the "
                "contract with its multiplier in an instruments file.",
            )

    def check_values(self) -> Flags:
        """Returns the rows whose quantity times price is not their value."""
        quantity, price, value = self._quantity, self._price, self._value
        has_value = ~np.isin(self._type, _NO_VALUE) & (value != 0)
        ratios = np.abs(value / (quantity * price))
        is_checked = has_value & np.isfinite(ratios)
        is_known = self._type != ""
        contrary = has_value & (quantity > 0) & (value < 0) & ~(price < 0) & (is_known | _near(ratios, 1, FX_TOLERANCE))
        if contrary.any():
            message = "the quantity is above zero, and the value below. If this is a short, give the quantity its sign."
            raise self._rows.error_for(contrary, message)
        # Prices and values are rounded.
        slack = (
            TOLERANCE
            + 0.005 / np.abs(price) * np.isclose(price, np.round(price, 2), rtol=1e-9, atol=0)
            + np.where(value % 1 == 0, 0.5, 0.005) / np.abs(value)
        )
        is_share = (self._type == "linear") & (self._multiplier <= 1)
        sizes = [
            1.0,
            self._stated,
            self._multiplier,
            0.01,
            np.where(is_share, np.nan, 100),
            np.where(is_share | is_known, np.nan, self._whole(ratios)),
        ]
        agrees = np.zeros(len(quantity), bool)
        for size in sizes:
            agrees |= _near(ratios, size, slack)
            for rate in (self._fx, 1 / self._fx):
                agrees |= _near(ratios, size * rate, slack + FX_TOLERANCE) & (rate != 1)
            for rate in (*self._conversions, self._usual(ratios / size, is_checked)):
                agrees |= _near(ratios, size * rate, LOOSE_TOLERANCE) & ~_near(np.asarray(rate), 1, 1e-9)
        agrees |= ~is_share & _near(ratios, 0.01, LOOSE_TOLERANCE)
        is_off: Flags = is_checked & ~agrees
        if is_checked.any() and _near(ratios[is_checked], 1000, FX_TOLERANCE).all() and is_off.any():
            raise self._rows.error_for(
                is_off,
                "each value is 1,000 times its quantity times its price. "
                'If the quantities are in thousands, give --rename "TITLE=quantity (000)".',
            )
        self._warn(
            "reconciliation",
            is_off,
            lambda row: (
                f'{quantity[row]:,.15g} of "{self._name(row)}" at the price {price[row]:,.15g} make '
                f"{quantity[row] * price[row]:,.2f}, and the value is {value[row]:,.2f}. "
                "The quantity is used; check it, and the currency."
            ),
        )
        return is_off

    def _whole(self, ratios: Floats) -> Floats:
        """An unknown contract's multiplier could be any round number."""
        return np.where(np.isin(np.round(ratios), (5, 10, 20, 25, 50, 250, 500, 1000)), np.round(ratios), np.nan)

    def _usual(self, ratios: Floats, is_checked: Flags) -> Floats:
        """Where no exchange rate is stored, that of a foreign currency is taken to be what most of its rows imply."""
        rows, homes, found = self._rows, self._resolved.homes, np.full(len(ratios), np.nan)
        stated = np.array([one and one.currency for one in rows.instruments.values], object)[rows.instruments.codes]
        is_unconverted = (
            np.all(np.isnan(self._conversions), axis=0)
            | (np.array([bool(own and own.currency) for own in self._resolved.held.values])[self._resolved.held.codes])
        )
        for currency in set(stated[is_checked & is_unconverted].tolist()) - {None, *homes.values}:
            own = is_checked & is_unconverted & (stated == currency)
            found[own] = np.median(ratios[own])
        return found

    def check_prices(self, is_off: Flags) -> None:
        """Quantities from before a split, held at prices that are adjusted for it, would be wrong by its ratio."""
        if not len(self._prices.days):
            return
        is_recent = np.abs(self._rows.dates - self._prices.days[-1]) <= PRICE_DAYS
        stored = self._of(self._prices.level)
        by_value = np.abs(self._value / self._quantity / (stored * self._multiplier))
        by_price = np.abs(self._price / stored) + 0 * self._quantity
        has_value = (self._type == "linear") & (by_value > 0) & ~is_off
        ratios = np.where(has_value, by_value, np.where(np.isin(self._type, ("linear", "future")), by_price, np.nan))
        rates = [
            1.0,
            self._fx,
            1 / self._fx,
            *self._conversions,
            *(np.where(has_value, np.nan, unit) for unit in (100, 0.01) if self._has_pence()),
        ]
        gaps = np.fmin.reduce([np.abs(np.log(ratios / rate)) for rate in rates])
        is_unconfirmed = np.array([bool(held and held.currency) for held in self._resolved.held.values])[
            self._resolved.held.codes
        ]
        self._warn(
            "price",
            is_recent & np.isfinite(gaps) & (gaps > np.log(PRICE_GAP)) & ~is_unconfirmed,
            lambda row: (
                f'the file values "{self._name(row)}" at {ratios[row]:.3g} times its stored price, '
                f"{stored[row]:,.7g}. The quantity may be in other units, or from before a split for which "
                "the prices are "
                "adjusted; or this may be another security. Check it."
            ),
        )

    def _has_pence(self) -> bool:
        return any(one and one.currency in MINOR_UNITS.values() and one.currency != "USD" for one in self._instruments)
