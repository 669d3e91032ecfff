"""The ISDA standard model: the two legs of a credit default swap, and the hazard rates that fit quoted spreads.

The hazard rate is flat between a curve's nodes. A contract's life is cut at its coupons and at those nodes, and within
each piece the forward interest rate is taken as flat too, so that the integrals have closed forms.
"""

from collections.abc import Sequence
from datetime import timedelta
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from riskdb.arrays import Days, Floats, Ints, as_date, offsets, ranges
from riskdb.market.business_days import WEEKDAYS
from riskdb.market.conventions import add_months, day_of_month, years
from riskdb.market.curves import Nodes
from riskdb.market.factors import Factor
from riskdb.market.schedules import Periods, Rules, Schedule, periods_of
from riskdb.pricing.quotes import Today
from riskdb.pricing.rates.hazard_integrals import fit_last_node
from riskdb.pricing.rates.legs import Coupons

STANDARD = Rules(3, "ACT/360", WEEKDAYS, "following", True)
CASH_SETTLEMENT_DAYS = 3


def to_maturity(periods: Coupons | Periods, ends: Days) -> Periods:
    """A contract's last period ends on its maturity, which is not rolled, and counts that day too."""
    is_last = np.diff(periods.owners, append=-1) != 0
    own = np.where(is_last, ends[periods.owners], periods.ends)
    return Periods(
        periods.owners, periods.starts, own, periods.paid, ((own - periods.starts).astype(np.int64) + is_last) / 360
    )


class Pieces(NamedTuple):
    """Some spans of time, in years. Protection runs in those that are `covered`.

    origins: where the interest that is owed on a default began to accrue, in the spans in which any `accrues`.
    coupons: the years of interest that are `paid` for surviving to the end of the span.
    """

    starts: Floats
    ends: Floats
    covered: Floats
    accrues: Floats
    origins: Floats
    coupons: Floats
    paid: Floats

    def take(self, rows: Any) -> "Pieces":
        return Pieces._make(column[rows] for column in self)

    @property
    def table(self) -> Floats:
        """A row for each piece, as the integrals take them."""
        return np.column_stack(self)


def cut_into_pieces(today: Today, periods: Periods, nodes: Ints) -> tuple[Pieces, Ints, Ints]:
    """Cut some contracts' periods at the days of a curve's nodes.

    Returns the distinct pieces, and for each contract's pieces in turn the contract and the place among those. As in
    the standard model, a day's risk of default runs from the close of the day before.
    """
    starts, ends, paid = ((days - today.day).astype(np.int64) for days in (periods.starts, periods.ends, periods.paid))
    is_last = np.diff(periods.owners, append=-1) != 0
    rows = np.stack(
        [starts - 1, np.where(is_last, ends, paid - 1), paid - 1, np.round(periods.fractions * 360)], axis=1
    )
    distinct, of_periods = np.unique(np.ascontiguousarray(rows, np.int64).view("V32").ravel(), return_inverse=True)
    pieces, counts = [], []
    for origin, covered, accrued, days in distinct.view(np.int64).reshape(-1, 4).tolist():
        first, last = max(origin, 0), max(covered, accrued, 0)
        cuts = sorted({cut for cut in (first, covered, accrued, *nodes.tolist()) if first <= cut <= last})
        own = list(pairwise(cuts))
        own = [(first, first), *own] if accrued <= first else own
        counts.append(len(own))
        pieces += [
            (
                low,
                high,
                high <= covered,
                high <= accrued,
                origin - 0.5,
                days * (high == max(accrued, first)),
                accrued + 1,
            )
            for low, high in own
        ]
    columns = np.array(pieces, np.float64).reshape(-1, 7).T / np.array([365, 365, 1, 1, 365, 360, 365])[:, None]
    sizes = np.array(counts, np.int64)
    places = ranges(offsets(sizes)[of_periods], sizes[of_periods])
    return Pieces._make(columns), np.repeat(periods.owners, sizes[of_periods]), places


