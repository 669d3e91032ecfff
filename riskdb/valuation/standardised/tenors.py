"""The prescribed tenors as of one day, and sharing a sensitivity between the nearest two."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Floats
from riskdb.market.conventions import add_months, years
from riskdb.market.factors import Factor
from riskdb.pricing.exposures import Discounted
from riskdb.regulation.standardised.rules import BASIS, INFLATION, Rules
from riskdb.regulation.standardised.sensitivities import Row, sums

BASIS_POINT = 1e-4


class Grid(NamedTuple):
    """Some tenors by their labels, and the years until the day on which each ends."""

    labels: list[str]
    years: tuple[float, ...]


class Tenors:
    """A tenor ends so many calendar months after the day, so a five-year trade lies wholly on the tenor 5."""

    def __init__(self, rules: Rules, day: np.datetime64) -> None:
        self._rules, self._day, self._grids = rules, day, dict[tuple[str, str], Grid]()

    def of(self, risk_class: str, measure: str = "delta") -> Grid:
        if (risk_class, measure) not in self._grids:
            labels = [own for own in self._rules.tenors(risk_class, measure) if own not in (INFLATION, BASIS)]
            ends = add_months(np.full(len(labels), self._day), np.array([round(12 * float(own)) for own in labels]))
            self._grids[risk_class, measure] = Grid(labels, tuple(years(self._day, ends).tolist()))
        return self._grids[risk_class, measure]

    def years_to(self, point: Factor) -> float:
        """The years until the tenor of a point of a curve ends."""
        months, days = point.tenor
        return float(years(self._day, add_months(np.array([self._day]), np.array([months])) + days)[0])


def shared(row: Row, time: float, grid: Grid, label: str = "label1") -> Iterator[Row]:
    """A row shared linearly between the tenors on either side of a time. Beyond the ends, it goes to the last."""
    after = min(max(bisect_left(grid.years, time), 1), len(grid.years) - 1)
    weight = min(max((time - grid.years[after - 1]) / (grid.years[after] - grid.years[after - 1]), 0.0), 1.0)
    for tenor, share in ((grid.labels[after - 1], 1 - weight), (grid.labels[after], weight)):
        own = row._replace(label1=tenor) if label == "label1" else row._replace(label2=tenor)
        yield own._replace(amount=share * row.amount)


def spread_deltas(payments: Discounted, count: int, tenors: tuple[float, ...]) -> Floats:
    """Each instrument's delta to a spread on the discounting of its payments, at each tenor: (instruments, tenors)."""
    rises = (BASIS_POINT * np.interp(payments.years, tenors, own) for own in np.eye(len(tenors)))
    gains = [sums(payments.owners, payments.values * np.expm1(-rise * payments.years), count) for rise in rises]
    return np.column_stack(gains) / BASIS_POINT
