"""GARCH by maximum likelihood.

A vector of parameters has the mean's (none, a constant, or a constant and an AR(1) slope), omega, the alphas of gains,
those of losses if they differ, the betas, and for Student-t innovations one over the degrees of freedom. Before the
first change, the variance and the squared residual are both the mean squared residual.
"""

import math
from dataclasses import dataclass

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, kernel, part
from riskdb.measures.model import HORIZON, Garch

MEANS = ("zero", "constant", "ar1")
LEAST_CHANGES = 100
# The most that the alphas and betas may sum to. Other tools' solvers overstep a bound of one by nearly this much, and
# on a long integrated series that shows in the likelihood.
MOST_PERSISTENCE = 1.0001
# Where the search starts: the sum of the alphas, and that of the alphas and betas.
_STARTS = ((0.04, 0.99), (0.15, 0.9), (0.2, 0.4))
# A shorter series often has several maxima, so it is searched from every start.
_MANY_CHANGES = 2500

# The number of the mean's parameters, p, 1 or 2 sets of alphas, q, and whether the innovations are Student-t.
Shape = tuple[int, int, int, int, int]


@dataclass(frozen=True)
class Fit:
    """A fitted GARCH model.

    In the units of the data. A loss counts with alpha + gamma; `df` is None for normal innovations.
    """

    mu: float
    ar1: float
    omega: float
    alpha: tuple[float, ...]
    gamma: tuple[float, ...]
    beta: tuple[float, ...]
    df: float | None
    log_likelihood: float
    next_volatility: float


def _shape(garch: Garch) -> Shape:
    return MEANS.index(garch.mean), garch.p, 1 + garch.asymmetric, garch.q, int(garch.innovations == "t")


def fit(changes: Floats, garch: Garch) -> Fit | None:
    means, p, sides, q, is_t = shape = _shape(garch)
    rows = np.ascontiguousarray(changes[None])
    thetas, likelihoods = _fit(rows, shape)
    if np.isnan(likelihoods[0]):
        return None
    theta: list[float] = thetas[0].tolist()
    mu, ar1, *_ = [*theta[:means], 0.0, 0.0]
    omega, *lags = theta[means:]
    gamma = tuple(loss - gain for gain, loss in zip(lags[:p], lags[p : sides * p], strict=False))
    beta, df = tuple(lags[sides * p :][:q]), 1 / theta[-1] if is_t else None
    sigma = math.sqrt(_filter(rows, shape, thetas, len(changes), 1)[0, -1])
    return Fit(mu, ar1, omega, tuple(lags[:p]), gamma, beta, df, float(likelihoods[0]), sigma)


def variances_ahead(fitted_on: Floats, pnl: Floats, garch: Garch, days: int = HORIZON) -> Floats:
    """Each row's variance forecasts for the days after `pnl`: (rows, days). NaN where the fit fails."""
    shape = _shape(garch)
    thetas, _ = _fit(np.ascontiguousarray(fitted_on), shape)
    return _filter(np.ascontiguousarray(pnl), shape, thetas, pnl.shape[1], days)[:, -days:]


def forecasts(changes: Floats, garch: Garch, lookback: int, first: int, number: int) -> Floats:
    """GARCH's volatility forecast for each change.

    It has the shape of `weighted.forecasts`, and is NaN wherever there is no fit. Column 0 is day `number` of the
    calendar.
    """
    series, days = changes.shape
    sigma, shape = np.full((series, days + 1), np.nan), _shape(garch)
    latest = max(first - 1, 0)
    for day in range(latest - (number + latest) % garch.refit, days, garch.refit):
        if day < LEAST_CHANGES - 1:
            continue
        gaps = np.isnan(changes[:, max(day + 1 - lookback, 0) : day + 1])[:, ::-1]
        lengths: Ints = np.where(gaps.any(axis=1), gaps.argmax(axis=1), gaps.shape[1])
        end = min(day + garch.refit, days)
        for length in np.unique(lengths[lengths >= LEAST_CHANGES]).tolist():
            rows = np.flatnonzero(lengths == length)
            sample = changes[rows, day + 1 - length : end]
            thetas, _ = _fit(sample[:, :length].copy(), shape)
            sigma[rows, day + 1 : end + 1] = np.sqrt(_filter(sample, shape, thetas, length, 1)[:, length:])
    return sigma


