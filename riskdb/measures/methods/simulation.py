"""The methods that draw their scenarios at random: monte_carlo and evt_presampled.

RandomState makes the draws, since its streams are frozen and Generator's may change with NumPy's version.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from zlib import crc32

import numpy as np

from riskdb.arrays import Flags, Floats, Ints
from riskdb.measures.covariance import mix
from riskdb.measures.forecast import Method
from riskdb.measures.keys import Keys
from riskdb.measures.methods import extremes
from riskdb.measures.methods.historical import read_scenarios, with_quantile, with_two_day_changes
from riskdb.measures.methods.parametric import read_correction
from riskdb.measures.model import Covariance, Model, Simulation
from riskdb.measures.volatility.registry import read_volatility


@lru_cache(maxsize=4)
def _coefficients(rows: int, simulation: Simulation) -> Floats:
    """(rows, half the draws), of unit variance. A column is multivariate normal or Student-t."""
    random, pairs = np.random.RandomState(simulation.seed), (simulation.count + 1) // 2
    spread = np.sqrt((simulation.df - 2) / random.chisquare(simulation.df, pairs)) if simulation.df else 1.0
    return random.standard_normal((rows, pairs)) * spread


def draw_mixed(loadings: Floats, simulation: Simulation, turn: int) -> Floats:
    """Random changes of the factors, as mixtures of their loadings.

    (factors, draws) with covariance loadings @ loadings.T. The second half are the first with the other sign.

    The loadings are turned `turn` columns against the coefficients, so that a past day can keep its own as it ages.
    """
    half = mix(np.roll(loadings, turn, axis=1), _coefficients(loadings.shape[1], simulation))
    return np.concatenate([half, -half[:, : simulation.count // 2]], axis=1)


def draw_from_tails(
    changes: Floats, sizes: Sequence[Ints], names: Sequence[str], simulation: Simulation, day: int
) -> tuple[Floats, Flags]:
    """Random changes of the factors, from their history and their fitted tails.

    changes: (factors, window). `sizes` are those of the lower and the upper tails.

    Returns (factors, draws), with the mean of the window and the covariance of its end; and which factors have a tail
    that could not be fitted.
    """
    count = changes.shape[1]
    places = np.array(
        [np.random.RandomState([simulation.seed, day, crc32(name.encode())]).rand(simulation.count) for name in names]
    )
    draws = np.take_along_axis(np.sort(changes), (places * count).astype(np.int64), axis=1)
    unfitted = np.zeros(len(changes), bool)
    for sign, size, depths in zip((1, -1), sizes, (places, 1 - places), strict=True):
        fit = extremes.hill(sign * changes, size)
        unfitted |= np.isnan(fit.gammas)
        rows, columns = np.nonzero((depths * count < size[:, None]) & (depths > 0) & ~np.isnan(fit.gammas)[:, None])
        stretch = (size[rows] / (depths[rows, columns] * count)) ** fit.gammas[rows]
        draws[rows, columns] = -sign * fit.thresholds[rows] * stretch
    moving = np.ptp(changes, axis=1) > 0
    coloured = np.zeros_like(draws)
    if moving.any():
        recent = changes[moving, count - simulation.covariance_window :]
        # Cholesky's factors come from QR, which also serves a covariance that is singular.
        colours = _qr(recent)[1].T / np.sqrt(recent.shape[1] - 1)
        white = _qr(draws[moving][: colours.shape[1]])[0].T * np.sqrt(simulation.count - 1)
        coloured[moving] = mix(np.ascontiguousarray(colours), np.ascontiguousarray(white))
    return coloured + changes.mean(axis=1, keepdims=True), unfitted & moving


def _qr(series: Floats) -> tuple[Floats, Floats]:
    q, r = np.linalg.qr((series - series.mean(axis=1, keepdims=True)).T)
    signs = np.where(r.diagonal() < 0, -1.0, 1.0)
    return q * signs, r * signs[:, None]


def _simulation(keys: Keys, least: int) -> Simulation:
    return Simulation(keys.whole("simulations", 10_000, least, 1_000_000), keys.whole("seed", 0, 0, 2**32 - 1))


def _monte_carlo(model: Model, keys: Keys) -> Model:
    is_t = keys.choice("distribution", "normal", ["normal", "t"]) == "t"
    simulation = replace(_simulation(keys, 100), df=keys.above("df", None, 2) if is_t else None)
    volatility = read_volatility(keys, "equal", model.scenarios.window, model.scenarios.window)
    if simulation.count * volatility.lookback > 10**9:
        raise keys.refuse("simulations", "times the lookback must be at most 1,000,000,000, to fit in memory.")
    covariance = Covariance(volatility, read_correction(keys))
    return with_quantile(
        replace(model, scenarios=replace(model.scenarios, covariance=covariance, simulation=simulation)), keys
    )


def _presampled(model: Model, keys: Keys) -> Model:
    window = model.scenarios.window
    recent = keys.whole("covariance_window", window, 2, window)
    # With fewer draws than days, the draws of a wide portfolio could not be whitened.
    simulation = _simulation(keys, max(recent + 1, 100))
    simulation = replace(simulation, tail=extremes.read_tail_keys(keys, window), covariance_window=recent)
    model = replace(model, scenarios=replace(model.scenarios, simulation=simulation))
    return with_two_day_changes(with_quantile(model, keys), keys)


MONTE_CARLO = Method(_monte_carlo, read_scenarios)
EVT_PRESAMPLED = Method(_presampled, read_scenarios, extremes.LEAST_WINDOW)
