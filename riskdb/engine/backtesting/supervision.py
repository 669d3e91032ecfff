"""What a backtest needs to know of a portfolio beyond its figures: its regime, and what has been loaded for it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskdb.arrays import Days, Flags, Ints
from riskdb.book.book import Book
from riskdb.book.definitions import Terms
from riskdb.book.setups import Setup
from riskdb.engine.backtesting.columns import key, series_of
from riskdb.regulation.regime import Regime
from riskdb.regulation.regimes import DEFAULT_REGIME, REGIMES

REGIME_LIST = list(REGIMES.values())
RULINGS = ("multiplier", "base_multiplier", "disregard")


@dataclass
class Supervised:
    """One portfolio's setups by their first days, and the first day of each series that is `reported` for it.

    `dated` has the loaded charges by their names, the rulings by theirs in RULINGS, and the "nav".
    """

    setups: dict[date, Setup]
    reported: Terms
    dated: dict[str, dict[date, Any]] = field(default_factory=dict)


def read_supervised(book: Book) -> dict[str, Supervised]:
    """The portfolios that are under another regime than the default, or have a benchmark or something loaded."""
    found: dict[str, Supervised] = {}

    def of(name: str) -> Supervised:
        if name not in found:
            setups = {day: book.setup(name, day) for day in book.turning_days(name)}
            found[name] = Supervised(setups, book.reported.terms(name))
        return found[name]

    for name, versions in book.portfolios.items():
        for terms in versions.values():
            if terms.get("regime", DEFAULT_REGIME.name) != DEFAULT_REGIME.name or "benchmark" in terms:
                of(name)
    for name, versions in book.net_assets.items():
        of(name).dated["nav"] = {day: terms["nav"] for day, terms in versions.items()}
    for name in book.reported:
        of(name)
    for versions in (*book.charges.values(), *book.rulings.values()):
        for day, terms in versions.items():
            subject = terms.get("charge") or next(key for key in RULINGS if key in terms)
            of(terms["portfolio"]).dated.setdefault(subject, {})[day] = terms.get("amount", terms.get(subject))
    return found


@dataclass(frozen=True)
class Supervision:
    """The supervision of a batch's `count` portfolios. `own` has those that are not plain, by their places.

    The methods that take `portfolios` and `days` give a value for each pair of the two.
    """

    count: int
    own: dict[int, Supervised]

    @classmethod
    def of(cls, portfolios: Sequence[str], supervised: Mapping[str, Supervised]) -> "Supervision":
        return cls(
            len(portfolios), {row: supervised[name] for row, name in enumerate(portfolios) if name in supervised}
        )

    def which(self, holds: Callable[[Supervised], Any] = bool) -> Flags:
        """Which of the portfolios are supervised, and meet the condition."""
        flags = np.zeros(self.count, bool)
        flags[[row for row, own in self.own.items() if holds(own)]] = True
        return flags

    def in_force(
        self, versions: Callable[[Supervised], Mapping[date, Any]], portfolios: Ints, days: Days, default: Any
    ) -> NDArray[Any]:
        """For each portfolio and day, the latest of its dated values."""
        dated = sorted((row, *version) for row, own in self.own.items() for version in versions(own).items())
        if not dated:
            return np.full(len(days), default)
        rows, starts, values = zip(*dated, strict=True)
        keys = key(np.array(rows), np.array(starts, "datetime64[D]"))
        places = np.searchsorted(keys, key(portfolios, days), side="right") - 1
        return np.where((places >= 0) & (series_of(keys[places]) == portfolios), np.array(values)[places], default)

    def of_setup(self, part: Callable[[Setup], Any], portfolios: Ints, days: Days, default: Any) -> NDArray[Any]:
        def versions(own: Supervised) -> dict[date, Any]:
            return {day: part(setup) for day, setup in own.setups.items()}

        return self.in_force(versions, portfolios, days, default)

    def regimes(self, portfolios: Ints, days: Days) -> Ints:
        """The regime in force, as a place in REGIME_LIST."""
        return self.of_setup(lambda setup: REGIME_LIST.index(REGIMES[setup.regime]), portfolios, days, 0)

    def of_regime(self, part: Callable[[Regime], Any], portfolios: Ints, days: Days) -> NDArray[Any]:
        """Some part of the regime in force."""
        return np.array([part(regime) for regime in REGIME_LIST])[self.regimes(portfolios, days)]

    def regimes_in_use(self) -> list[Regime]:
        names = {setup.regime for own in self.own.values() for setup in own.setups.values()}
        return [regime for regime in REGIME_LIST if regime is DEFAULT_REGIME or regime.name in names]

    def dated(self, subject: str, portfolios: Ints, days: Days) -> NDArray[Any]:
        """The loaded charge, net assets or ruled multiplier in force, or NaN."""
        return self.in_force(lambda own: own.dated.get(subject, {}), portfolios, days, np.nan)
