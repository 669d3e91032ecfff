"""European options: Black-Scholes on a spot price, Black and the normal model on a forward, or by simulation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np

from riskdb.arrays import Days, Floats
from riskdb.market.conventions import years
from riskdb.pricing import simulated
from riskdb.pricing.black import closed_forms, taylor_table
from riskdb.pricing.instrument import Instrument, maturities, numbers
from riskdb.pricing.quotes import Pricer, Quotes, Today
from riskdb.pricing.terms import (
    CurveName,
    Day,
    ForeignCurveName,
    Number,
    PercentOrFactor,
    Term,
    Underlying,
    VolFactor,
)

PRICERS = ("black_scholes", "black", "normal", "simulated")
_ON_FORWARDS = ("black", "normal")


class _Carries:
    """The distinct rates that options pay or earn until their expiry. Each is a curve, a factor or a number."""

    def __init__(self, today: Today) -> None:
        self._today = today
        self._rows: dict[tuple[str | None, str | float, float], int] = {}

    def row(self, curve: str | None, rate: str | float, time: float) -> int:
        return self._rows.setdefault((curve, rate, time), len(self._rows))

    def exponents(self, quotes: Quotes) -> Floats:
        exponents = np.empty((len(self._rows), quotes.levels.shape[1]))
        on_curves: dict[str, list[tuple[int, float]]] = {}
        for (curve, rate, time), row in self._rows.items():
            if curve is not None:
                on_curves.setdefault(curve, []).append((row, time))
            else:
                exponents[row] = (quotes.levels[self._today.rows[rate]] if isinstance(rate, str) else rate) / 100 * time
        for curve, wanted in on_curves.items():
            exponents[[row for row, _ in wanted]] = quotes.curve(curve).exponents(
                np.array([time for _, time in wanted])
            )
        return exponents


@dataclass(frozen=True, kw_only=True)
class Option(Instrument):
    type = "option"
    amounts = None

    factor: Underlying
    right: Annotated[str, Term("choice", ("call", "put"))]
    strike: Number
    maturity: Day
    curve: CurveName
    vol: VolFactor | None = None
    dividend_yield: PercentOrFactor = 0.0
    foreign_curve: ForeignCurveName | None = None
    pricer: Annotated[str, Term("choice", PRICERS)] = "black_scholes"

    @classmethod
    def prepare(cls, options: Sequence[Self], today: Today) -> Pricer:
        ends, carries = maturities(options), _Carries(today)
        times = years(today.day, ends)
        timed = list(zip(options, times.tolist(), strict=True))
        funding = np.array([carries.row(one.curve, 0.0, time) for one, time in timed])
        income = np.array(
            [
                carries.row(one.curve if one.pricer in _ON_FORWARDS else one.foreign_curve, one.dividend_yield, time)
                for one, time in timed
            ]
        )
        underlyings, places = np.unique(today.rows_of([one.factor for one in options]), return_inverse=True)
        vols, is_normal = (
            today.rows_of([one.vol for one in options]),
            np.array([one.pricer == "normal" for one in options]),
        )
        strikes, units = numbers(options, "strike"), numbers(options, "multiplier")
        signs = np.array([1.0 if one.right == "call" else -1.0 for one in options])
        outcomes = _outcomes(options, ends, today)

        def price(quotes: Quotes) -> Floats:
            spots, exponents = quotes.levels[underlyings], carries.exponents(quotes)
            discounts = np.exp(-exponents)
            with np.errstate(divide="ignore"):
                logs = np.log(np.maximum(spots, 0.0))
            terms = places, funding, income, vols, is_normal, strikes, np.sqrt(times), signs, units
            values = closed_forms(spots, logs, exponents, discounts, quotes.levels, terms, taylor_table())
            for i, outcome in outcomes.items():
                forwards = spots[places[i]] * discounts[income[i]] / discounts[funding[i]]
                values[i] = units[i] * discounts[funding[i]] * outcome.mean_payoff(forwards, strikes[i], signs[i])
            # A lognormal price may reach zero in a scenario, but cannot start there.
            values[~is_normal & (spots[places, 0] <= 0)] = np.nan
            return values

        return price

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        pricer = terms.get("pricer", "black_scholes")
        if pricer != "simulated" and "vol" not in terms:
            yield 'has no vol. Name its vol factor, or use the pricer "simulated".'
        if pricer == "simulated" and "vol" in terms:
            yield 'has a vol, which the pricer "simulated" would not use. Leave one out.'
        if "dividend_yield" in terms and "foreign_curve" in terms:
            yield "has both a dividend_yield and a foreign_curve. Keep one."
        for term in ("dividend_yield", "foreign_curve"):
            if pricer in _ON_FORWARDS and terms.get(term):
                yield f'has a {term}, but under the pricer "{pricer}" its factor is already the forward. Leave it out.'
        if pricer != "normal" and terms["strike"] <= 0:
            yield 'has a strike that is not above zero. Correct it, or use the pricer "normal".'

    @classmethod
    def history_days(cls, choices: Mapping[str, str]) -> int:
        return simulated.LOOKBACK if choices.get("pricer") == "simulated" else 0

    @classmethod
    def factor_uses(cls, terms: Mapping[str, Any]) -> dict[str, str]:
        """The normal pricer's volatility is in the units of the underlying, so it has no usual range."""
        return super().factor_uses(terms) | ({terms["vol"]: "normal vol"} if terms.get("pricer") == "normal" else {})

    def fault(self, quotes: Quotes) -> str | None:
        if self.pricer != "normal" and not self.pair and quotes.levels[quotes.today.rows[self.factor], 0] <= 0:
            return f'"{self.factor}" is not above zero, as the pricer {self.pricer} needs. Use "normal".'
        least = simulated.LEAST_CHANGES
        if self.pricer == "simulated" and len(quotes.today.past(self.factor, simulated.LOOKBACK)) < least:
            needed = f'{least + 1} days in a row of positive prices of "{self.factor}"'
            return f"its simulation needs {needed}. Load them, or give it a vol."
        return None


def _outcomes(options: Sequence[Option], ends: Days, today: Today) -> dict[int, simulated.Outcomes]:
    wanted: dict[str, dict[int, int]] = {}
    for i, option in enumerate(options):
        if option.pricer == "simulated":
            wanted.setdefault(option.factor, {})[i] = max(int(np.busday_count(today.day + 1, ends[i] + 1)), 1)
    found: dict[int, simulated.Outcomes] = {}
    for factor, steps in wanted.items():
        by_steps = simulated.simulate(today.past(factor, simulated.LOOKBACK), set(steps.values()))
        found |= {i: by_steps[count] for i, count in steps.items()}
    return found
