"""VaR and ES read off scenarios."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from riskdb.arrays import Floats, usual_kernel

# The rank of VaR among n equally likely losses, counted from the worst, for a tail probability p.
RANKS: dict[str, Callable[[int, Fraction], Fraction | int]] = {
    "interpolated": lambda n, p: n * p,
    "order": lambda n, p: math.floor(n * p) + 1,
    "midpoint": lambda n, p: n * p + Fraction(1, 2),
    "weibull": lambda n, p: (n + 1) * p,
    "linear": lambda n, p: (n - 1) * p + 1,
}

# With unequal weights, a loss stands at its cumulative weight less this share of its own weight.
WEIGHTED_RULES = {"interpolated": 0.0, "midpoint": 0.5}

# A longer tail is found more quickly by partitioning than by insertion.
LONG_TAIL = 40


@cache
def tail_probability(confidence: float) -> Fraction:
    """1 - confidence in decimal arithmetic: in floats, floor(500 * (1 - 0.9)) is 49."""
    return 1 - Fraction(repr(float(confidence)))


def tail_probabilities(confidences: Sequence[float]) -> Floats:
    return np.array([float(tail_probability(level)) for level in confidences])


@cache
def age_weights(count: int, decay: float) -> Floats:
    """decay ** age, oldest first, not normalised."""
    weights = np.array([decay**age for age in reversed(range(count))], dtype=np.float64)
    weights.flags.writeable = False
    return weights


def equal_tail(pnl: Floats, confidences: Sequence[float], rule: str) -> tuple[Floats, Floats]:
    """VaR and ES of equally likely scenarios, each (portfolios, confidences). pnl: (portfolios, scenarios)."""
    var_at, es_over = ranks(pnl.shape[1], tuple(confidences), rule)
    if LONG_TAIL < (size := int(max(*var_at, *es_over)) + 2) < pnl.shape[1]:
        pnl = np.ascontiguousarray(worst(pnl, size)[:, ::-1])
    return _read_tail(pnl, age_weights(pnl.shape[1], 1.0), var_at, es_over, 0.0)


def worst(pnl: Floats, size: int) -> Floats:
    """Each row's `size` lowest, in rising order."""
    return np.sort(np.partition(pnl, size - 1)[:, :size])


def weighted_tail(pnl: Floats, weights: Floats, confidences: Sequence[float], rule: str) -> tuple[Floats, Floats]:
    """VaR and ES as in `equal_tail`, with a weight for each scenario, oldest first. Equal losses sort newest first."""
    mass = tail_probabilities(confidences) * weights.sum()
    return _read_tail(pnl, weights, mass, mass, WEIGHTED_RULES[rule])


@cache
def ranks(count: int, confidences: tuple[float, ...], rule: str) -> tuple[Floats, Floats]:
    """For each level, the rank of VaR, and how many losses ES is the mean of."""
    tails = [tail_probability(level) for level in confidences]
    return np.array([float(RANKS[rule](count, p)) for p in tails]), np.array([float(count * p) for p in tails])


def tail_weights(pnl: Floats, weights: Floats, confidence: float, rule: str) -> Floats:
    """The weights of the losses that make one portfolio's VaR, and of those that make its ES: (2, scenarios)."""
    count = len(pnl)
    order = count - 1 - np.argsort(pnl[::-1], kind="stable")
    mass, own = float(tail_probability(confidence)) * weights.sum(), weights[order]
    rank = ranks(count, (confidence,), rule)[0][0] - 1
    if weights[0] != weights[-1]:
        rank = np.interp(mass, own.cumsum() - WEIGHTED_RULES[rule] * own, np.arange(count))
    found = np.empty((2, count))
    found[0, order] = np.maximum(1 - np.abs(np.arange(count) - min(max(rank, 0), count - 1)), 0.0)
    found[1, order] = np.diff(np.minimum(own.cumsum(), mass), prepend=0) / mass
    return found[[0, 0]] if found[1] @ pnl > found[0] @ pnl else found


@usual_kernel("table weights floats")
def share_below(pnl: Floats, weights: Floats, outcomes: Floats) -> Floats:
    """For each row, the share of the weight that lies on scenarios no higher than its outcome."""
    shares = np.empty(len(pnl))
    total = 0.0
    for weight in weights:
        total += weight
    for row in range(len(pnl)):
        scenarios, outcome = pnl[row], outcomes[row]
        # Four sums do not wait for one another.
        a = b = c = d = 0.0
        whole = len(weights) // 4 * 4
        for s in range(0, whole, 4):
            a += weights[s] * (scenarios[s] <= outcome)
            b += weights[s + 1] * (scenarios[s + 1] <= outcome)
            c += weights[s + 2] * (scenarios[s + 2] <= outcome)
            d += weights[s + 3] * (scenarios[s + 3] <= outcome)
        for s in range(whole, len(weights)):
            a += weights[s] * (scenarios[s] <= outcome)
        shares[row] = min((a + b + c + d) / total, 1.0)
    return shares


@usual_kernel("table weights floats floats float")
def _read_tail(pnl: Floats, weights: Floats, var_at: Floats, es_over: Floats, setback: float) -> tuple[Floats, Floats]:
    """VaR is the loss at cumulative weight `var_at`; ES is the mean loss over the worst `es_over` of weight."""
    rows, count = pnl.shape
    var = np.empty((rows, len(var_at)))
    es = np.empty((rows, len(var_at)))
    loss = np.empty(count)
    weight = np.empty(count)
    # The margin covers the rounding in `held`, which only decides how much of the tail is kept.
    enough = max(var_at.max(), es_over.max()) + 1e-9 * weights.sum()
    for row in range(rows):
        size = 0
        held = 0.0
        floor = -np.inf
        for scenario in range(count - 1, -1, -1):
            value = 0.0 - pnl[row, scenario]
            if value <= floor:
                continue
            place = size
            while place > 0 and loss[place - 1] < value:
                loss[place] = loss[place - 1]
                weight[place] = weight[place - 1]
                place -= 1
            loss[place] = value
            weight[place] = weights[scenario]
            held += weights[scenario]
            size += 1
            while size > 1 and held - weight[size - 1] - setback * weight[size - 2] > enough:
                size -= 1
                held -= weight[size]
            if held - setback * weight[size - 1] > enough:
                floor = loss[size - 1]
        for level in range(len(var_at)):
            quantile = loss[size - 1]
            cumulative = 0.0
            before = 0.0
            for i in range(size):
                cumulative += weight[i]
                point = cumulative - setback * weight[i]
                if point > var_at[level]:
                    share = (var_at[level] - before) / (point - before)
                    quantile = loss[0] if i == 0 else loss[i - 1] + share * (loss[i] - loss[i - 1])
                    break
                before = point
            left = es_over[level]
            total = 0.0
            for i in range(size):
                part = min(weight[i], left)
                total += part * loss[i]
                left -= part
                if left <= 0.0:
                    break
            var[row, level] = quantile
            es[row, level] = max(total / es_over[level], quantile)
    return var, es
