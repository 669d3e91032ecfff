"""The engine for cash flows: payments that are known or follow a forward rate, discounted on a curve plus a spread."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints, by_key, grouped, kernel, part, run_offsets
from riskdb.market.conventions import years
from riskdb.market.curves import Nodes, neighbours
from riskdb.pricing.quotes import Pricer, Quotes, Today

# A curve's zero rates, and for some times the node before each, the one after, the latter's weight, and the time.
_Reading = tuple[Floats, Ints, Ints, Floats, Floats]


class Payments(NamedTuple):
    """Payment i belongs to the instrument owners[i]. Its amount grows at the rates of the instrument's forecast curve
    from firsts[i] to lasts[i]. Where those are the same day, the amount is known."""

    owners: Ints
    amounts: Floats
    paid: Days
    firsts: Days
    lasts: Days

    @classmethod
    def known(cls, owners: Ints, amounts: Floats, paid: Days) -> "Payments":
        return cls(owners, amounts, paid, paid, paid)

    @classmethod
    def joined(cls, parts: Sequence["Payments"]) -> "Payments":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Ints | Flags) -> "Payments":
        return Payments._make(column[rows] for column in self)

    def times(self, multiples: Floats) -> "Payments":
        """With each instrument's payments multiplied by its own number."""
        return self._replace(amounts=self.amounts * multiples[self.owners])


class _Group(NamedTuple):
    """The payments on one curve and one forecast curve. Those in order[bounds[k]:bounds[k + 1]] share one factor."""

    curve: str
    forecast: str
    order: Ints
    bounds: Ints
    spreads: Ints
    paid: Floats
    firsts: Floats
    lasts: Floats


class Discounting:
    """The pricer of some payments. Instrument i is discounted on curves[i], and forecast on forecasts[i] or failing
    that on the same curve. The factor in the row spreads[i] is added to its zero rates, unless that is -1."""

    def __init__(
        self,
        today: Today,
        payments: Payments,
        curves: Sequence[str],
        forecasts: Sequence[str | None] | None = None,
        spreads: Ints | None = None,
    ) -> None:
        self.owners, self._amounts, self.paid, self._count = *payments[:3], len(curves)
        given, codes = grouped(list(zip(curves, forecasts or curves, strict=True)))
        pairs = [(curve, forecast or curve) for curve, forecast in given]
        spreads = np.full(len(curves), -1) if spreads is None else spreads
        owners, _, paid, firsts, lasts = payments
        grows = firsts != lasts
        # To grow an amount until it is paid, on the curve that discounts it, is to pay it at the start.
        is_one_curve = np.array([curve == forecast for curve, forecast in pairs], bool)[codes] & (spreads < 0)
        cancels = grows & (lasts == paid) & is_one_curve[owners]
        paid, grows = np.where(cancels, firsts, paid), grows & ~cancels

        # The order of the groups is that of their names, so that no sum depends on the other instruments.
        names = sorted({*pairs, *((curve, "") for curve, _ in pairs)})
        known, growing = ([names.index((curve, own if grown else "")) for curve, own in pairs] for grown in (0, 1))
        self._groups = []
        for (curve, forecast), own in by_key(names, np.array([known, growing], np.int64)[grows * 1, codes[owners]]):
            keys = (paid[own] - today.day).astype(np.int64)
            if forecast:
                for days in (firsts, lasts):
                    keys = (keys << 20) + (days[own] - today.day).astype(np.int64)
                keys = np.unique(keys, return_inverse=True)[1]
            keys += spreads[owners[own]] << 32
            order = np.argsort(keys, kind="stable")
            bounds = run_offsets(keys[order])
            first = own[order[bounds[:-1]]]
            times = (years(today.day, days[first]) for days in (paid, firsts, lasts))
            self._groups.append(_Group(curve, forecast, own[order], bounds, spreads[owners[first]], *times))

    def __call__(self, quotes: Quotes, scales: Floats | None = None) -> Floats:
        """Each instrument's value in each scenario. `scales` multiplies each payment."""
        values = np.zeros((self._count, quotes.levels.shape[1]))
        self.add_to(values, quotes, scales)
        return values

    def add_to(self, values: Floats, quotes: Quotes, scales: Floats | None = None) -> None:
        amounts = self._amounts if scales is None else self._amounts * scales
        for curve, forecast, order, bounds, spreads, paid, firsts, lasts in self._groups:
            count = len(paid) if forecast else 0
            since, until = (_reading(quotes.curve(forecast or curve), times[:count]) for times in (firsts, lasts))
            shared = _reading(quotes.curve(curve), paid), since, until, quotes.levels, spreads
            _discount(values, *shared, bounds, order, self.owners, amounts)

    def each(self, quotes: Quotes, column: int) -> Floats:
        """The value of each payment in one scenario."""
        values = np.empty(len(self.owners))
        for curve, forecast, order, bounds, spreads, paid, firsts, lasts in self._groups:
            exponents = quotes.curve(curve).scenario(column).exponents(paid)[:, 0]
            exponents += np.where(spreads < 0, 0.0, quotes.levels[spreads, column] / 100 * paid)
            if forecast:
                nodes = quotes.curve(forecast).scenario(column)
                exponents += (nodes.exponents(firsts) - nodes.exponents(lasts))[:, 0]
            values[order] = self._amounts[order] * np.repeat(np.exp(-exponents), np.diff(bounds))
        return values


