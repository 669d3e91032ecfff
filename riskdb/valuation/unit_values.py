"""Pricing what is held in full under scenarios, and saying why a portfolio cannot be."""

from collections.abc import Callable, Collection, Sequence
from functools import cache, cached_property

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, as_date, kernel
from riskdb.market.fx import Crosses
from riskdb.market.history import History
from riskdb.measures.forecast import TOO_LARGE
from riskdb.measures.notes import Note
from riskdb.pricing.families import pricer
from riskdb.pricing.instrument import Instrument
from riskdb.pricing.quotes import Quotes, ReferenceData, Today
from riskdb.valuation.holdings import Holdings
from riskdb.valuation.portfolio_pnl import Priced
from riskdb.valuation.vectors import Converter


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

    def on(self, holdings: Holdings, day: int) -> "Pricing":
        latest = self._latest
        if latest is None or latest.holdings is not holdings or (latest.is_dated and latest.day != day):
            latest = self._latest = Pricing(self, holdings, day)
        return latest


class Pricing:
    """Holdings, ready to be priced as of one day. An instrument that has ended needs no data, and is worth nothing."""

    def __init__(self, valuation: Valuation, holdings: Holdings, day: int) -> None:
        # It keeps no reference to the valuation, which keeps one to it: a cycle would hold a batch's memory.
        self.holdings, self.day = holdings, day
        self.instruments, self.factors = valuation.instruments, valuation.factors
        history, chosen, rows = valuation.history, valuation.chosen, valuation.rows
        self._history, self._chosen, self._rows = history, chosen, rows
        self._currencies, self._crosses, self._tenors = valuation.currencies, valuation.crosses, valuation.tenors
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
        tenors = {curve: [(row, self.factors[row]) for row in own] for curve, own in self._tenors.items()}
        # An exchange rate that an instrument is on may be a cross, so each gets a derived row after the factors.
        self._underlying_pairs = sorted({one.pair for one in live if one.pair})
        rows = rows | {"".join(pair): len(self.factors) + i for i, pair in enumerate(self._underlying_pairs)}
        stored = self._rows

        def past(name: str, count: int) -> Floats:
            return history.log_changes(chosen[stored[name]], day, count) if name in stored else np.empty(0)

        def level(name: str) -> float:
            return float(history.levels[history.rows[name], day])

        self._today = Today(history.days[day], rows, tenors, past, valuation.reference, level)
        self._pricer = pricer(live, self._today)
        amounts = [one.amounts for one in live]
        self._refused = [place for place, kind in enumerate(amounts) if kind is None]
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
            name for name, rows in self._tenors.items() if not usable[rows].all() and not self.factors[rows[0]].point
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
        day = as_date(self._today.day)
        return np.array([*(one.notes(day) for one in self._live), Note.ENDED.value if self._has_ended else 0], np.int64)

    @cached_property
    def risk_classes(self) -> set[str]:
        return {factor.risk_class for factor in self.factors}

    def price(self, levels: Floats, followed: Collection[str] = ()) -> Priced:
        """Value every instrument under `levels`: (factors, 1 + scenarios), with today's first.

        `followed` names the quoted prices that move with them.
        """
        quotes = self.quotes(levels, followed)
        values = self._pricer(quotes)
        units = values[:, 0].copy()
        if self._notional or self._refused:
            units[self._notional] = [abs(quotes.levels[row, 0] * multiplier) for row, multiplier in self._notionals]
            units[self._refused] = np.nan
        rates = self._crosses.rates(self._pairs, levels)
        return Priced(self.holdings, levels, *_convert(values, units, self._places, rates, self._pair_of))

    def quotes(self, levels: Floats, followed: Collection[str] = ()) -> Quotes:
        if self._underlying_pairs:
            levels = np.concatenate([levels, self._crosses.rates(self._underlying_pairs, levels)])
        return Quotes(self._today, levels, followed)

    def factors_of(self, row: int, usable: Flags) -> tuple[int, ...]:
        """The factors that a portfolio's value depends on, in the order of their names."""
        rows = set[int]().union(*self.dependencies(self.holdings.columns_of(np.array([row])), usable))
        return tuple(sorted(rows, key=lambda factor: self.factors[factor].name))

    def dependencies(self, columns: Ints, usable: Flags) -> list[frozenset[int]]:
        """For each of some columns, the factors that its value depends on. Quoted prices are not among them."""
        known, pairs = self._dependencies.setdefault(usable.tobytes(), {}), self._crosses.among(usable)

        def of_column(column: int) -> frozenset[int]:
            if self._places[column] < 0:
                return frozenset()
            instrument = self._live[self._places[column]]
            rows = [self._rows[name] for name in instrument.requirements.factors]
            for source, target in filter(None, [self._pairs[self._pair_of[column]], instrument.pair]):
                if source != target:
                    rows += [factor for factor, _ in self._crosses.route(source, target, pairs) or ()]
            for curve in instrument.requirements.curves:
                rows += [tenor for tenor in self._tenors[curve] if usable[tenor]]
            return frozenset(rows)

        wanted = columns.tolist()
        known |= {column: of_column(column) for column in wanted if column not in known}
        return [known[column] for column in wanted]

    def narrowed(self, rows: Ints, factors: Sequence[int]) -> "Pricing":
        """The pricing of these portfolios and their factors alone."""
        own, chosen = self.holdings.narrowed(rows), [self._chosen[factor] for factor in factors]
        return Pricing(
            Valuation(self._history, self.instruments, self._currencies, self._today.reference, chosen), own, self.day
        )

    def fault(self, priced: Priced, row: int, of_factor: Callable[[int], str]) -> str:
        """Why a portfolio cannot be valued. `of_factor` says why a factor is not usable."""
        return self.fault_among(priced, slice(*self.holdings.bounds[row : row + 2]), of_factor)

    def fault_among(self, priced: Priced, holdings: slice | Ints, of_factor: Callable[[int], str]) -> str:
        """Why one of some holdings cannot be valued."""
        held = self.holdings
        columns, basis = held.columns[holdings], held.basis[holdings]
        for column in columns[np.isnan(held.sizes[holdings])]:
            return self._why_unconverted(self.instruments[held.column_instruments[column]])
        unpriced = np.isnan(priced.today[columns])
        unsized = (basis >= 0) & ~(np.abs(priced.units[basis]) > 0)
        if not (unpriced | unsized).any():
            if not (broken := columns[np.isnan(priced.moves[columns]).any(axis=1)]).size:
                return TOO_LARGE
            column = broken[0]
        else:
            place = np.argmax(unpriced | unsized)
            column = columns[place] if unpriced[place] else basis[place]
        instrument = self.instruments[held.column_instruments[column]]
        return f'"{instrument.name}" cannot be valued: {self._cause(priced, instrument, column, of_factor)}'

    def _why_unconverted(self, held: Instrument) -> str:
        """Why a holding from before a corporate action has no size after it."""
        actions = self._history.actions[held.factor or ""]
        past = [one for one in actions if one.day <= self._today.day and (one.kind == "split" or one.ratio)]
        action = next((one for one in past if np.isnan(one.ratio)), past[-1])
        if np.isnan(action.ratio):
            return f'"{held.name}" cannot be valued: {action.fault}'
        remedy = f'Declare "{action.new_factor}" in {held.currency}, or load' if held.is_outright else ""
        return (
            f'"{held.name}" is held from before a {action.kind} of "{held.factor}", which changes its terms. '
            f"{remedy or 'Load the new contract, and'} positions from the day of the {action.kind}."
        )

    def _cause(self, priced: Priced, instrument: Instrument, column: int, of_factor: Callable[[int], str]) -> str:
        if not np.isnan(priced.today[column]) and not abs(priced.units[column]) > 0:
            what = "its price is zero" if priced.units[column] == 0 else f"it is of the type {instrument.type}"
            return f"it is held as an amount, and {what}. Give a quantity."
        lacking = np.isnan(priced.levels[:, 0])
        for factor in map(self._rows.__getitem__, instrument.requirements.factors):
            if lacking[factor]:
                return of_factor(factor)
        for curve in instrument.requirements.curves:
            if lacking[self._tenors[curve]].all():
                return f'no tenor of the curve "{curve}" is usable; {of_factor(self._tenors[curve][0])}'
        for source, target in filter(None, [instrument.pair, self._pairs[self._pair_of[column]]]):
            if reason := self.fault_of_pair(priced, of_factor, source, target):
                return reason
        return self._own_cause(self.quotes(priced.levels), instrument, of_factor)

    def converter(self, priced: Priced) -> Converter:
        return cache(lambda source, target: self._crosses.rates([(source, target)], priced.levels)[0])

    def fault_of_pair(self, priced: Priced, of_factor: Callable[[int], str], source: str, target: str) -> str | None:
        """Why one currency cannot be converted into another, if it cannot."""
        lacking = np.isnan(priced.levels[:, 0])
        if self._crosses.route(source, target, self._crosses.among(~lacking)) is not None:
            return None
        for factor, _ in self._crosses.route(source, target) or ():
            if lacking[factor]:
                return of_factor(factor)
        return f"no exchange rates link {source} to {target}. Load a factor such as {source}{target}."

    def _own_cause(self, quotes: Quotes, instrument: Instrument, of_factor: Callable[[int], str]) -> str:
        """Why an instrument has no value although its factors have levels, and each of its curves has some."""
        needs, lacking, history = instrument.requirements, np.isnan(quotes.levels[:, 0]), self._history
        for name in needs.quotes:
            if np.isnan(self._today.level(name)):
                return history.fault(history.rows[name], self.day, 0)
        for name in needs.curves:
            first = self.factors[self._tenors[name][0]]
            if first.kind == "rate" and np.isnan(quotes.curve(name).rates).any():
                quoted = "par yields" if first.quote == "par" else "quotes"
                return (
                    f'no zero rates fit the {quoted} of its curve "{name}". Look for a wrong one; they are in percent.'
                )
        if reason := instrument.fault(quotes):
            return reason
        for name in needs.curves:
            if self.factors[self._tenors[name][0]].point and lacking[self._tenors[name]].any():
                hole = next(row for row in self._tenors[name] if lacking[row])
                return f'the surface "{name}" has a hole: {of_factor(hole)}'
        for factor in map(self._rows.__getitem__, needs.quotes):
            if lacking[factor]:
                return of_factor(factor)
        if any(self.factors[self._tenors[name][0]].kind == "spread" for name in needs.curves):
            return "no hazard rates fit the spreads of its credit curve. Look for a wrong one; they are in percent."
        return TOO_LARGE


@kernel
def _convert(values: Floats, units: Floats, places: Ints, rates: Floats, pairs: Ints) -> tuple[Floats, Floats, Floats]:
    today, divisors = np.zeros(len(places)), np.full(len(places), np.inf)
    moves = np.empty((len(places), values.shape[1] - 1))
    for column, place in enumerate(places):
        if place < 0:
            moves[column] = 0.0
            continue
        base = today[column] = values[place, 0] * rates[pairs[column], 0]
        divisors[column] = units[place] * rates[pairs[column], 0]
        value, rate, move = values[place, 1:], rates[pairs[column], 1:], moves[column]
        for scenario in range(len(move)):
            move[scenario] = value[scenario] * rate[scenario] - base
    return today, divisors, moves
