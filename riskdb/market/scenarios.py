"""The factors' changes in each scenario of a set."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskdb.arrays import Flags, Floats, Ints, usual_kernel
from riskdb.market.series import Forecasts, Series
from riskdb.measures.covariance import CORRECTIONS, repaired_root
from riskdb.measures.methods import extremes, simulation
from riskdb.measures.methods.horizons import reversion_multiples
from riskdb.measures.model import SEED_CHANGES, ScenarioSet, Volatility
from riskdb.measures.notes import Note
from riskdb.measures.tails import age_weights
from riskdb.measures.volatility import density
from riskdb.measures.volatility.weighted import weighted_squares


class Drawn(NamedTuple):
    """The factors' changes in one set of scenarios.

    changes: (factors, scenarios), which mean nothing unless the factor is `usable`. `notes` are each factor's bits of
    Note, if any has one. `weights` are as in a Sample.
    """

    changes: Floats
    usable: Flags
    notes: Ints | None = None
    weights: Floats | None = None

    def noting(self, flags: Flags | bool, note: int) -> "Drawn":
        if not np.any(flags & self.usable):
            return self
        return self._replace(notes=(flags & self.usable) * note | (0 if self.notes is None else self.notes))


class Scenarios:
    """Draws any set of scenarios from some factors' history.

    unbroken: (factors, days), how many daily changes in a row exist through each day. `proxied` has the days on which a
    factor's change is its proxy's, by the factor's row.
    """

    def __init__(self, daily: Series, unbroken: NDArray[Any], proxied: Mapping[int, Flags] | None = None) -> None:
        self._proxied = proxied or {}
        self.factors = daily.factors
        self._daily = daily
        self.unbroken = unbroken
        self._series: dict[tuple[int, int, int, bool], Series] = {(1, 1, 0, False): daily}
        self._recent: dict[tuple[int, ScenarioSet], Drawn] = {}
        self._tail_sizes: dict[tuple[ScenarioSet, int], tuple[int, Ints]] = {}

    def usable(self, day: int, needs: int) -> Flags:
        usable: Flags = self.unbroken[:, day] >= needs
        return usable

    def draw(self, day: int, of: ScenarioSet, factors: Sequence[int] | None = None) -> Drawn:
        """The scenarios of a set as of one day.

        A joint set is drawn for the `factors` alone, which must be usable, and in the order of their names.
        """
        chosen = None if factors is None else np.array(factors, np.int64)
        if of.anchor > 1:
            day = self._refit_day(day, of.anchor)
        if day + 1 < of.needs:
            return Drawn(np.zeros((len(self.factors), of.count)), np.zeros(len(self.factors), bool))
        if of.least:
            drawn = self._as_far_as_each_goes(day, of)
        elif chosen is None:
            drawn = self._of_each_factor(day, of)
        else:
            changes, usable, notes, weights = self._kept(day, of)
            drawn = Drawn(changes[chosen], usable[chosen], None if notes is None else notes[chosen], weights)
            drawn = self._corrected(drawn, of, chosen) if of.covariance else self._presampled(drawn, day, of, chosen)
        if of.simulation and drawn.weights is not None:
            turn = 0 if of.is_joint else (self._daily.number + day) // of.step
            mixed = simulation.draw_mixed(drawn.changes * np.sqrt(drawn.weights), of.simulation, turn)
            drawn = drawn._replace(changes=mixed, weights=None)
        if of.reverting:
            levels = self._daily.levels[slice(None) if chosen is None else chosen, max(day - of.window, 0) : day + 1]
            drawn = drawn._replace(
                changes=drawn.changes * reversion_multiples(np.ascontiguousarray(levels), of.days_ahead)[:, None]
            )
        return drawn

    def borrowing(self, day: int, of: ScenarioSet) -> list[int]:
        """The factors that take some of the set's changes from their proxies."""
        return [row for row, days in self._proxied.items() if days[max(day + 1 - of.uses, 0) : day + 1].any()]

    def days_of(self, day: int, of: ScenarioSet) -> Ints:
        """The day on which each of a window's changes ends."""
        return self._refit_day(day, of.anchor) - of.step * np.arange(of.window)[::-1]

    def _refit_day(self, day: int, refit: int) -> int:
        return day - (self._daily.number + day) % refit

    def _kept(self, day: int, of: ScenarioSet) -> Drawn:
        """Each portfolio of a joint set asks again for the same changes."""
        if (day, of) not in self._recent:
            self._recent = {**dict(list(self._recent.items())[-1:]), (day, of): self._of_each_factor(day, of)}
        return self._recent[day, of]

    def _as_far_as_each_goes(self, day: int, of: ScenarioSet) -> Drawn:
        counts = np.clip(self.unbroken[:, day] // 100 * 100, of.least, of.window)
        drawn = self._of_each_factor(day, replace(of, window=min(of.window, (day + 1) // 100 * 100)))
        if counts.min(initial=of.window) == of.window:
            return drawn
        changes = np.pad(drawn.changes, [(0, 0), (of.window - drawn.changes.shape[1], 0)])
        changes[np.arange(of.window, 0, -1) > counts[:, None]] = np.nan
        return drawn._replace(changes=changes)

    def _of_each_factor(self, day: int, of: ScenarioSet) -> Drawn:
        key = of.span, of.step, day % of.step, of.per_day
        if key not in self._series:
            self._series[key] = self._daily.over(*key)
        series, end = self._series[key], day // of.step + 1
        drawn = Drawn(series.changes[:, end - of.window : end], self.usable(day, of.needs))
        if self._proxied:
            borrows = np.zeros(len(self.factors), bool)
            borrows[self.borrowing(day, of)] = True
            drawn = drawn.noting(borrows, Note.PROXIED)
        if of.rescaling:
            forecasts = series.forecasts(of.rescaling.volatility, of.window + of.anchor - 1)
            oldest = of.window if of.rescaling.oldest is None else of.rescaling.oldest
            changes = np.empty((len(self.factors), of.window))
            _rescale(changes, series.changes, forecasts.sigma, of.rescaling.max_scale, end, oldest)
            drawn = _with_notes(drawn._replace(changes=changes), forecasts, slice(end - of.window, end + 1))
        if of.demean:
            weights = age_weights(of.window, of.demean)
            means = (drawn.changes * weights).sum(axis=1, keepdims=True) / weights.sum()
            drawn = drawn._replace(changes=drawn.changes - means)
        if of.covariance:
            drawn = _weighted(drawn, series, end, of.covariance.volatility)
        # A slice of the history is copied, since kernels are quicker on whole rows.
        return drawn._replace(changes=np.ascontiguousarray(drawn.changes))

    def _corrected(self, drawn: Drawn, of: ScenarioSet, chosen: Ints) -> Drawn:
        """The columns of a root of the corrected covariance, taken both ways unless they are to be mixed."""
        assert of.covariance and of.covariance.correction and drawn.weights is not None
        closes = np.array([self.factors[row].close for row in chosen.tolist()], np.float64)
        covariance = CORRECTIONS[of.covariance.correction](drawn.changes, drawn.weights, closes[:, None] - closes)
        root, is_repaired = repaired_root(covariance)
        changes = root if of.simulation else np.concatenate([root, -root], axis=1)
        drawn = drawn._replace(changes=changes, weights=np.full(changes.shape[1], 1.0 if of.simulation else 0.5))
        return drawn.noting(is_repaired, Note.REPAIRED).noting(np.isnan(closes) & (len(chosen) > 1), Note.NO_CLOSE)

    def _presampled(self, drawn: Drawn, day: int, of: ScenarioSet, chosen: Ints) -> Drawn:
        assert of.simulation and of.simulation.tail
        sizes = np.full((len(chosen), 2), of.simulation.tail.size or 0)
        if of.simulation.tail.size is None:
            then = self._refit_day(day, of.simulation.tail.refit)
            for place, row in enumerate(chosen.tolist()):
                is_whole = then >= 0 and self.unbroken[row, then] >= of.needs
                sizes[place] = self._sizes_on(then if is_whole else day, of, row)
        names = [self.factors[row].name for row in chosen.tolist()]
        changes, unfitted = simulation.draw_from_tails(
            drawn.changes, list(sizes.T.copy()), names, of.simulation, self._daily.number + day
        )
        return drawn._replace(changes=changes).noting(unfitted, Note.NO_FACTOR_TAIL)

    def _sizes_on(self, day: int, of: ScenarioSet, row: int) -> Ints:
        if self._tail_sizes.get((of, row), (None,))[0] != day:
            changes = self._kept(day, of).changes[row]
            self._tail_sizes[of, row] = day, extremes.tail_sizes(np.array([changes, -changes]))
        return self._tail_sizes[of, row][1]


def _with_notes(drawn: Drawn, forecasts: Forecasts, used: slice) -> Drawn:
    if forecasts.stand_ins is not None:
        drawn = drawn.noting(forecasts.stand_ins[:, used].max(axis=1), forecasts.note)
    return drawn if forecasts.apart is None else drawn.noting(forecasts.apart[:, used.stop - 1], Note.QUOTE_APART)


def _weighted(drawn: Drawn, series: Series, end: int, volatility: Volatility) -> Drawn:
    """A model that is no weighted mean of squares gives each factor's volatility, and weights give the correlations."""
    changes = np.ascontiguousarray(drawn.changes[:, -volatility.lookback :])
    weights = age_weights(volatility.lookback, 1.0 if volatility.garch else volatility.decay)
    weights = weights / weights.sum()
    if volatility.state:
        by_state = density.weights(series.states(volatility, end - volatility.lookback, end + 1), volatility)
        lacking = bool(np.isnan(by_state[0]))
        drawn, weights = drawn.noting(lacking, Note.NO_STATE), weights if lacking else by_state
    elif volatility.model not in ("equal", "ewma"):
        forecasts = series.forecasts(volatility, 0)
        own, target = np.sqrt(weighted_squares(changes, weights)), forecasts.sigma[:, end]
        # A series with fewer changes shares a forecast with days that are still to come.
        is_seeded = ~np.isnan(series.changes[:, max(end - SEED_CHANGES, 0) : end]).any(axis=1) & (end >= SEED_CHANGES)
        changes = changes * np.divide(target, own, np.ones(len(own)), where=is_seeded & (own > 0))[:, None]
        drawn = _with_notes(drawn, forecasts, slice(end, end + 1))
    return drawn._replace(changes=changes, weights=weights)


@usual_kernel("table table table float int int")
def _rescale(rescaled: Floats, changes: Floats, sigma: Floats, max_scale: float, end: int, oldest: int) -> None:
    window = rescaled.shape[1]
    for factor in range(len(changes)):
        past, then, now = changes[factor, end - window : end], sigma[factor, end - window : end], sigma[factor, end]
        out = rescaled[factor]
        for s in range(oldest):
            scale = min(now / then[s], max_scale)
            out[s] = past[s] * (scale if then[s] > 0 else 1.0)
        for s in range(oldest, window):
            out[s] = past[s]
