"""Today's holdings on a stress period: stressed VaR, and FRTB's expected shortfall."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints
from riskdb.engine.planning.batches import Mandate
from riskdb.market.history import History
from riskdb.market.series import Series
from riskdb.measures.model import HORIZON, Model
from riskdb.measures.tails import RANKS, equal_tail
from riskdb.regulation import frtb
from riskdb.regulation.regimes import FRTB, REGIMES
from riskdb.valuation.priced import Priced
from riskdb.valuation.revaluation import Revaluation

# A stress period must have at least so many days of its portfolio's calendar.
LEAST_DAYS = 20


class Window:
    """Today's holdings under the changes over `span` days that end on `count` days of a history, through `last`.

    A factor with a gap among them is not usable, unless `has_gaps`: then only those scenarios have no P&L.
    """

    def __init__(
        self, revaluation: Revaluation, history: History, last: int, count: int, span: int, has_gaps: bool = False
    ) -> None:
        self._revaluation, self._history, self._last = revaluation, history, last
        self._needs, self._count = count + span - 1, count
        past = history.changes[:, max(last + 1 - self._needs, 0) : last + 1]
        past = np.pad(past, ((0, 0), (self._needs - past.shape[1], 0)), constant_values=np.nan)
        self._changes = Series(history.factors, past, past).over(span, 1, 0, False).changes[:, span - 1 :]
        self._is_whole = ~np.isnan(self._changes).any(axis=1) | has_gaps

    def priced(self, moved: Flags | bool = True) -> Priced:
        today, day = self._revaluation.market.history, self._revaluation.day
        changes = np.ascontiguousarray(np.where(np.reshape(moved, (-1, 1)), self._changes, 0.0))
        usable = (self._is_whole | np.logical_not(moved)) & ~np.isnan(today.levels[:, day])
        return self._revaluation.pricing.price(today.shocked(day, changes, usable))

    def pnl(self, rows: Ints, horizon: int, moved: Flags) -> Floats:
        """Of the moved factors with at least the numbered liquidity horizon, on the instruments that outlive the one
        before it."""
        revaluation, treatment = self._revaluation, self._revaluation.market.treatment
        assert treatment is not None
        if horizon and not (moved := moved & (treatment.horizons >= frtb.HORIZONS[horizon])).any():
            return np.zeros((len(rows), self._count))
        priced = self.priced(moved)
        if horizon:
            limit = np.busday_offset(
                revaluation.market.history.days[revaluation.day], frtb.HORIZONS[horizon - 1], "backward"
            )
            ends: Days = np.array([one.maturity for one in revaluation.pricing.instruments], "datetime64[D]")
            priced = replace(
                priced, moves=np.where((ends <= limit)[priced.holdings.column_instruments, None], 0, priced.moves)
            )
        return priced.revalue(rows)[1]

    def fault(self, row: int, moved: Flags | bool = True) -> str:
        def of_factor(factor: int) -> str:
            if self._needs > self._last:
                return (
                    f"the calendar has no {self._needs + 1} days through {self._history.days[self._last]}. Load more."
                )
            return self._history.fault(factor, self._last, self._needs)

        return self._revaluation.pricing.fault(self.priced(moved), row, of_factor)


def span_of_svar(model: Model) -> int:
    return HORIZON if model.scaling in ("overlapping", "non_overlapping") else 1


def svar(pnl: Floats, model: Model, confidence: float) -> Floats:
    """By plain historical simulation, with the official model's rule for the quantile if it has one."""
    var = equal_tail(pnl, [confidence], model.quantile if model.quantile in RANKS else "interpolated")[0][:, 0]
    return var * math.sqrt(HORIZON / span_of_svar(model))


def shortfall(pnl: Callable[[int], Floats]) -> Floats:
    """Liquidity-adjusted, from the P&L of each numbered horizon. NaN where a portfolio has none."""
    tables = (pnl(horizon) for horizon in range(len(frtb.HORIZONS)))
    return frtb.cascade(
        np.array(
            [
                equal_tail(np.nan_to_num(own), [frtb.CONFIDENCE], "interpolated")[1][:, 0] + 0 * own.sum(axis=1)
                for own in tables
            ]
        )
    )


def calibrate(
    revaluation: Revaluation, rows: Ints, mandate: Mandate, model: Model, var_10d: Floats
) -> tuple[dict[str, Floats], list[str]]:
    """The figures by their names; and for each portfolio, why it has none or else nothing."""
    regime, period, market = REGIMES[mandate.regime], mandate.period, revaluation.market
    if period is None:
        remedy = "Give it stress_from and stress_to in the portfolios file; `riskdb stress-period` finds them."
        return {}, [f"There is no capital figure, since {regime.name} needs a stress period. {remedy}"] * len(rows)
    if period[1] > market.history.days[revaluation.day]:
        return {}, [f"The stress period is not over until {period[1]}."] * len(rows)
    history, count = market.periods[period]
    lead = f"There is no capital figure on the stress period from {period[0]} to {period[1]}: "
    if count < LEAST_DAYS or history.days[0] >= period[0]:
        return {}, [f"{lead}the prices do not cover it. Load them, or choose another period."] * len(rows)
    stress = Window(
        revaluation, history, len(history.days) - 1, count, HORIZON if regime is FRTB else span_of_svar(model)
    )
    if regime is FRTB:
        figures, reasons = _imcc(revaluation, rows, stress)
    else:
        values, pnl = stress.priced().revalue(rows)
        found = svar(np.nan_to_num(pnl), model, regime.confidence) + 0 * values
        figures = {"svar_10d": np.maximum(found, var_10d) if regime.stressed_floor else found}
        reasons = [stress.fault(row) if np.isnan(value) else "" for row, value in zip(rows, values, strict=True)]
    return figures, [reason and lead + reason for reason in reasons]


def _imcc(revaluation: Revaluation, rows: Ints, stress: Window) -> tuple[dict[str, Floats], list[str]]:
    treatment, history = revaluation.market.treatment, revaluation.market.history
    assert treatment is not None
    current, everything = (
        Window(revaluation, history, revaluation.day, frtb.CURRENT_DAYS, HORIZON),
        treatment.reduced | True,
    )

    def shortfalls(moved: Flags) -> tuple[Floats, Floats, Floats]:
        reduced = moved & treatment.reduced
        full, stressed = (
            shortfall(partial(own.pnl, rows, moved=which)) for own, which in ((current, moved), (stress, reduced))
        )
        return (
            stressed,
            full,
            full if (reduced == moved).all() else shortfall(partial(current.pnl, rows, moved=reduced)),
        )

    stressed, full, reduced = shortfalls(everything)
    whole, names = frtb.calibrated(stressed, full, reduced), np.unique(treatment.classes).tolist()
    parts = [frtb.calibrated(*shortfalls(treatment.classes == name)) for name in names] if len(names) > 1 else [whole]
    classes: Floats = np.sum(parts, axis=0)
    figures = {"es_stressed": stressed, "es_full": full, "es_reduced": reduced, "imcc_whole": whole}
    figures |= {"imcc_classes": classes, "imcc": frtb.imcc(whole, classes)}

    def reason(place: int) -> str:
        if np.isnan(full[place] + stressed[place]):
            return current.fault(rows[place]) if np.isnan(full[place]) else stress.fault(rows[place], treatment.reduced)
        lacking = ", ".join(name for name, part in zip(names, parts, strict=False) if np.isnan(part[place]))
        return f"the reduced set has none of its {lacking} factors. Mark one with reduced_set in the factors file."

    return figures, [reason(place) if np.isnan(value) else "" for place, value in enumerate(figures["imcc"].tolist())]
