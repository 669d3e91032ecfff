"""Saying why a portfolio cannot be valued, and what to do about it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from riskdb.arrays import Ints
from riskdb.measures.forecast import TOO_LARGE
from riskdb.pricing.instrument import Instrument
from riskdb.valuation.portfolio_pnl import Priced
from riskdb.valuation.unit_values import Pricing


@dataclass(frozen=True)
class Faults:
    """Finds the reason behind a value that is missing from `priced`. `of_factor` says why a factor is not usable."""

    pricing: Pricing
    priced: Priced
    of_factor: Callable[[int], str]

    def of_portfolio(self, row: int) -> str:
        return self.of_holdings(slice(*self.pricing.holdings.bounds[row : row + 2]))

    def of_holdings(self, holdings: slice | Ints) -> str:
        """Why one of some holdings cannot be valued."""
        held, instruments, priced = self.pricing.holdings, self.pricing.instruments, self.priced
        columns, basis = held.columns[holdings], held.basis[holdings]
        for column in columns[np.isnan(held.sizes[holdings])]:
            return self._why_unconverted(instruments[held.column_instruments[column]])
        unpriced = np.isnan(priced.today[columns])
        unsized = (basis >= 0) & ~(np.abs(priced.units[basis]) > 0)
        if not (unpriced | unsized).any():
            if not (broken := columns[priced.is_broken[columns]]).size:
                return TOO_LARGE
            column = broken[0]
        else:
            place = np.argmax(unpriced | unsized)
            column = columns[place] if unpriced[place] else basis[place]
        instrument = instruments[held.column_instruments[column]]
        return f'"{instrument.name}" cannot be valued: {self._cause(instrument, column)}'

    def of_pair(self, source: str, target: str) -> str | None:
        """Why one currency cannot be converted into another, if it cannot."""
        crosses, lacking = self.pricing.crosses, np.isnan(self.priced.levels[:, 0])
        if crosses.route(source, target, crosses.among(~lacking)) is not None:
            return None
        for factor, _ in crosses.route(source, target) or ():
            if lacking[factor]:
                return self.of_factor(factor)
        return f"no exchange rates link {source} to {target}. Load a factor such as {source}{target}."

    def _why_unconverted(self, held: Instrument) -> str:
        """Why a holding from before a corporate action has no size after it."""
        actions = self.pricing.history.actions[held.factor or ""]
        past = [one for one in actions if one.day <= self.pricing.today.day and (one.kind == "split" or one.ratio)]
        action = next((one for one in past if np.isnan(one.ratio)), past[-1])
        if np.isnan(action.ratio):
            return f'"{held.name}" cannot be valued: {action.fault}'
        remedy = f'Declare "{action.new_factor}" in {held.currency}, or load' if held.is_outright else ""
        return (
            f'"{held.name}" is held from before a {action.kind} of "{held.factor}", which changes its terms. '
            f"{remedy or 'Load the new contract, and'} positions from the day of the {action.kind}."
        )

    def _cause(self, instrument: Instrument, column: int) -> str:
        pricing, priced = self.pricing, self.priced
        if not np.isnan(priced.today[column]) and not abs(priced.units[column]) > 0:
            what = "its price is zero" if priced.units[column] == 0 else f"it is of the type {instrument.type}"
            return f"it is held as an amount, and {what}. Give a quantity."
        lacking = np.isnan(priced.levels[:, 0])
        for factor in map(pricing.rows.__getitem__, instrument.requirements.factors):
            if lacking[factor]:
                return self.of_factor(factor)
        for curve in instrument.requirements.curves:
            if lacking[pricing.tenors[curve]].all():
                return f'no tenor of the curve "{curve}" is usable; {self.of_factor(pricing.tenors[curve][0])}'
        for source, target in filter(None, [instrument.pair, pricing.conversion_of(column)]):
            if reason := self.of_pair(source, target):
                return reason
        return self._own_cause(instrument)

    def _own_cause(self, instrument: Instrument) -> str:
        """Why an instrument has no value although its factors have levels, and each of its curves has some."""
        pricing, quotes = self.pricing, self.pricing.quotes(self.priced.levels)
        needs, lacking, history = instrument.requirements, np.isnan(quotes.levels[:, 0]), pricing.history
        for name in needs.quotes:
            if np.isnan(pricing.today.level(name)):
                return history.fault(history.rows[name], pricing.day, 0)
        for name in needs.curves:
            first = pricing.factors[pricing.tenors[name][0]]
            if first.kind == "rate" and np.isnan(quotes.curve(name).rates).any():
                quoted = "par yields" if first.quote == "par" else "quotes"
                return (
                    f'no zero rates fit the {quoted} of its curve "{name}". Look for a wrong one; they are in percent.'
                )
        if reason := instrument.fault(quotes):
            return reason
        for name in needs.curves:
            if pricing.factors[pricing.tenors[name][0]].point and lacking[pricing.tenors[name]].any():
                hole = next(row for row in pricing.tenors[name] if lacking[row])
                return f'the surface "{name}" has a hole: {self.of_factor(hole)}'
        for factor in map(pricing.rows.__getitem__, needs.quotes):
            if lacking[factor]:
                return self.of_factor(factor)
        if any(pricing.factors[pricing.tenors[name][0]].kind == "spread" for name in needs.curves):
            return "no hazard rates fit the spreads of its credit curve. Look for a wrong one; they are in percent."
        return TOO_LARGE
