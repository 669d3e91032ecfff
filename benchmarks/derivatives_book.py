"""A simulated book of every family of derivatives, on bootstrapped curves and on surfaces."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import QuantLib as ql

from benchmarks.books import SPARE_DAYS
from tests.pricing import trades
from tests.pricing.world import CREDIT_TENORS, CURVES, INDICES, TENORS, World, random_fixings, random_levels

DAY, SCENARIOS = date(2025, 6, 17), 500
SHARES, ISSUERS = 50, 20
FAMILIES = [*trades.CLOSED_FORMS, partial(trades.american_option, scheme=ql.QdFpAmericanEngine.fastScheme)]
# How each curve is quoted. A swap curve is discounted on the overnight curve of its currency.
_OVERNIGHT, _TERM = {"quote": "ois"}, {"quote": "swap", "discount_curve": "EUR"}
QUOTED = {"USD": _OVERNIGHT, "EUR": _OVERNIGHT, "EUR3M": _TERM | {"float_frequency": 4}, "EUR6M": _TERM}
# The trades are drawn in a market that has other curves too, which these take the place of.
_CURVES = {"OIS": "USD", "FLAT": "USD", "IRS": "EUR6M"}
Terms = dict[str, Any]


def drawn(count: int) -> tuple[World, Iterator[tuple[Terms, Callable[[], float]]]]:
    """QuantLib's market, and trades of each family in turn, each with a function that has QuantLib value it."""
    random = np.random.default_rng(0)
    world = World(DAY, random_levels(random, SCENARIOS), random_fixings(random, DAY))
    return world, (FAMILIES[number % len(FAMILIES)](random, world) for number in range(count))


def _factors() -> Iterator[tuple[str, float, float, Terms]]:
    """Each factor's name, its level, its daily move, and its terms."""
    for curve, quoted in QUOTED.items():
        level, terms = CURVES[curve]
        for at, tenor in list(enumerate(TENORS))[3 * (quoted["quote"] == "swap") :]:
            yield f"{curve} {tenor}", level + at / 50, 0.004, {"curve": curve, "tenor": tenor, **terms, **quoted}
    for issuer, (at, tenor) in product(range(ISSUERS), enumerate(CREDIT_TENORS)):
        terms = {"curve": f"CREDIT{issuer}", "tenor": tenor, "kind": "spread"}
        yield f"CREDIT{issuer} {tenor}", 1 + at / 5, 0.002, terms
    yield from ((f"S{issuer}", 1, 0.01, {"kind": "spread"}) for issuer in range(ISSUERS))
    for share in range(SHARES):
        yield f"X{share}", 100, 1.2, {"currency": "USD"}
        for tenor, moneyness in product(("3M", "1Y", "2Y"), (80, 100, 120)):
            terms = {"surface": f"V{share}", "tenor": tenor, "moneyness": moneyness}
            yield f"V{share} {tenor} {moneyness}", 35 - moneyness / 10, 0.2, terms
    for tenor, moneyness in product(("3M", "1Y", "5Y", "10Y"), (-2, 0, 2)):
        yield f"N {tenor} {moneyness}", 0.8, 0.008, {"surface": "N", "tenor": tenor, "moneyness": moneyness}
    yield "EURUSD", 1.15, 0.005, {}
    yield from ((index, CURVES[curve][0], 0.01, {}) for index, (curve, _, _) in INDICES.items())


def _placed(terms: Terms, number: int) -> Terms:
    """A trade's terms, on one of the book's shares or issuers, and on a surface in place of one volatility."""
    terms = {key: _CURVES.get(own, own) if "curve" in key else own for key, own in terms.items()}
    share, issuer = (number // len(FAMILIES) % count for count in (SHARES, ISSUERS))
    if vol := terms.pop("vol", None):
        terms["surface"] = "N" if vol == "N" else f"V{share}"
    named = {"X": f"X{share}", "S": f"S{issuer}", "CREDIT": f"CREDIT{issuer}"}
    return {key: named.get(own, own) for key, own in terms.items()}


class _Drawn(NamedTuple):
    instruments: pd.DataFrame
    prices: pd.DataFrame


@cache
def _drawn_book(count: int, days: int) -> _Drawn:
    """A curve's points mostly move together. A bond's price is quoted from the first day on which it is held."""
    world, made = drawn(count)
    listed = [{"instrument": f"T{at:07}", **_placed(terms, at)} for at, (terms, _) in enumerate(made)]
    dates = pd.bdate_range(end=DAY, periods=days - 1).union(pd.bdate_range(DAY, periods=SPARE_DAYS + 2))
    random, shared, prices = np.random.default_rng(1), {}, {}
    for name, level, move, terms in _factors():
        changes = random.standard_t(5, len(dates))
        if curve := terms.get("curve"):
            changes += shared.setdefault(curve, 4 * random.standard_t(5, len(dates)))
        path = (changes * move / level).cumsum()
        prices[name] = level * np.exp(path - path[days - 2])
    prices["CPI"] = np.where(dates.to_period("M").duplicated(), np.nan, 300.0)
    for name in (terms["price"] for terms in listed if "price" in terms):
        path = world.levels[name][0] * np.exp(random.normal(0, 0.002, len(dates)))
        prices[name] = np.where(dates >= pd.Timestamp(DAY), path, np.nan)
    return _Drawn(pd.DataFrame(listed, dtype=object), pd.DataFrame(prices, dates.rename("date")).round(5))


@dataclass(frozen=True)
class Derivatives:
    """Each trade is an instrument of its own, held by one of the desks since two days before the last of the `days`."""

    trades: int = 100_000
    desks: int = 500
    method: str = "historical"
    simulations: int = 2_000
    days: int = 800

    @property
    def prices(self) -> pd.DataFrame:
        return _drawn_book(self.trades, self.days).prices

    def write(self, folder: Path, long: bool = False) -> Path:
        folder.mkdir(parents=True)
        self.prices[: self.days].to_csv(folder / "prices.csv")
        pd.DataFrame({"factor": name, **terms} for name, _, _, terms in _factors() if terms).to_csv(
            folder / "factors.csv", index=False, float_format="%g"
        )
        instruments = _drawn_book(self.trades, self.days).instruments
        instruments.to_csv(folder / "instruments.csv", index=False)
        random, desks = np.random.default_rng(2), [f"D{number:04}" for number in range(self.desks)]
        units = np.where(instruments.factor.str.startswith("X", na=False) | instruments.multiplier.notna(), 1e2, 1e4)
        positions = {
            "date": f"{self.prices.index[self.days - 2]:%F}",
            "portfolio": random.choice(desks, self.trades),
            "instrument": instruments.instrument,
            "quantity": units * random.integers(1, 1000, self.trades) * random.choice([-1, 1], self.trades),
        }
        pd.DataFrame(positions).to_csv(folder / "positions.csv", index=False)
        tree = {"portfolio": ["Firm", *desks], "parent": [None, *["Firm"] * self.desks]}
        pd.DataFrame(tree).to_csv(folder / "portfolios.csv", index=False)
        draws = f"simulations = {self.simulations}" if self.method == "monte_carlo" else ""
        (folder / "models.toml").write_text(f'[only]\nmethod = "{self.method}"\nconfidence = [0.99, 0.975]\n{draws}')
        return folder
