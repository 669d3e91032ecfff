"""Leaving out of a portfolio the positions that cannot be modelled, where they are a small enough part of it."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Flags, Floats, Ints
from riskdb.errors import and_more
from riskdb.valuation.faults import Faults
from riskdb.valuation.holdings import Holdings
from riskdb.valuation.portfolio_pnl import Priced
from riskdb.valuation.revaluation import Revaluation

NAMES_LISTED = 3
UNKNOWN = "is unknown. Load its prices, declare it in an instruments file, or map it in an aliases file."
# A share that is equal to its limit passes, however it was rounded.
ROUNDING = 1e-9


class Unmodelled(NamedTuple):
    """A position with its value, and its `size` in the gross value. Either is NaN where nothing says what it is."""

    instrument: str
    value: float
    size: float
    reason: str


class LeftOut(NamedTuple):
    """A portfolio's unmodelled positions, its gross value with them, and the percentage of that which they may be."""

    positions: list[Unmodelled]
    gross_value: float
    limit: float
    has_unknown: bool

    @property
    def value(self) -> float:
        return sum(one.value for one in self.positions)

    @property
    def share(self) -> float:
        return sum(one.size for one in self.positions) / self.gross_value if self.gross_value else 1.0

    @property
    def refusal(self) -> str | None:
        """Why the portfolio cannot be published without them, if it cannot."""
        for one in self.positions:
            if math.isnan(one.value + one.size):
                remedy = "give its market value in the positions, in a currency that has an exchange rate"
                return f"{one.reason} To leave it out as unmodelled, {remedy}."
        if self.share < 1 and 100 * self.share <= self.limit * (1 + ROUNDING):
            return None
        largest = max(self.positions, key=lambda one: one.size)
        return (
            f"{largest.reason} {len(self.positions):,} position(s) that cannot be modelled are {self.share:.2%} of the "
            f"gross value, and max_unmodelled is {self.limit:g}%."
        )

    @property
    def note(self) -> str:
        names = ", ".join(f'"{one.instrument}"' for one in self.positions[:NAMES_LISTED])
        # It is rounded down, so that a figure that leaves something out never reads as 100%.
        percent = math.floor(round(1e4 * (1 - self.share), 6)) / 100
        left_out = names + and_more(len(self.positions) - NAMES_LISTED)
        if not self.share:
            return f"{left_out} cannot be modelled, and is worth nothing or nets to nothing."
        return f"Its coverage is {percent:g}% of the gross value, since {left_out} cannot be modelled."


def modelled_part(
    whole: Revaluation, limits: Mapping[int, float], needs: int, is_unknown: Flags
) -> tuple[Revaluation, dict[int, LeftOut]]:
    """The holdings that can be valued over the last `needs` changes, and what that leaves out of each portfolio.

    Only the portfolios that have `limits` lose any. `is_unknown` marks instruments.
    """
    of_factor = partial(whole.market.history.fault, last=whole.day, changes=needs)
    holdings, left_out = leave_out(whole, whole.trial(needs), limits, is_unknown, of_factor)
    return Revaluation(whole.market, holdings, whole.day, whole.drawn_on) if left_out else whole, left_out


def leave_out(
    whole: Revaluation, priced: Priced, limits: Mapping[int, float], is_unknown: Flags, of_factor: Callable[[int], str]
) -> tuple[Holdings, dict[int, LeftOut]]:
    """As `modelled_part`, for the holdings that have no value in `priced`. A portfolio with a refusal loses none."""
    holdings = whole.holdings
    instruments, rows = holdings.instruments, holdings.rows
    is_unvalued = (priced.unvalued() | is_unknown[instruments]) & np.isin(rows, list(limits))
    kept, left_out, appraisal = np.ones(len(rows), bool), {}, _Appraisal(whole)
    for row in np.unique(rows[is_unvalued]).tolist():
        own = np.arange(*holdings.bounds[row : row + 2])
        numbers, positions = np.unique(instruments[own[is_unvalued[own]]]), []
        for number in numbers.tolist():
            entries, name = own[instruments[own] == number], whole.pricing.instruments[number].name
            reason = (
                f'"{name}" {UNKNOWN}'
                if is_unknown[number]
                else Faults(whole.pricing, priced, of_factor).of_holdings(entries)
            )
            positions.append(Unmodelled(name, *appraisal.of(row, entries, bool(is_unknown[number])), reason))
        is_out = np.isin(instruments[own], numbers)
        gross_value = float(_sizes(priced, own[~is_out]).sum()) + sum(one.size for one in positions)
        left_out[row] = LeftOut(positions, gross_value, limits[row], bool(is_unknown[numbers].any()))
        kept[own[is_out]] = left_out[row].refusal is not None
    return holdings.keeping(kept), left_out


def _sizes(priced: Priced, entries: Ints) -> Floats:
    """What some holdings count for in the gross value: their values without a sign, and for futures their notionals."""
    columns = priced.holdings.columns[entries]
    units = np.where(np.isfinite(priced.units[columns]), priced.units[columns], priced.today[columns])
    sizes: Floats = np.abs(priced.quantities(entries) * units)
    return sizes


class _Appraisal:
    """Finds what an unmodelled position is worth: at today's prices, else by its file, else at its last price."""

    def __init__(self, whole: Revaluation) -> None:
        self._whole, self._holdings, self._currencies = whole, whole.holdings, whole.market.valuation.currencies

    @cached_property
    def _at_last_prices(self) -> Priced:
        levels = self._whole.market.history.latest_levels(self._whole.day)
        return self._whole.pricing.price(np.stack([levels, levels], axis=1))

    @cached_property
    def _rate(self) -> Callable[[str, str], Floats]:
        return self._whole.pricing.converter(self._at_last_prices.levels)

    def of(self, row: int, entries: Ints, is_unknown: bool) -> tuple[float, float]:
        """The value and the size of a portfolio's holdings of one instrument.

        A derivative's value says little of its risk, so its size is at least its notional.
        """
        holdings = self._holdings
        number, column = holdings.instruments[entries[0]], holdings.columns[entries[0]]
        one, home = self._whole.pricing.instruments[number], self._currencies[holdings.column_currencies[column]]
        amounts, quantities = entries[holdings.basis[entries] >= 0], entries[holdings.basis[entries] < 0]
        amount = self._total(holdings.sizes[amounts], holdings.column_currencies[holdings.basis[amounts]], home)
        quantity, value = float(holdings.sizes[quantities].sum()), 0.0
        if len(quantities):
            trials = self._whole.trial(0), self._at_last_prices
            today, last = (math.nan if is_unknown else quantity * trial.today[column] for trial in trials)
            value = next((own for own in (today, self._stated(row, number, home), last) if own == own), math.nan)
        if one.amounts == "value":
            return value + amount, abs(value + amount)
        factor = self._whole.market.history.rows.get(one.factor or "")
        level = 1.0 if factor is None or one.pair else self._at_last_prices.levels[factor, 0]
        notional = quantity * one.multiplier * level * self._rate(one.currency, home)[0] if quantity else 0.0
        return value, float(np.maximum(abs(value), abs(notional + amount)))

    def _stated(self, row: int, instrument: int, home: str) -> float:
        if (stated := self._holdings.stated) is None:
            return math.nan
        own = (stated.rows == row) & (stated.instruments == instrument)
        return self._total(stated.values[own], stated.currencies[own], home)

    def _total(self, amounts: Floats, currencies: Ints, home: str) -> float:
        rates = [self._rate(self._currencies[number], home)[0] for number in currencies.tolist()]
        return float((amounts * rates).sum())
