"""Calls and puts, European or American: Black-Scholes on a spot price, Black and the normal model on a forward, or by
simulation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Self

import numpy as np

from riskdb.arrays import Floats, Ints, as_date, as_days
from riskdb.market.conventions import years
from riskdb.pricing.instrument import maturities
from riskdb.pricing.options import american, lattice, simulated
from riskdb.pricing.options.underlying import ON_FORWARDS, OnUnderlying, OptionLevels, OptionMarket
from riskdb.pricing.quotes import Pricer, Quotes, ReferenceData, Today
from riskdb.pricing.terms import Dated, Term, dated

PRICERS = ("black_scholes", "black", "normal", "simulated")
AMERICANS_AT_ONCE = 256


@dataclass(frozen=True, kw_only=True)
class Option(OnUnderlying):
    type = "option"

    pricer: Annotated[str, Term("choice", PRICERS)] = "black_scholes"
    exercise: Annotated[str, Term("choice", ("european", "american"))] = "european"
    cash_dividends: Dated = ()

    @classmethod
    def prepare(cls, options: Sequence[Self], today: Today) -> Pricer:
        market, dividends = OptionMarket(options, today), _dividends(options, today)
        by_simulation = _steps(options, today)
        is_american = [one.exercise == "american" for one in options]
        on_yields = np.setdiff1d(np.flatnonzero(is_american), list(dividends)).astype(np.int64)

        def price(quotes: Quotes) -> Floats:
            found = market.levels(quotes)
            values = found.european()
            for i, outcome in _outcomes(by_simulation, today):
                row = np.array([i])
                payoffs = outcome.mean_payoff(found.forward(row)[0], market.strikes[i], market.signs[i])
                values[i] = market.units[i] * np.exp(-found.funding(row)[0]) * payoffs
            for start in range(0, len(on_yields), AMERICANS_AT_ONCE):
                rows = on_yields[start : start + AMERICANS_AT_ONCE]
                units = market.units[rows, None]
                values[rows] = units * american.values(values[rows] / units, _scaled(market, found, rows))
            for i, (times, amounts) in dividends.items():
                own = _scaled(market, found, np.array([i]))
                values[i] = market.units[i] * lattice.values(own, 0, is_american[i], times, amounts)
            values[market.lacks_price(quotes)] = np.nan
            return values

        return price

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        pricer = terms.get("pricer", "black_scholes")
        if pricer != "simulated" and not terms.keys() & {"vol", "surface"}:
            yield 'has no vol. Name its vol factor or its surface, or use the pricer "simulated".'
        for term in ("vol", "surface"):
            if pricer == "simulated" and term in terms:
                yield f'has a {term}, which the pricer "simulated" would not use. Leave one out.'
        yield from super().contradictions(terms)
        for term in ("dividend_yield", "foreign_curve", "cash_dividends"):
            if pricer in ON_FORWARDS and terms.get(term):
                yield f'has a {term}, but under the pricer "{pricer}" its factor is already the forward. Leave it out.'
        if pricer in ("normal", "simulated") and terms.get("exercise") == "american":
            yield f'is American, and the pricer "{pricer}" has no early exercise. Use "black_scholes" or "black".'
        if "cash_dividends" in terms and (pricer == "simulated" or "foreign_curve" in terms):
            yield 'has cash_dividends, which need a share and the pricer "black_scholes". Give a yield instead.'
        if any(amount < 0 for _, amount in dated(terms.get("cash_dividends", ""))):
            yield "has a cash dividend below zero. Correct it."

    @classmethod
    def history_days(cls, choices: Mapping[str, str]) -> int:
        return simulated.LOOKBACK if choices.get("pricer") == "simulated" else 0

    @classmethod
    def factor_uses(cls, terms: Mapping[str, Any]) -> dict[str, str]:
        """The normal pricer's volatility is in the units of the underlying, so it has no usual range."""
        uses = super().factor_uses(terms)
        return uses | {
            name: "normal vol" for name, use in uses.items() if use == "vol" and terms.get("pricer") == "normal"
        }

    def fault(self, quotes: Quotes) -> str | None:
        least = simulated.LEAST_CHANGES
        if reason := super().fault(quotes):
            return reason
        if self.pricer == "simulated" and len(quotes.today.past(self.factor, simulated.LOOKBACK)) < least:
            needed = f'{least + 1} days in a row of positive prices of "{self.factor}"'
            return f"its simulation needs {needed}. Load them, or give it a vol."
        return None


def _scaled(market: OptionMarket, found: OptionLevels, rows: Ints) -> lattice.Scaled:
    widths = np.maximum(found.vol(rows) * np.sqrt(market.times[rows, None]) / 100, lattice.LEAST_WIDTH)
    spots = np.maximum(found.spot(rows), 1e-12 * market.strikes[rows, None])
    return lattice.Scaled(
        spots, market.strikes[rows], market.signs[rows], found.funding(rows), found.income(rows), widths
    )


def _dividends(options: Sequence[Option], today: Today) -> dict[int, tuple[Floats, Floats]]:
    """For each option with cash dividends before it ends: when each goes ex, as a share of its life, and its amount."""
    found, day = {}, as_date(today.day)
    for i, one in enumerate(options):
        if one.cash_dividends and (due := [own for own in one.cash_dividends if day < own[0] <= one.maturity]):
            times = years(today.day, as_days([*(own for own, _ in due), one.maturity]))
            # One that goes ex on the last day does so before the close.
            found[i] = np.minimum(times[:-1], times[-1] - 0.25 / 365) / times[-1], np.array([own for _, own in due])
    return found


def _steps(options: Sequence[Option], today: Today) -> dict[str, dict[int, list[int]]]:
    """The places of the options that are priced by simulation, by their factor and by the days to their expiry."""
    wanted: dict[str, dict[int, list[int]]] = {}
    for i, option in enumerate(options):
        if option.pricer == "simulated":
            steps = max(int(np.busday_count(today.day + 1, maturities([option])[0] + 1)), 1)
            wanted.setdefault(option.factor, {}).setdefault(steps, []).append(i)
    return wanted


def _outcomes(wanted: dict[str, dict[int, list[int]]], today: Today) -> Iterator[tuple[int, simulated.Outcomes]]:
    """Each of those options, with the outcomes of its factor at its expiry."""
    for factor, places in wanted.items():
        changes = partial(today.past, factor, simulated.LOOKBACK)
        for steps, own in today.reference.once(_simulations).outcomes(today.day, factor, places, changes):
            yield from ((place, own) for place in places[steps])


def _simulations(reference: ReferenceData) -> simulated.Simulations:
    return simulated.Simulations(reference.memory)
