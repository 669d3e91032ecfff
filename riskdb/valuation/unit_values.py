"""Pricing what is held in full under scenarios."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, as_date, grouped, usual_kernel
from riskdb.market.fx import Crosses
from riskdb.market.history import History
from riskdb.measures.notes import Note
from riskdb.pricing.instrument import Instrument
from riskdb.pricing.quotes import Quotes, ReferenceData, Today
from riskdb.valuation.holdings import Holdings
from riskdb.valuation.portfolio_pnl import Priced, Streamed
from riskdb.valuation.streamed_pnl import StreamedPnl
from riskdb.valuation.unit_pricer import UnitPricer
from riskdb.valuation.vectors import Converter

# Instruments other than shares are priced under at most so many scenarios at a time.
SCENARIOS_AT_ONCE = 256
# The values of fewer instruments times scenarios are kept, since they are quick to price again and small.
LEAST_STREAMED = 2**18
# Of the pricers of a day and the day before, the largest are kept, and the latest.
PRICERS_KEPT = 3


class Valuation:
    """Instruments on a history. Its factors are the history's, or only the `chosen` rows of it."""

    def __init__(
        self,
        history: History,
        instruments: Sequence[Instrument],
        currencies: Sequence[str],
        reference: ReferenceData,
        chosen: Sequence[int] | None = None,
    ) -> None:
        self.history = history
        self.instruments = instruments
        self.currencies = currencies
        self.reference = reference
        self.chosen = range(len(history.factors)) if chosen is None else chosen
        self.factors = [history.factors[row] for row in self.chosen]
        self.rows = {factor.name: row for row, factor in enumerate(self.factors)}
        self.crosses = Crosses(self.factors)
        self.tenors: dict[str, list[int]] = {}
        for row, factor in enumerate(self.factors):
            if factor.curve is not None:
                self.tenors.setdefault(factor.curve, []).append(row)
        self._latest: Pricing | None = None
        self._pricers: dict[tuple[int, bytes], UnitPricer] = {}
        self.streamed = StreamedPnl()

    def on(self, holdings: Holdings, day: int) -> "Pricing":
        latest = self._latest
        if latest is None or latest.holdings is not holdings or (latest.is_dated and latest.day != day):
            latest = self._latest = Pricing(self, holdings, day)
        return latest

    def pricer(self, numbers: Ints, day: int) -> UnitPricer:
        """That of some instruments on a day. The details of a day ask again for its own, and for the day before's."""
        if (key := (day, numbers.tobytes())) not in self._pricers:
            kept = sorted((own for own in self._pricers if abs(own[0] - day) <= 1), key=lambda own: -len(own[1]))
            self._pricers = {own: self._pricers[own] for own in kept[: PRICERS_KEPT - 1]}
            self._pricers[key] = self._prepared([self.instruments[number] for number in numbers.tolist()], day)
        return self._pricers[key]

    def _prepared(self, instruments: Sequence[Instrument], day: int) -> UnitPricer:
        history, chosen, stored = self.history, self.chosen, self.rows
        tenors = {curve: [(row, self.factors[row]) for row in own] for curve, own in self.tenors.items()}
        # An exchange rate that an instrument is on may be a cross, so each gets a derived row after the factors.
        rows = stored | {"".join(pair): len(self.factors) + i for i, pair in enumerate(_pairs_under(instruments))}

        def past(name: str, count: int) -> Floats:
            return history.log_changes(chosen[stored[name]], day, count) if name in stored else np.empty(0)

        def level(name: str) -> float:
            return float(history.levels[history.rows[name], day])

        return UnitPricer(instruments, Today(history.days[day], rows, tenors, past, self.reference, level))


def _pairs_under(instruments: Sequence[Instrument]) -> list[tuple[str, str]]:
    return sorted({one.pair for one in instruments if one.pair})


