"""The method parametric: a volatility forecast times a normal, Student-t or Cornish-Fisher quantile."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from statistics import NormalDist

import numpy as np

from riskdb.arrays import Floats, Ints, usual_kernel
from riskdb.measures.covariance import CORRECTIONS
from riskdb.measures.forecast import Distribution, Method, Source, as_of_refit
from riskdb.measures.keys import Keys
from riskdb.measures.model import Covariance, Model
from riskdb.measures.notes import Note
from riskdb.measures.tails import age_weights, tail_probabilities
from riskdb.measures.volatility import garch
from riskdb.measures.volatility.registry import read_volatility
from riskdb.measures.volatility.weighted import latest, weighted_squares

# The Cornish-Fisher quantile must rise between these normal quantiles, which leave out a billionth on each side.
MONOTONE_WITHIN = 6.0


@cache
def unit_tail(confidences: tuple[float, ...], df: float | None) -> tuple[Floats, Floats]:
    """VaR and ES at unit variance, of the normal distribution or of Student's."""
    p = tail_probabilities(confidences)
    if df is None:
        z = [-NormalDist().inv_cdf(each) for each in p.tolist()]
        return np.array(z), np.array([NormalDist().pdf(point) for point in z]) / p
    from scipy import special

    t, scale = -special.stdtrit(df, p), math.sqrt((df - 2) / df)
    density = np.exp(-(df + 1) / 2 * np.log1p(t * t / df) - special.betaln(0.5, df / 2)) / math.sqrt(df)
    return np.asarray(scale * t, float), scale * density / p * (df + t * t) / (df - 1)


@usual_kernel("floats")
def _normal_below(z: Floats) -> Floats:
    shares = np.empty(len(z))
    for row in range(len(z)):
        shares[row] = math.erfc(-z[row] / math.sqrt(2)) / 2
    return shares


def _standardised(pnl: Floats, sigma: Floats) -> Floats:
    return np.divide(pnl, sigma, out=np.where(pnl < 0, -np.inf, np.inf), where=sigma > 0)


def _slopes(model: Model, source: Source, row: int) -> Floats:
    """GARCH is attributed as the EWMA that stands in for it."""
    pnl, _, weights = source(model.scenarios)
    if model.volatility is not None:
        weights = age_weights(model.volatility.lookback, model.volatility.decay)
    assert weights is not None
    is_absolute = model.volatility is not None and model.volatility.model == "absolute"
    slopes: Floats = -np.pad(weights, (pnl.shape[1] - len(weights), 0)) * (
        np.sign(pnl[row]) if is_absolute else pnl[row]
    )
    return slopes


@dataclass(frozen=True)
class Scaled:
    """A forecast that is a volatility times a standard distribution.

    `slopes` says how a portfolio's sigma rises with each scenario's loss.
    """

    sigma: Floats
    notes: Ints
    df: float | None
    slopes: Callable[[int], Floats]

    def emphasis(self, row: int, confidence: float) -> Floats:
        return np.array([self.slopes(row)] * 2)

    def tail(self, confidences: Sequence[float]) -> tuple[Floats, Floats]:
        var, es = unit_tail(tuple(confidences), self.df)
        return self.sigma[:, None] * var, self.sigma[:, None] * es

    def below(self, pnl: Floats) -> Floats:
        z = _standardised(pnl, self.sigma)
        if self.df is None:
            return _normal_below(z)
        from scipy import special

        return np.asarray(special.stdtr(self.df, z * math.sqrt(self.df / (self.df - 2))), float)


