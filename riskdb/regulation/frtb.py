"""FRTB's internal models approach: expected shortfall on a stress period (IMCC), and the capital that rests on it."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from riskdb.arrays import Flags, Floats
from riskdb.measures.model import HORIZON, Model
from riskdb.measures.tails import equal_tail
from riskdb.regulation.liquidity_horizons import HORIZONS, Treatment, treatment
from riskdb.regulation.multiplied_charge import charge as multiplied_charge
from riskdb.regulation.non_modellable import IDIOSYNCRATIC_CLASSES, LEAST_HORIZON, FactorLoss, ses
from riskdb.regulation.regime import DEFAULT_WEEKS, LOADED, STANDARDISED, STRESSED_FIGURE, Capital, CapitalDays, Regime
from riskdb.regulation.stress_period import Calibration, FactorFacts, Stressed, StressedMeasure, Window
from riskdb.regulation.traffic_light import TrafficLight

CONFIDENCE = 0.975
CURRENT_DAYS = 250
# The weight of the whole portfolio's figure, beside the sum over its classes.
WHOLE_WEIGHT = 0.5
SURCHARGE = 0.5
# The standardised charges of the whole portfolio, of what the model covers, and of the rest.
_STANDARDISED = (STANDARDISED, "standardised_modelled", "standardised_other")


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


def _whole(pnl: Floats) -> Floats:
    return pnl


def _expected_shortfall(pnl: Floats) -> Floats:
    _, es = equal_tail(np.nan_to_num(pnl), [CONFIDENCE], "interpolated")
    return np.where(np.isfinite(pnl).all(axis=1), es[:, 0], np.nan)


def _shortfall(window: Window, treated: Treatment, moved: Flags, cut: Callable[[Floats], Floats] = _whole) -> Floats:
    """The liquidity-adjusted ES of the `moved` factors, NaN where a portfolio has no P&L.

    Each horizon moves the factors that have at least that horizon, on the instruments that outlive the one before.
    """
    shortfalls = []
    for shorter, days in zip((0, *HORIZONS), HORIZONS, strict=False):
        own = moved & (treated.horizons >= days)
        pnl = np.zeros(window.shape) if shorter and not own.any() else window.revalue(own, shorter)[1]
        shortfalls.append(_expected_shortfall(cut(pnl)))
    return cascade(np.array(shortfalls))


def _factor_losses(facts: FactorFacts, current: Window, stress: Window) -> Iterator[FactorLoss]:
    """The ten-day ES of each non-modellable factor alone on the stress period, scaled to its horizon."""
    treated = treatment(facts)
    for place in sorted(np.flatnonzero(~treated.modellable).tolist(), key=lambda place: facts.factors[place].name):
        name, own_class, alone = (
            facts.factors[place].name,
            treated.classes[place],
            np.arange(len(facts.factors)) == place,
        )
        if stress.is_whole[place]:
            losses = np.maximum(_expected_shortfall(stress.revalue(alone)[1]), 0)
        else:
            # A curve would merely go without the point, so what depends on the factor is found on recent changes.
            losses = np.where(current.revalue(alone)[1].any(axis=1), np.nan, 0.0)
        is_apart = facts.declared[name].get("idiosyncratic") and own_class in IDIOSYNCRATIC_CLASSES
        horizon = max(int(treated.horizons[place]), LEAST_HORIZON)
        yield FactorLoss(name, horizon, str(own_class) if is_apart else "", losses * math.sqrt(horizon / HORIZON))


class Imcc(StressedMeasure):
    """The charge for modellable risk factors: half that of the whole portfolio, and half the sum over its classes.

    Once any factor is declared modellable or not, the charge for the non-modellable ones comes with it.
    """

    figure = "imcc"
    recent_days = CURRENT_DAYS + HORIZON

    def span(self, model: Model) -> int:
        return HORIZON

    def compute(self, calibration: Calibration) -> Stressed:
        facts, current, stress = (
            calibration.facts,
            calibration.recent(CURRENT_DAYS, HORIZON),
            calibration.stressed(HORIZON),
        )
        treated, factors = treatment(facts), list(_factor_losses(facts, current, stress))
        figures, classes = _imcc_figures(treated, current, stress, _whole)
        if any("modellable" in terms for terms in facts.declared.values()):
            figures["ses"] = ses(factors, current.shape[0])
            figures["imcc"][np.isnan(figures["ses"])] = np.nan

        def reason(place: int) -> str:
            if np.isnan(figures["es_full"][place]):
                return current.fault(place, treated.modellable)
            if np.isnan(figures["es_stressed"][place]):
                return stress.fault(place, treated.reduced)
            if lacking := [own.factor for own in factors if np.isnan(own.losses[place])]:
                return f'the non-modellable factor "{lacking[0]}" lacks prices there. Load them, or give it a proxy.'
            names = ", ".join(name for name, part in classes.items() if np.isnan(part[place]))
            return f"the reduced set has none of its {names} factors. Mark one with reduced_set in the factors file."

        reasons = [reason(place) if lacks else "" for place, lacks in enumerate(np.isnan(figures["imcc"]))]
        return Stressed(figures, reasons, factors)

    def of_periods(self, calibration: Calibration, cut: Callable[[Floats], Floats]) -> Floats:
        current, history = calibration.recent(CURRENT_DAYS, HORIZON), calibration.stressed(HORIZON)
        return _imcc_figures(treatment(calibration.facts), current, history, cut)[0]["imcc"]


def _imcc_figures(
    treated: Treatment, current: Window, stress: Window, cut: Callable[[Floats], Floats]
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """IMCC with its parts by name, and the figure of each class."""

    def shortfalls(moved: Flags) -> tuple[Floats, Floats, Floats]:
        """ES of the reduced set on the stress period, and of the full and the reduced set on the current one."""
        reduced = moved & treated.reduced
        full = _shortfall(current, treated, moved)
        of_reduced = full if (reduced == moved).all() else _shortfall(current, treated, reduced)
        return _shortfall(stress, treated, reduced, cut), full, of_reduced

    stressed, full, reduced = shortfalls(treated.modellable)
    whole, names = calibrated(stressed, full, reduced), np.unique(treated.classes).tolist()
    parts = {
        name: calibrated(*shortfalls(treated.modellable & (treated.classes == name))) if len(names) > 1 else whole
        for name in names
    }
    classes: Floats = np.sum(list(parts.values()) or [whole], axis=0)
    figures = {"es_stressed": stressed, "es_full": full, "es_reduced": reduced, "imcc_whole": whole}
    return figures | {"imcc_classes": classes, "imcc": imcc(whole, classes)}, parts


@dataclass(frozen=True, kw_only=True)
class Frtb(Regime):
    @property
    def earlier_days(self) -> int:
        return max(super().earlier_days, 7 * DEFAULT_WEEKS)

    def assess(self, days: CapitalDays) -> Capital:
        latest, average = days.latest("stressed"), days.mean("stressed", self.average_days)
        loaded = {name: days.latest(name) for name in self.charges}
        # riskdb's own split of the standardised charge need not fit with any amount that the firm has loaded.
        is_given = ~np.isnan([days.latest(LOADED + name) for name in _STANDARDISED]).all(axis=0)
        loaded |= {name: np.where(is_given, days.latest(LOADED + name), loaded[name]) for name in _STANDARDISED[1:]}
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
    uses_standardised=True,
    wants_equal_year=True,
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