class Pricing:
    """Holdings, ready to be priced as of one day. An instrument that has ended needs no data, and is worth nothing."""

    def __init__(self, valuation: Valuation, holdings: Holdings, day: int) -> None:
        # It keeps no reference to the valuation, which keeps one to it: a cycle would hold a batch's memory.
        self.holdings, self.day = holdings, day
        self.instruments, self.factors = valuation.instruments, valuation.factors
        history = valuation.history
        self.history, self._chosen, self.rows = history, valuation.chosen, valuation.rows
        self._currencies, self.crosses, self.tenors = valuation.currencies, valuation.crosses, valuation.tenors
        date = history.days[day].item()
        held = np.flatnonzero(np.bincount(holdings.column_instruments)).tolist()
        numbers = [number for number in held if not self.instruments[number].has_ended(date)]
        self._has_ended = len(numbers) < len(held)
        self._live = live = [self.instruments[number] for number in numbers]
        self.is_dated = any(one.maturity or not one.is_timeless for one in map(self.instruments.__getitem__, held))
        places = np.full(len(self.instruments), -1)
        places[numbers] = np.arange(len(numbers))
        # Each column's place among the live instruments, or -1.
        self._places = places[holdings.column_instruments]
        self._underlying_pairs, self._streamed = _pairs_under(live), valuation.streamed
        self._pricer = valuation.pricer(np.array(numbers, np.int64), day)
        self.today, rows = self._pricer.today, self._pricer.today.rows
        amounts = [one.amounts for one in live]
        self._refused = np.flatnonzero([kind is None for kind in amounts])
        self._notional = [place for place, kind in enumerate(amounts) if kind == "notional"]
        self._notionals = [(rows[str(live[place].factor)], live[place].multiplier) for place in self._notional]
        sources, source_of = np.unique([*(one.currency for one in live), ""], return_inverse=True)
        keys = source_of[self._places] * len(self._currencies) + holdings.column_currencies
        distinct, self._pair_of = np.unique(keys, return_inverse=True)
        pairs = (divmod(key, len(self._currencies)) for key in distinct.tolist())
        self._pairs = [(str(sources[i]) or self._currencies[j], self._currencies[j]) for i, j in pairs]
        self._dependencies: dict[bytes, dict[int, frozenset[int]]] = {}

    def notes(self, usable: Flags) -> Ints | None:
        """Each portfolio's bits of Note for what it holds; None if there are none."""
        # A surface cannot go without a point, so only a curve is noted.
        short = {
            name for name, rows in self.tenors.items() if not usable[rows].all() and not self.factors[rows[0]].point
        }
        if not short and not self._has_ended and not self._own_notes.any():
            return None
        own = self._own_notes.copy()
        if short:
            own[:-1][[not short.isdisjoint(one.requirements.curves) for one in self._live]] |= Note.NO_TENOR.value
        held, found = self.holdings, np.zeros(len(self.holdings.bounds) - 1, np.int64)
        if len(holding := np.flatnonzero(np.diff(held.bounds))):
            found[holding] = np.bitwise_or.reduceat(own[self._places][held.columns], held.bounds[holding])
        return found

    @cached_property
    def _own_notes(self) -> Ints:
        """Those of each live instrument, and last that of any which has ended."""
        day = as_date(self.today.day)
        return np.array([*(one.notes(day) for one in self._live), Note.ENDED.value if self._has_ended else 0], np.int64)

    def classes_by_portfolio(self, usable: Flags) -> list[list[str]]:
        """The risk classes of the factors that each portfolio's value depends on, in the order of their names."""
        held, every = self.holdings, {factor.risk_class for factor in self.factors}
        if len(every) == 1:
            return [list(every) for _ in held.every_row]
        needs, places = self.dependencies(np.arange(len(self._places)), usable)
        classes, codes = grouped([frozenset(self.factors[row].risk_class for row in own) for own in needs])
        of_rows = (np.unique(codes[places[held.columns_of(row)]]).tolist() for row in held.every_row[:, None])
        return [sorted(set[str]().union(*map(classes.__getitem__, own))) for own in of_rows]

    @property
    def is_plain(self) -> bool:
        """Whether all that is held is shares, cash or futures, which cost next to nothing to price."""
        return self._pricer.is_plain

    @property
    def scenarios_at_once(self) -> int:
        """How many scenarios' values of every column fit in the memory that is allowed for one table."""
        return min(max(self.today.reference.memory // max(8 * len(self._places), 1), 8), SCENARIOS_AT_ONCE)

    def price(self, levels: Floats, followed: Collection[str] = ()) -> Priced:
        """Value every instrument under `levels`: (factors, 1 + scenarios), with today's first.

        `followed` names the quoted prices that move with them.
        """
        columns, count, memory = len(self._places), levels.shape[1] - 1, self.today.reference.memory
        if self._pricer.is_plain or count <= self.scenarios_at_once:
            return Priced(self.holdings, levels, *self._values(levels, followed))

        def moves(scenarios: Ints) -> Floats:
            return self._values(levels.take(np.append(0, scenarios + 1), axis=1), followed)[2]

        today, units, _ = self._values(levels[:, :2].copy(), followed)
        streamed = Streamed(moves, self.scenarios_at_once, partial(self._streamed.of, self.day))
        priced = Priced(self.holdings, levels, today, units, streamed)
        is_kept = columns <= len(self.holdings.bounds) or columns * count < min(LEAST_STREAMED, memory // 8)
        return replace(priced, changes=priced.moves) if is_kept or followed else priced

    def _values(self, levels: Floats, followed: Collection[str]) -> tuple[Floats, Floats, Floats]:
        """Each column's value today, what an amount is divided by, and the changes in its value."""
        quotes, rates = self.quotes(levels, followed), self.crosses.rates(self._pairs, levels)
        today, divisors = np.zeros(len(self._places)), np.full(len(self._places), np.inf)
        moves, units = np.empty((len(self._places), levels.shape[1] - 1)), np.empty(len(self._live))
        order, bounds = self._columns_by_place
        for places, values, same_as in self._pricer.parts(quotes):
            units[places] = values[:, 0]
            _convert(
                today, moves, np.ascontiguousarray(values, float), same_as, places, order, bounds, rates, self._pair_of
            )
        units[self._notional] = [abs(quotes.levels[row, 0] * multiplier) for row, multiplier in self._notionals]
        units[self._refused] = np.nan
        moves[order[: bounds[0]]], live = 0.0, order[bounds[0] :]
        divisors[live] = units[self._places[live]] * rates[self._pair_of[live], 0]
        return today, divisors, moves

    @cached_property
    def _columns_by_place(self) -> tuple[Ints, Ints]:
        """The live instrument in place i has the columns order[bounds[i]:bounds[i + 1]]. Ended ones come first."""
        order = np.argsort(self._places, kind="stable")
        return order, self._places[order].searchsorted(np.arange(len(self._live) + 1))

    def quotes(self, levels: Floats, followed: Collection[str] = ()) -> Quotes:
        if self._underlying_pairs:
            levels = np.concatenate([levels, self.crosses.rates(self._underlying_pairs, levels)])
        return Quotes(self.today, levels, followed)

    def factors_of(self, row: int, usable: Flags) -> tuple[int, ...]:
        """The factors that a portfolio's value depends on, in the order of their names."""
        rows = set[int]().union(*self.dependencies(self.holdings.columns_of(np.array([row])), usable)[0])
        return tuple(sorted(rows, key=lambda factor: self.factors[factor].name))

    def dependencies(self, columns: Ints, usable: Flags) -> tuple[list[frozenset[int]], Ints]:
        """The sets of factors that the values of some columns depend on, and each column's place among those sets.

        Quoted prices are not among the factors.
        """
        known, pairs = self._dependencies.setdefault(usable.tobytes(), {}), self.crosses.among(usable)

        def of_key(key: int) -> frozenset[int]:
            if key < 0:
                return frozenset()
            place, pair = divmod(key, len(self._pairs))
            needs = self._pricer.needs[0][place]
            rows = [self.rows[name] for name in needs.factors]
            for source, target in filter(None, [self._pairs[pair], needs.pair]):
                if source != target:
                    rows += [factor for factor, _ in self.crosses.route(source, target, pairs) or ()]
            for curve in needs.curves:
                rows += [tenor for tenor in self.tenors[curve] if usable[tenor]]
            return frozenset(rows)

        distinct, places = np.unique(self._keys_of_needs[columns], return_inverse=True)
        known |= {key: of_key(key) for key in distinct.tolist() if key not in known}
        return [known[key] for key in distinct.tolist()], places

    @cached_property
    def _keys_of_needs(self) -> Ints:
        """A number for each column's needs and conversion, which is below zero if its instrument has ended."""
        keys: Ints = np.append(self._pricer.needs[1], -1)[self._places] * len(self._pairs) + self._pair_of
        return keys

    def narrowed(self, rows: Ints, factors: Sequence[int]) -> "Pricing":
        """The pricing of these portfolios and their factors alone."""
        own, chosen = self.holdings.narrowed(rows), [self._chosen[factor] for factor in factors]
        return Pricing(
            Valuation(self.history, self.instruments, self._currencies, self.today.reference, chosen), own, self.day
        )

    def converter(self, levels: Floats) -> Converter:
        return cache(lambda source, target: self.crosses.rates([(source, target)], levels)[0])

    def conversion_of(self, column: int) -> tuple[str, str]:
        """The currency of a column's instrument, and the one that it is valued in."""
        return self._pairs[int(self._pair_of[column])]


@usual_kernel("floats table table ints ints ints ints table ints")
def _convert(
    today: Floats,
    moves: Floats,
    values: Floats,
    same_as: Ints,
    places: Ints,
    order: Ints,
    bounds: Ints,
    rates: Floats,
    pairs: Ints,
) -> None:
    """Fill in the columns of one block's instruments, in their portfolios' currencies."""
    is_whole, spread = values.shape[1] == len(same_as) and same_as[-1] == len(same_as) - 1, np.empty(len(same_as))
    for row, place in enumerate(places):
        for scenario in range(0 if is_whole else len(same_as)):
            spread[scenario] = values[row, same_as[scenario]]
        for column in order[bounds[place] : bounds[place + 1]]:
            base = today[column] = values[row, 0] * rates[pairs[column], 0]
            value, rate, move = (values[row] if is_whole else spread)[1:], rates[pairs[column], 1:], moves[column]
            for scenario in range(len(move)):
                move[scenario] = value[scenario] * rate[scenario] - base