class CornishFisher:
    """The Cornish-Fisher forecast.

    A loss is sigma times a cubic in a normal variable, from the skewness and excess kurtosis of the losses.
    """

    def __init__(self, sigma: Floats, notes: Ints, pnl: Floats, slopes: Callable[[int], Floats]) -> None:
        self.notes = notes
        self._slopes = slopes
        self._sigma = sigma
        centred = pnl.mean(axis=1, keepdims=True) - pnl
        deviation = np.sqrt((centred * centred).mean(axis=1, keepdims=True))
        z = np.divide(centred, deviation, out=np.zeros_like(pnl), where=deviation > 0)
        skew = (z * z * z).mean(axis=1)
        kurtosis = np.where(deviation[:, 0] > 0, (z * z * z * z).mean(axis=1) - 3, 0.0)
        # The weights of Hermite's polynomials of degrees 1, 2 and 3.
        a, b, c = 1 - skew * skew / 36, skew / 6, kurtosis / 24 - skew * skew / 18
        flattest = np.divide(-b, 3 * c, out=np.zeros_like(b), where=c > 0).clip(-MONOTONE_WITHIN, MONOTONE_WITHIN)
        rises = [a + 2 * b * at + 3 * c * (at * at - 1) for at in (flattest, -MONOTONE_WITHIN, MONOTONE_WITHIN)]
        self._weights = np.where(np.min(rises, axis=0) > 0, [a, b, c], np.nan)[:, :, None]

    def emphasis(self, row: int, confidence: float) -> Floats:
        return np.array([self._slopes(row)] * 2)

    def _loss(self, z: Floats) -> Floats:
        a, b, c = self._weights
        losses: Floats = a * z + b * (z * z - 1) + c * z * (z * z - 3)
        return losses

    def tail(self, confidences: Sequence[float]) -> tuple[Floats, Floats]:
        (z, beyond), (a, b, c) = unit_tail(tuple(confidences), None), self._weights
        var, es = self._loss(z), beyond * (a + b * z + c * (z * z - 1))
        return self._sigma[:, None] * var, self._sigma[:, None] * np.maximum(var, es)

    def below(self, pnl: Floats) -> Floats:
        loss = -_standardised(pnl, self._sigma)[:, None]
        z = np.zeros_like(loss)
        for halvings in range(1, 44):
            z += np.sign(loss - self._loss(z)) * MONOTONE_WITHIN / 2**halvings
        return _normal_below(-z[:, 0])


def read_correction(keys: Keys) -> str | None:
    correction = keys.choice("asynchronous", "none", ["none", *CORRECTIONS])
    return None if correction == "none" else correction


def _configure(model: Model, keys: Keys) -> Model:
    distribution = keys.choice("distribution", "normal", ["normal", "t", "cornish_fisher"])
    df = keys.above("df", None, 2) if distribution == "t" else None
    volatility = read_volatility(keys, "equal", model.scenarios.window, model.scenarios.window)
    ddof = keys.whole("ddof", 0, 0, volatility.lookback - 1 if volatility.model == "equal" else 0)
    model = replace(model, distribution=distribution, df=df, ddof=ddof)
    # These need each factor's own changes, and not only the portfolio's.
    if (correction := read_correction(keys)) or volatility.consulted:
        return replace(model, scenarios=replace(model.scenarios, covariance=Covariance(volatility, correction)))
    return replace(model, volatility=volatility)


def _sigma(model: Model, source: Source) -> tuple[Floats, Ints]:
    pnl, notes, weights = source(model.scenarios)
    if model.scenarios.covariance and weights is not None:
        count = model.scenarios.covariance.volatility.lookback
        return np.sqrt(weighted_squares(pnl, weights) * (count / (count - model.ddof))), notes
    assert model.volatility is not None
    sigma = latest(pnl, model.volatility, model.ddof)
    if model.volatility.garch is None:
        return sigma, notes
    recent = slice(-model.volatility.lookback, None)
    fitted_on = as_of_refit(source, model.scenarios, model.garch.refit)
    variance = garch.variances_ahead(fitted_on[:, recent], pnl[:, recent], model.garch)[:, 0]
    failed = np.isnan(variance)
    return np.where(failed, sigma, np.sqrt(variance)), notes | failed * Note.NO_GARCH.value


def _read(model: Model, source: Source) -> Distribution:
    sigma, notes = _sigma(model, source)
    if model.distribution == "cornish_fisher":
        return CornishFisher(sigma, notes, source(model.scenarios.observed).pnl, partial(_slopes, model, source))
    return Scaled(sigma, notes, model.df, partial(_slopes, model, source))


PARAMETRIC = Method(
    _configure,
    _read,
    refusal="The scenarios' skewness and kurtosis lie where the Cornish-Fisher quantile is not monotone. "
    'Use distribution = "t", or another method.',
)
