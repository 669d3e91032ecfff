"""FRTB's internal models approach: expected shortfall on a stress period (IMCC), and the capital that rests on it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from riskdb.arrays import Flags, Floats
from riskdb.measures.model import HORIZON, Model
from riskdb.measures.tails import equal_tail
from riskdb.regulation.liquidity_horizons import HORIZONS, Treatment, treatment
from riskdb.regulation.multiplied_charge import charge as multiplied_charge
from riskdb.regulation.regime import STRESSED_FIGURE, Capital, CapitalDays, Regime
from riskdb.regulation.stress_period import Calibration, FactorFacts, StressedMeasure, Window
from riskdb.regulation.traffic_light import TrafficLight

CONFIDENCE = 0.975
CURRENT_DAYS = 250
# The weight of the whole portfolio's figure, beside the sum over its classes.
WHOLE_WEIGHT = 0.5
SURCHARGE = 0.5
DEFAULT_WEEKS = 12


def cascade(shortfalls: Floats) -> Floats:
    """Liquidity-adjusted ES.

    shortfalls: (horizons, ...), each the ten-day ES of the factors with at least that horizon.
    """
    weights = np.diff(HORIZONS, prepend=0) / HORIZONS[0]
    adjusted: Floats = np.sqrt(sum(w * np.maximum(own, 0) ** 2 for w, own in zip(weights, shortfalls, strict=True)))
    return adjusted


def calibrated(stressed: Floats, full: Floats, reduced: Floats) -> Floats:
    """Stressed ES scaled up to the full set of factors. NaN where there is risk and the reduced set has none of it."""
    ratios = np.divide(full, reduced, np.where(full > 0, np.nan, 1.0), where=reduced > 0)
    return stressed * np.maximum(ratios, 1)


def imcc(whole: Floats, classes: Floats) -> Floats:
    return WHOLE_WEIGHT * whole + (1 - WHOLE_WEIGHT) * classes


def total(latest: Floats, average: Floats, multiplier: Floats, loaded: Mapping[str, Floats]) -> Floats:
    """The capital charge, from the latest IMCC and its average.

    `loaded` has the other charges, NaN where there is none, with non_modellable_mean and default_mean.
    """

    def given(name: str) -> Floats:
        return np.nan_to_num(loaded[name])

    modelled = np.maximum(latest + given("non_modellable"), multiplier * average + given("non_modellable_mean"))
    modelled += np.maximum(given("default"), given("default_mean"))
    desks = given("standardised_desks")
    amber = np.divide(given("standardised_amber"), desks, np.zeros(len(desks)), where=desks > 0)
    gap = np.nan_to_num(loaded["standardised_modelled"] - modelled)
    capped = modelled + SURCHARGE * amber * np.maximum(gap, 0) + given("standardised_other")
    # The cap is sound only beside the term that adds back what the models find above the standardised approach.
    cap = np.nan_to_num(loaded["standardised"] + 0 * loaded["standardised_modelled"], nan=np.inf)
    charge: Floats = np.minimum(capped, cap) + np.where(np.isinf(cap), 0, np.maximum(-gap, 0))
    return charge


def _shortfall(
    window: Window, treated: Treatment, moved: Flags, cut: Callable[[Floats], Floats] = lambda pnl: pnl
) -> Floats:
    """The liquidity-adjusted ES of the `moved` factors, NaN where a portfolio has no P&L.

    Each horizon moves the factors that have at least that horizon, on the instruments that outlive the one before.
    """
    shortfalls = []
    for shorter, days in zip((0, *HORIZONS), HORIZONS, strict=False):
        own = moved & (treated.horizons >= days)
        pnl = cut(np.zeros(window.shape) if shorter and not own.any() else window.revalue(own, shorter)[1])
        _, es = equal_tail(np.nan_to_num(pnl), [CONFIDENCE], "interpolated")
        shortfalls.append(np.where(np.isfinite(pnl).all(axis=1), es[:, 0], np.nan))
    return cascade(np.array(shortfalls))


class Imcc(StressedMeasure):
    """The charge for modellable risk factors: half that of the whole portfolio, and half the sum over its classes."""

    figure, searched_figure = "imcc", "es_stressed"
    recent_days = CURRENT_DAYS + HORIZON

    def span(self, model: Model) -> int:
        return HORIZON

    def compute(self, calibration: Calibration) -> tuple[dict[str, Floats], list[str]]:
        treated = treatment(calibration.facts)
        current, stress = calibration.recent(CURRENT_DAYS, HORIZON), calibration.stressed(HORIZON)

        def shortfalls(moved: Flags) -> tuple[Floats, Floats, Floats]:
            """ES of the reduced set on the stress period, and of the full and the reduced set on the current one."""
            reduced = moved & treated.reduced
            full = _shortfall(current, treated, moved)
            of_reduced = full if (reduced == moved).all() else _shortfall(current, treated, reduced)
            return _shortfall(stress, treated, reduced), full, of_reduced

        stressed, full, reduced = shortfalls(np.ones_like(treated.reduced))
        whole, names = calibrated(stressed, full, reduced), np.unique(treated.classes).tolist()
        parts = [calibrated(*shortfalls(treated.classes == name)) for name in names] if len(names) > 1 else [whole]
        classes: Floats = np.sum(parts, axis=0)
        figures = {"es_stressed": stressed, "es_full": full, "es_reduced": reduced, "imcc_whole": whole}
        figures |= {"imcc_classes": classes, "imcc": imcc(whole, classes)}

        def reason(place: int) -> str:
            if np.isnan(full[place] + stressed[place]):
                return current.fault(place) if np.isnan(full[place]) else stress.fault(place, treated.reduced)
            lacking = ", ".join(name for name, part in zip(names, parts, strict=False) if np.isnan(part[place]))
            return f"the reduced set has none of its {lacking} factors. Mark one with reduced_set in the factors file."

        return figures, [reason(place) if lacks else "" for place, lacks in enumerate(np.isnan(figures["imcc"]))]

    def of_periods(self, history: Window, cut: Callable[[Floats], Floats], model: Model, facts: FactorFacts) -> Floats:
        treated = treatment(facts)
        return _shortfall(history, treated, treated.reduced, cut)


@dataclass(frozen=True, kw_only=True)
class Frtb(Regime):
    @property
    def earlier_days(self) -> int:
        return max(super().earlier_days, 7 * DEFAULT_WEEKS)

    def assess(self, days: CapitalDays) -> Capital:
        latest, average = days.latest("stressed"), days.mean("stressed", self.average_days)
        loaded = {name: days.latest(name) for name in self.charges}
        loaded["non_modellable_mean"] = days.mean("non_modellable", self.average_days)
        loaded["default_mean"] = days.mean_of_weeks("default", DEFAULT_WEEKS)
        lacking = {STRESSED_FIGURE: np.isnan(latest), **{name: np.isnan(loaded[name]) for name in self.expects}}
        lacking["standardised_modelled"] = np.isnan(loaded["standardised_modelled"]) & ~lacking["standardised"]
        modelled = multiplied_charge(latest, average, days.multiplier)
        return Capital(
            charge=total(latest, average, days.multiplier, loaded),
            model_charge=modelled,
            var_10d_avg=days.mean("var_10d", self.average_days),
            stressed_avg=average,
            stressed_charge=modelled,
            lacking=lacking,
        )


_LIGHT = TrafficLight(multipliers=(1.5, 1.5, 1.5, 1.5, 1.5, 1.7, 1.76, 1.83, 1.88, 1.92, 2.0))
FRTB = Frtb(
    name="frtb",
    traffic_light=_LIGHT,
    # A desk fails with more than 30 exceptions at 97.5%.
    desk_light=replace(_LIGHT, confidence=0.975, first_yellow=31, first_red=31),
    tests_pnl_attribution=True,
    counts_gaps=True,
    uses_stress_period=True,
    stressed_measure=Imcc(),
    charges=(
        "default",
        "non_modellable",
        "standardised",
        "standardised_modelled",
        "standardised_other",
        "standardised_desks",
        "standardised_amber",
    ),
    expects=("default", "non_modellable", "standardised"),
)