def exchange(foreign: Discounting, rows: Ints, home: Discounting) -> Pricer:
    """The pricer of payments in two currencies. `rows` are those of the rates that convert the foreign ones."""

    def price(quotes: Quotes) -> Floats:
        values = foreign(quotes)
        _multiply(values, quotes.levels, rows)
        home.add_to(values, quotes)
        return values

    return price


@kernel
def _multiply(values: Floats, levels: Floats, rows: Ints) -> None:
    for i, row in enumerate(rows):
        own, level = values[i], levels[row]
        for s in range(len(own)):
            own[s] *= level[s]


def growths(nodes: Nodes, firsts: Floats, lasts: Floats) -> Floats:
    """What one grows to at a curve's rates, from each first time to each last: (times, scenarios)."""
    count, values = len(firsts), np.zeros((len(firsts), nodes.rates.shape[1]))
    paid, since, until = (_reading(nodes, times) for times in (np.zeros(count), firsts, lasts))
    _discount(
        values,
        paid,
        since,
        until,
        values[:0],
        np.full(count, -1),
        np.arange(count + 1),
        np.arange(count),
        np.arange(count),
        np.ones(count),
    )
    return values


def _reading(nodes: Nodes, times: Floats) -> _Reading:
    return nodes.rates, *neighbours(nodes.times, times), times


@part
def _exp(exponents: Floats, out: Floats) -> None:
    """A series for exp(x / 32), squared five times. The processor does several at once, and the error is 1e-14."""
    far = 0
    for s in range(len(out)):
        x = exponents[s] / 32
        square = x * x
        high = 1 / 720 + x * (1 / 5040) + square * (1 / 40320 + x * (1 / 362880))
        y = 1 + (x + square * (1 / 2 + x * (1 / 6) + square * (1 / 24 + x * (1 / 120) + square * high)))
        y *= y
        y *= y
        y *= y
        y *= y
        out[s] = y * y
        far += abs(x) > 0.125
    for s in range(len(out) if far else 0):
        out[s] = math.exp(exponents[s]) if abs(exponents[s]) > 4 else out[s]


@part
def _add_exponents(exponents: Floats, reading: _Reading, key: int, sign: float) -> None:
    rates, before, after, weights, times = reading
    low, high, weight, time = rates[before[key]], rates[after[key]], weights[key], sign * times[key]
    for s in range(len(exponents)):
        exponents[s] += (low[s] + weight * (high[s] - low[s])) * time


@kernel
def _discount(
    values: Floats,
    paid: _Reading,
    firsts: _Reading,
    lasts: _Reading,
    levels: Floats,
    spreads: Ints,
    bounds: Ints,
    order: Ints,
    owners: Ints,
    amounts: Floats,
) -> None:
    exponents, factors = np.empty(values.shape[1]), np.empty(values.shape[1])
    for key, time in enumerate(paid[4]):
        if spreads[key] >= 0:
            spread = levels[spreads[key]]
            for s in range(len(factors)):
                exponents[s] = spread[s] * (time / -100)
        else:
            for s in range(len(factors)):
                exponents[s] = 0.0
        _add_exponents(exponents, paid, key, -1.0)
        if len(firsts[4]):
            _add_exponents(exponents, firsts, key, -1.0)
            _add_exponents(exponents, lasts, key, 1.0)
        _exp(exponents, factors)
        for place in range(bounds[key], bounds[key + 1]):
            total, amount = values[owners[order[place]]], amounts[order[place]]
            for s in range(len(factors)):
                total[s] += amount * factors[s]
