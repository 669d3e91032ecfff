"""Matrix work on factors' changes: products in a fixed order, corrections for closing hours, and repair."""

from collections.abc import Callable

import numpy as np

from riskdb.arrays import Floats, kernel

# Columns are worked in blocks that stay in the processor's cache.
_BLOCK = 256


@kernel
def mix(left: Floats, right: Floats) -> Floats:
    """left @ right, where a zero in `left` counts for nothing even against NaN.

    Unlike in BLAS, a row of the result is the same to the bit whatever the other rows are.
    """
    out = np.zeros((len(left), right.shape[1]))
    used = np.empty(left.shape[1], np.int64)
    for start in range(0, right.shape[1], _BLOCK):
        end = start + _BLOCK
        for row in range(len(left)):
            total, weights, count = out[row, start:end], left[row], 0
            for inner in range(len(weights)):
                used[count] = inner
                count += weights[inner] != 0
            for at in range(0, count - 3, 4):
                i, j, k, m = used[at], used[at + 1], used[at + 2], used[at + 3]
                a, b, c, d = right[i, start:end], right[j, start:end], right[k, start:end], right[m, start:end]
                p, q, r, s = weights[i], weights[j], weights[k], weights[m]
                for column in range(len(total)):
                    total[column] = total[column] + p * a[column] + q * b[column] + r * c[column] + s * d[column]
            for inner in used[count // 4 * 4 : count]:
                p, a = weights[inner], right[inner, start:end]
                for column in range(len(total)):
                    total[column] += p * a[column]
    return out


def moments(left: Floats, right: Floats, weights: Floats) -> Floats:
    """Weighted sums of products of each row of `left` with each of `right`."""
    return mix(left * weights, np.ascontiguousarray(right.T))


def _lagged(changes: Floats, weights: Floats, hours_later: Floats) -> Floats:
    """News after one market's close moves a later market today, and the first one tomorrow."""
    lagged = np.where(hours_later > 0, moments(changes[:, :-1], changes[:, 1:], weights[1:]), 0.0)
    corrected: Floats = moments(changes, changes, weights) + lagged + lagged.T
    return corrected


def _by_hours(changes: Floats, weights: Floats, hours_later: Floats) -> Floats:
    corrected: Floats = moments(changes, changes, weights) * 24 / (24 - np.nan_to_num(np.abs(hours_later)))
    return corrected


# From changes (factors, days), their weights, and how much later each factor closes than each other, or NaN.
CORRECTIONS: dict[str, Callable[[Floats, Floats, Floats], Floats]] = {"lagged": _lagged, "hours": _by_hours}


def repaired_root(covariance: Floats) -> tuple[Floats, bool]:
    """A matrix R with R R' = covariance, and whether that took a repair.

    The repair sets the correlations' negative eigenvalues to zero, and then restores every variance.
    """
    sigma = np.sqrt(covariance.diagonal())
    divisor = np.where(sigma > 0, sigma, 1.0)
    correlations = covariance / divisor / divisor[:, None]
    np.fill_diagonal(correlations, 1.0)
    values, vectors = np.linalg.eigh(correlations)
    root = moments(vectors, vectors, np.sqrt(np.maximum(values, 0.0)))
    return root * (sigma / np.sqrt((root * root).sum(axis=1)))[:, None], bool(values[0] < -1e-10)