class Hazards(NamedTuple):
    """The hazard rate that has accumulated by some times, the first of which is zero: (times, scenarios)."""

    times: Floats
    totals: Floats


class Contract(NamedTuple):
    """The standard contract of one tenor. Its buyer is handed back so many years of `accrued` premium at settlement."""

    periods: Periods
    accrued: float
    pieces: dict[bytes, Floats]


def _standard_contract(today: Today, tenor: tuple[int, ...]) -> Contract:
    """Tenors count from 20 June or 20 December, and move on to the next of those on 20 March and 20 September."""
    month = (today.day - 19).astype("datetime64[M]")
    roll = month - (month.astype(np.int64) - 2) % 6
    maturity = add_months(day_of_month(np.array([roll + 3]), 19), tenor[0]) + tenor[1]
    schedule = Schedule(STANDARD, None, max(as_date(maturity[0]), as_date(today.day) + timedelta(2)))
    # It takes effect tomorrow, so a coupon that is paid tomorrow is no part of it.
    periods = to_maturity(
        periods_of([schedule], today.day + 1, today.reference.business_days),
        np.array([schedule.maturity], "datetime64[D]"),
    )
    return Contract(periods, float((today.day + 1 - periods.starts[0]).astype(np.int64)) / 360, {})


class HazardCurve:
    """A credit curve's tenors as of one day. Each is the par spread of a standard contract, or the hazard rate itself
    since the tenor before. `days` are those from today to the nodes."""

    def __init__(
        self,
        today: Today,
        tenors: Sequence[tuple[int, Factor]],
        recovery: float,
        contracts: dict[tuple[int, ...], Contract],
    ) -> None:
        self._today, self._loss = today, 1 - recovery
        tenors = sorted(tenors, key=lambda tenor: tenor[1].tenor)
        for _, factor in tenors:
            if factor.tenor not in contracts:
                contracts[factor.tenor] = _standard_contract(today, factor.tenor)
        self._rows = np.array([row for row, _ in tenors], np.int64)
        self._is_par = [factor.quote == "cds" for _, factor in tenors]
        self._contracts = [contracts[factor.tenor] for _, factor in tenors]
        self.days: Ints = np.array(
            [(own.periods.paid[-1] + 1 - today.day).astype(int) for own in self._contracts], np.int64
        )
        settled = today.reference.business_days.advance(WEEKDAYS, np.array([today.day]), CASH_SETTLEMENT_DAYS)
        self._settlement = float(years(today.day, settled)[0])

    def nodes(self, levels: Floats, rates: Nodes) -> Hazards:
        """From the tenors that have a level in the first column."""
        usable = np.flatnonzero(~np.isnan(levels[self._rows, 0]))
        usable = usable[np.diff(self.days[usable], prepend=0) > 0]
        if not len(usable):
            return Hazards(np.arange(2.0), np.full((2, levels.shape[1]), np.nan))
        times, totals = np.append(0.0, self.days[usable] / 365), np.zeros((len(usable) + 1, levels.shape[1]))
        for node, tenor in enumerate(usable.tolist(), 1):
            quotes, hazards = levels[self._rows[tenor]] / 100, Hazards(times[: node + 1], totals[: node + 1])
            if self._is_par[tenor]:
                self._fit(self._contracts[tenor], quotes, hazards, rates)
            else:
                totals[node] = totals[node - 1] + quotes * (times[node] - times[node - 1])
        return Hazards(times, totals)

    def _fit(self, contract: Contract, spreads: Floats, hazards: Hazards, rates: Nodes) -> None:
        """Set the last node so that the contract is worth nothing at its spread, or to NaN if no rate does that."""
        if (key := self.days.tobytes()) not in contract.pieces:
            pieces, _, places = cut_into_pieces(self._today, contract.periods, self.days)
            contract.pieces[key] = pieces.take(places).table
        terms = contract.accrued, self._settlement, self._loss
        fit_last_node(contract.pieces[key], *terms, spreads, *rates, *hazards)