@kernel
def _filter(series: Floats, shape: Shape, thetas: Floats, fitted: int, ahead: int) -> Floats:
    """The variance of each change and of `ahead` more. The start is the mean square of the first `fitted` residuals."""
    means, p, sides, q, _ = shape
    count, skip = series.shape[1], means // 2
    variances = np.full((len(series), count + ahead), np.nan)
    for row in range(len(series)):
        theta, variance = thetas[row], variances[row, skip:]
        residuals = _residuals(series[row], means, theta)
        start = 0.0
        for t in range(fitted - skip):
            start += residuals[t] * residuals[t] / (fitted - skip)
        for t in range(len(variance)):
            total = theta[means]
            for lag in range(p):
                s, at = t - 1 - lag, means + 1 + lag
                if 0 <= s < len(residuals):
                    total += theta[at + p * (sides - 1) * (residuals[s] < 0)] * residuals[s] * residuals[s]
                else:
                    total += (theta[at] + theta[at + p * (sides - 1)]) / 2 * (start if s < 0 else variance[s])
            for lag in range(q):
                total += theta[means + 1 + p * sides + lag] * (start if t <= lag else variance[t - 1 - lag])
            variance[t] = total
    return variances


@kernel
def _fit(series: Floats, shape: Shape) -> tuple[Floats, Floats]:
    """The parameters and the log-likelihood of each row, NaN where the fit fails.

    A row is fitted at a root mean square of one, so that its units do not matter.
    """
    means, p, sides, q, is_t = shape
    size, count = means + 1 + p * sides + q + is_t, series.shape[1]
    thetas, likelihoods = np.full((len(series), size), np.nan), np.full(len(series), np.nan)
    lower, upper, persistence = np.zeros(size), np.full(size, np.inf), np.zeros(size)
    for k in range(size):
        if k <= means:
            lower[k] = -np.inf if k < means else 1e-10
        elif is_t and k == size - 1:
            lower[k], upper[k] = 1 / 500, 1 / 2.05
        else:
            persistence[k] = 1 / sides if k <= means + p * sides else 1.0
    y, starts, costs = np.empty(count), np.zeros((len(_STARTS), size)), np.empty(len(_STARTS))
    gradient, curvature = np.empty(size), np.empty((size, size))
    for row in range(len(series)):
        total = squares = 0.0
        for t in range(count):
            total += series[row, t]
            squares += series[row, t] * series[row, t]
        scale = math.sqrt(squares / count)
        if not 0 < scale < np.inf:
            continue
        for t in range(count):
            y[t] = series[row, t] / scale
        for i in range(len(_STARTS)):
            alpha, both = _STARTS[i]
            for k in range(size):
                if k < means:
                    starts[i, k] = total / count / scale if k == 0 else 0.0
                elif k <= means + p * sides:
                    starts[i, k] = 1 - (both if q else alpha) if k == means else alpha / p
                else:
                    starts[i, k] = (both - alpha) / q if persistence[k] else 1 / 8
            costs[i] = _cost(y, shape, starts[i], gradient, curvature, False) if count >= _MANY_CHANGES else 0.0
        best = np.inf
        for i in range(len(_STARTS)):
            if costs[i] <= min(costs[0], costs[1], costs[2]):
                cost = _descend(y, shape, starts[i], lower, upper, persistence)
                # Among equal maxima the first wins, whatever the rounding.
                if cost < best - 1e-6:
                    best = cost
                    for k in range(size):
                        thetas[row, k] = starts[i, k] * (scale * scale if k == means else scale if k == 0 else 1.0)
        if best < np.inf:
            likelihoods[row] = -best - (count - means // 2) * math.log(scale)
    return thetas, likelihoods


@part
def _descend(y: Floats, shape: Shape, theta: Floats, lower: Floats, upper: Floats, persistence: Floats) -> float:
    """Move `theta` to a minimum of the cost, which is returned; infinity if the search does not settle.

    Far from it, the curvature is Fisher's information. Near it, BFGS corrects that for tails unlike the model's.
    """
    size = len(theta)
    gradient, curvature, trial = np.empty(size), np.empty((size, size)), np.empty(size)
    next_gradient, next_curvature, bent = np.empty(size), np.empty((size, size)), np.empty(size)
    cost = _cost(y, shape, theta, gradient, curvature, True)
    for iteration in range(400):
        step = _step(gradient, curvature, theta, lower, upper, persistence)
        promise = -_dot(gradient, step)
        if not promise > 1e-11:
            return cost if promise > -1e-5 else np.inf
        afresh = promise > 2.0 or iteration % 20 == 19
        share = 1.0
        while True:
            for k in range(size):
                trial[k] = min(max(theta[k] + share * step[k], lower[k]), upper[k])
            next_cost = _cost(y, shape, trial, next_gradient, next_curvature, afresh)
            if next_cost <= cost - 1e-4 * share * promise:
                break
            if promise < 1e-8 or share < 1e-10:
                return cost if promise < 1e-4 else np.inf
            ideal = share * promise / (2 * (next_cost - cost + share * promise))
            share *= ideal if ideal > 0.1 else 0.1
        for k in range(size):
            step[k], gradient[k] = trial[k] - theta[k], next_gradient[k] - gradient[k]
        for k in range(size):
            bent[k] = _dot(curvature[k], step)
        expected, found = _dot(bent, step), _dot(gradient, step)
        if found < 0.2 * expected:
            # Powell's damping keeps the curvature positive.
            kept = 0.8 * expected / (expected - found)
            for k in range(size):
                gradient[k] = kept * gradient[k] + (1 - kept) * bent[k]
            found = 0.2 * expected
        for j in range(size):
            for k in range(size):
                change = gradient[j] * gradient[k] / found - bent[j] * bent[k] / expected
                curvature[j, k] = next_curvature[j, k] if afresh else curvature[j, k] + change
        for k in range(size):
            theta[k], gradient[k] = trial[k], next_gradient[k]
        cost = next_cost
    return np.inf


@part
def _step(
    gradient: Floats, curvature: Floats, theta: Floats, lower: Floats, upper: Floats, persistence: Floats
) -> Floats:
    """The minimum of the quadratic model within the bounds and the limit on persistence, by active sets."""
    size = len(theta)
    step, slope, held = np.zeros(size), np.empty(size), np.zeros(size, np.bool_)
    integrated = False
    for _ in range(6 * size):
        for k in range(size):
            slope[k] = gradient[k] + _dot(curvature[k], step)
        move, along = _solve(curvature, slope, held), _solve(curvature, persistence, held)
        price = -_dot(persistence, move) / _dot(persistence, along) if integrated else 0.0
        share, blocker = 1.0, -1
        for k in range(size):
            move[k] = -move[k] - price * along[k]
            room = (lower[k] if move[k] < 0 else upper[k]) - theta[k] - step[k]
            if move[k] != 0 and room / move[k] < share:
                share, blocker = max(room / move[k], 0.0), k
        rise, room = _dot(persistence, move), MOST_PERSISTENCE - _dot(persistence, theta) - _dot(persistence, step)
        if not integrated and rise > 0 and room / rise < share:
            share, blocker = max(room / rise, 0.0), size
        for k in range(size):
            step[k] += share * move[k]
        if blocker == size:
            integrated = True
        elif blocker >= 0:
            held[blocker] = True
        elif price < 0:
            integrated = False
        else:
            for k in range(size):
                push = gradient[k] + _dot(curvature[k], step) + price * persistence[k]
                at_lower = theta[k] + step[k] - lower[k] < upper[k] - theta[k] - step[k]
                if held[k] and (push < 0 if at_lower else push > 0):
                    blocker = k
            if blocker < 0:
                break
            held[blocker] = False
    return step


@part
def _solve(matrix: Floats, vector: Floats, held: Flags) -> Floats:
    """Solve for the unknowns that are not held at zero. The matrix is positive semi-definite."""
    size = len(vector)
    work, x = np.zeros((size, size)), np.zeros(size)
    for j in range(size):
        x[j] = 0.0 if held[j] else vector[j]
        for k in range(size):
            work[j, k] = 0.0 if held[j] or held[k] else matrix[j, k]
        work[j, j] = work[j, j] * (1 + 1e-10) + 1e-12
    for j in range(size):
        for i in range(j + 1, size):
            ratio = work[i, j] / work[j, j]
            x[i] -= ratio * x[j]
            for k in range(j, size):
                work[i, k] -= ratio * work[j, k]
    for j in range(size - 1, -1, -1):
        for k in range(j + 1, size):
            x[j] -= work[j, k] * x[k]
        x[j] /= work[j, j]
    return x


@part
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@part
def _residuals(y: Floats, means: int, theta: Floats) -> Floats:
    residuals = np.empty(len(y) - means // 2)
    for t in range(len(residuals)):
        residuals[t] = y[t + means // 2] - (theta[0] if means else 0.0) - (theta[1] * y[t] if means == 2 else 0.0)
    return residuals


@part
def _cost(y: Floats, shape: Shape, theta: Floats, gradient: Floats, information: Floats, informs: bool) -> float:
    """Minus the log-likelihood. Fills in its gradient, and Fisher's information if it `informs`."""
    means, p, sides, q, is_t = shape
    if means == 0 and p == 1 and sides == 1 and q == 1 and not is_t:
        return _plain_cost(y, theta, gradient, information, informs)
    size, residuals = len(theta), _residuals(y, means, theta)
    count = len(residuals)
    # Row t + q has the variance of change t and its derivatives. The rows before, and the last, are the start's.
    variance, slopes = np.zeros(count + q + 1), np.zeros((count + q + 1, size))
    start, start_slopes = _dot(residuals, residuals) / count, slopes[-1]
    for k in range(means):
        for t in range(count):
            start_slopes[k] -= 2 * residuals[t] * (y[t] if k else 1.0) / count
    for t in range(q):
        variance[t] = start
        for k in range(means):
            slopes[t, k] = start_slopes[k]
    for j in range(size):
        gradient[j] = 0.0
        for k in range(size):
            information[j, k] = 0.0
    df = 1 / theta[-1] if is_t else 0.0
    cost = by_df = 0.0
    for t in range(count):
        at, total = t + q, theta[means]
        slopes[at, means] = 1.0
        for lag in range(p):
            s = t - 1 - lag
            for side in range(sides):
                j = means + 1 + lag + p * side
                if s < 0 or sides == 1 or side == (residuals[s] < 0):
                    slopes[at, j] = start / sides if s < 0 else residuals[s] * residuals[s]
                    total += theta[j] * slopes[at, j]
                    for k in range(means):
                        inner = start_slopes[k] / sides if s < 0 else -2 * residuals[s] * (y[s] if k else 1.0)
                        slopes[at, k] += theta[j] * inner
        for lag in range(q):
            j = means + 1 + p * sides + lag
            total += theta[j] * variance[at - 1 - lag]
            slopes[at, j] += variance[at - 1 - lag]
            for k in range(size):
                slopes[at, k] += theta[j] * slopes[at - 1 - lag, k]
        variance[at] = total
        inverse = 1 / total
        square, weight = residuals[t] * residuals[t] * inverse, 1.0
        if is_t:
            weight, spread = (df + 1) / (df - 2 + square), math.log1p(square / (df - 2))
            cost += (math.log(total) + (df + 1) * spread) / 2
            by_df += (spread - weight * square / (df - 2)) / 2
        else:
            cost += (math.log(total) + square) / 2
        for k in range(size):
            gradient[k] += (1 - weight * square) * inverse / 2 * slopes[at, k]
        for k in range(means):
            gradient[k] -= weight * residuals[t] * inverse * (y[t] if k else 1.0)
            information[k, k] += inverse * (y[t] * y[t] if k else 1.0)
        if informs:
            for j in range(size):
                for k in range(size):
                    information[j, k] += slopes[at, j] * slopes[at, k] * inverse * inverse / 2
    if not is_t:
        return cost + count * math.log(2 * math.pi) / 2
    gradient[-1] = -df * df * (by_df + count * (1 / (df - 2) - _digamma((df + 1) / 2) + _digamma(df / 2)) / 2)
    information[-1, -1] = 1.5 * count * df / (df - 2)
    return cost - count * (math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(math.pi * (df - 2)) / 2)


@part
def _plain_cost(y: Floats, theta: Floats, gradient: Floats, information: Floats, informs: bool) -> float:
    """`_cost` for GARCH(1,1) with zero mean and normal innovations, in registers and with a log for 16 variances."""
    omega, alpha, beta = theta[0], theta[1], theta[2]
    variance = square = 1.0
    cost = a = b = c = by_a = by_b = by_c = aa = ab = ac = bb = bc = cc = 0.0
    for block in range(0, len(y), 16):
        product = 1.0
        for change in y[block : block + 16]:
            a, b, c = 1 + beta * a, square + beta * b, variance + beta * c
            variance = omega + alpha * square + beta * variance
            square, inverse = change * change, 1 / variance
            product *= variance
            cost += square * inverse
            u, v, w, surprise = a * inverse, b * inverse, c * inverse, 1 - square * inverse
            by_a, by_b, by_c = by_a + surprise * u, by_b + surprise * v, by_c + surprise * w
            if informs:
                aa, ab, ac, bb, bc, cc = aa + u * u, ab + u * v, ac + u * w, bb + v * v, bc + v * w, cc + w * w
        cost += math.log(product)
    gradient[0], gradient[1], gradient[2] = by_a / 2, by_b / 2, by_c / 2
    information[0, 0], information[1, 1], information[2, 2] = aa / 2, bb / 2, cc / 2
    information[0, 1] = information[1, 0] = ab / 2
    information[0, 2] = information[2, 0] = ac / 2
    information[1, 2] = information[2, 1] = bc / 2
    return (cost + len(y) * math.log(2 * math.pi)) / 2


@part
def _digamma(x: float) -> float:
    total = 0.0
    while x < 20:
        total -= 1 / x
        x += 1
    return total + math.log(x) - 1 / (2 * x) - (1 / 12 - (1 / 120 - 1 / (252 * x * x)) / (x * x)) / (x * x)
