"""What grading needs to know of a portfolio beyond its figures: its regime, and what has been loaded for it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskdb.arrays import Days, Flags, Ints
from riskdb.book.definitions import Book, Setup, Terms
from riskdb.engine.backtesting.columns import DAY_BITS, key
from riskdb.regulation.regimes import BASEL_1996, REGIMES, Regime

REGIME_LIST = list(REGIMES.values())


@dataclass
class Overseen:
    """`dated` has the loaded charges by their names, and the rulings as "multiplier" and "disregard"."""

    setups: dict[date, Setup]
    reported: Terms
    dated: dict[str, dict[date, Any]] = field(default_factory=dict)


def read_oversight(book: Book) -> dict[str, Overseen]:
    """Most portfolios need none: they are under Basel 1996, and nothing is loaded for them."""
    found: dict[str, Overseen] = {}

    def of(name: str) -> Overseen:
        if name not in found:
            setups = {day: book.setup(name, day) for day in book.turning_days(name)}
            found[name] = Overseen(setups, book.terms("reported", name))
        return found[name]

    for name, versions in book.of("portfolio").items():
        if any(terms.get("regime", BASEL_1996.name) != BASEL_1996.name for terms in versions.values()):
            of(name)
    for name in book.of("reported"):
        of(name)
    for versions in (*book.of("charge").values(), *book.of("ruling").values()):
        for day, terms in versions.items():
            subject = terms.get("charge") or ("multiplier" if "multiplier" in terms else "disregard")
            of(terms["portfolio"]).dated.setdefault(subject, {})[day] = terms.get("amount", terms.get(subject))
    return found


@dataclass(frozen=True)
class Oversight:
    """For some portfolios, by their places in a list of `count`."""

    count: int
    own: dict[int, Overseen]

    @classmethod
    def of(cls, portfolios: Sequence[str], overseen: Mapping[str, Overseen]) -> "Oversight":
        return cls(len(portfolios), {row: overseen[name] for row, name in enumerate(portfolios) if name in overseen})

    def which(self, holds: Callable[[Overseen], Any] = bool) -> Flags:
        flags = np.zeros(self.count, bool)
        flags[[row for row, own in self.own.items() if holds(own)]] = True
        return flags

    def in_force(
        self, versions: Callable[[Overseen], Mapping[date, Any]], portfolios: Ints, days: Days, default: Any
    ) -> NDArray[Any]:
        """For each portfolio and day, the latest of its dated values."""
        dated = sorted((row, *version) for row, own in self.own.items() for version in versions(own).items())
        if not dated:
            return np.full(len(days), default)
        rows, starts, values = zip(*dated, strict=True)
        keys = key(np.array(rows), np.array(starts, "datetime64[D]"))
        places = np.searchsorted(keys, key(portfolios, days), side="right") - 1
        return np.where((places >= 0) & (keys[places] >> DAY_BITS == portfolios), np.array(values)[places], default)

    def of_setup(self, part: Callable[[Setup], Any], portfolios: Ints, days: Days, default: Any) -> NDArray[Any]:
        def versions(own: Overseen) -> dict[date, Any]:
            return {day: part(setup) for day, setup in own.setups.items()}

        return self.in_force(versions, portfolios, days, default)

    def regimes(self, portfolios: Ints, days: Days) -> Ints:
        """As places in REGIME_LIST."""
        return self.of_setup(lambda setup: REGIME_LIST.index(REGIMES[setup.regime]), portfolios, days, 0)

    def under(self, holds: Callable[[Regime], bool], portfolios: Ints, days: Days) -> Flags:
        flags: Flags = np.array([holds(regime) for regime in REGIME_LIST])[self.regimes(portfolios, days)]
        return flags

    def dated(self, subject: str, portfolios: Ints, days: Days) -> NDArray[Any]:
        return self.in_force(lambda own: own.dated.get(subject, {}), portfolios, days, np.nan)
