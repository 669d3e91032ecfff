"""The blended model: history rescaled by factor and again by portfolio, with a smoothed quantile."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, kernel, part
from riskdb.measures import tails
from riskdb.measures.forecast import Method, Source
from riskdb.measures.keys import Keys
from riskdb.measures.model import Model, Rescaling, ScenarioSet, Volatility
from riskdb.measures.volatility.weighted import weighted_forecasts

# Each decay of a factor's activity, with its share.
SPEEDS = {0.8: 0.25, 0.94: 0.45, 0.99: 0.3}
LOOKBACK = 250
FALLS = 0.6
TREND_DECAY = 0.7
PORTFOLIO_DECAY = 0.96
LAST_LOSS = 0.1
# VaR averages the quantiles from this far below the tail probability to this far above, as shares of it.
BAND = Fraction(2, 5), Fraction(1, 2)
SCENARIOS = ScenarioSet(1000, Rescaling(Volatility("blended", 0.94, LOOKBACK), max_scale=10.0), least=500)


def root_activity(changes: Floats, is_price: Flags, first: int) -> Floats:
    """A forecast of activity, in the shape of `weighted.forecasts`.

    It grows as volatility to the power 3/4, so it rescales only most of the way.
    """
    each = [
        share * tails.age_weights(LOOKBACK, decay) / tails.age_weights(LOOKBACK, decay).sum()
        for decay, share in SPEEDS.items()
    ]
    sizes = np.abs(changes)
    roots = np.sqrt(sizes * np.sqrt(sizes) * (1 - FALLS * is_price[:, None] * np.sign(changes)))
    return weighted_forecasts(roots, np.sum(each, axis=0)[::-1].copy(), LOOKBACK, first)


class Blended:
    """The blended model's forecast. pnl: (portfolios, scenarios), with NaN before each portfolio's history begins."""

    def __init__(self, pnl: Floats, notes: Ints) -> None:
        self.notes = notes
        self._given = pnl
        self._pnl, self._counts = _rescale(pnl)

    def _alike(self) -> Iterator[tuple[Flags | slice, Floats]]:
        """The portfolios with each number of scenarios, and those scenarios."""
        counts = np.unique(self._counts).tolist()
        for count in filter(None, counts):
            rows = self._counts == count if len(counts) > 1 else slice(None)
            yield rows, self._pnl[rows, -count:]

    def tail(self, confidences: Sequence[float]) -> tuple[Floats, Floats]:
        figures = np.full((2, len(self._pnl), len(confidences)), np.nan)
        for rows, pnl in self._alike():
            weights = [_rank_weights(pnl.shape[1], level) for level in confidences]
            worst = tails.worst(pnl, max(own.shape[1] for own in weights))
            for level, own in enumerate(weights):
                var, es = (0.0 - (worst[:, : len(each)] * each).sum(axis=1) for each in own)
                figures[0, rows, level], figures[1, rows, level] = var, np.maximum(es, var)
        return figures[0], figures[1]

    def below(self, pnl: Floats) -> Floats:
        shares: Floats = np.count_nonzero(self._pnl <= pnl[:, None], axis=1) / np.where(
            self._counts, self._counts, np.nan
        )
        return shares

    def emphasis(self, row: int, confidence: float) -> Floats:
        start = self._pnl.shape[1] - int(self._counts[row])
        given, pnl = self._given[row, start:].copy(), self._pnl[row, start:]
        weights, own = _rank_weights(len(pnl), confidence), np.zeros((2, len(pnl)))
        own[:, len(pnl) - 1 - np.argsort(pnl[::-1], kind="stable")[: weights.shape[1]]] = weights
        # Each final scenario is a weighted sum of the given ones, or else the lowest of them.
        is_lowest, (ratios, carry) = pnl == given.min(), _fit_one(given)
        at_lowest = own[:, is_lowest].sum(axis=1)
        own[:, is_lowest] = 0.0
        found = ratios * (own - carry * np.column_stack([own[:, 1:], -own.sum(axis=1)]))
        found[:, given.argmin()] += at_lowest
        return np.pad(found, [(0, 0), (start, 0)])


@cache
def _rank_weights(count: int, confidence: float) -> Floats:
    """(2, ranks): the weights of the worst losses in VaR and in ES."""
    p = tails.tail_probability(confidence)
    low, high = count * (p - BAND[0] * min(p, 1 - p)), count * (p + BAND[1] * min(p, 1 - p))
    edges = np.arange(math.ceil(high) + 1)
    spans = (float(low), float(high)), (0.0, float(count * p))
    return np.array([np.diff(np.clip(edges, start, end)) / (end - start) for start, end in spans])


@part
def _fit(pnl: Floats, ratios: Floats) -> float:
    """Fills `ratios` with the portfolio's scale today over that before each P&L. Returns the autocorrelation of the P&L
    so rescaled."""
    total = trend = 0.0
    for s in range(len(pnl)):
        trend = TREND_DECAY * trend + pnl[s]
        ratios[s] = abs(pnl[s]) + abs(trend) / 2
        total += ratios[s]
    if not total > 0:
        ratios[:] = 1.0
        return 0.0
    recent = usual = total / len(pnl)
    scale = usual + recent
    for s in range(len(pnl)):
        recent = PORTFOLIO_DECAY * recent + (1 - PORTFOLIO_DECAY) * ratios[s]
        ratios[s], scale = scale, usual + recent + LAST_LOSS * max(-pnl[s], 0.0)
    for s in range(len(pnl)):
        ratios[s] = scale / ratios[s]
    products = squares = before = 0.0
    for s in range(len(pnl)):
        rescaled = pnl[s] * ratios[s]
        products, squares, before = products + rescaled * before, squares + rescaled * rescaled, rescaled
    return products / squares if squares > 0 else 0.0


@kernel
def _fit_one(pnl: Floats) -> tuple[Floats, float]:
    ratios = np.empty(len(pnl))
    return ratios, _fit(pnl, ratios)


@kernel
def _rescale(pnl: Floats) -> tuple[Floats, Ints]:
    """Returns the final scenarios, and how many each portfolio has."""
    rescaled, counts = np.empty(pnl.shape), np.zeros(len(pnl), np.int64)
    for row in range(len(pnl)):
        start = 0
        while start < pnl.shape[1] and np.isnan(pnl[row, start]):
            start += 1
        rescaled[row, :start] = np.nan
        own, out = pnl[row, start:], rescaled[row, start:]
        counts[row] = len(own)
        if len(own):
            carry, lowest = _fit(own, out), own.min()
            last, before = own[-1] * out[-1], 0.0
            for s in range(len(own)):
                now = own[s] * out[s]
                out[s], before = max(now + carry * (last - before), lowest), now
    return rescaled, counts


def _configure(model: Model, keys: Keys) -> Model:
    for key in ("window", "demean", "scaling"):
        if keys.given(key):
            raise keys.refuse(key, 'is fixed for the method "blended". Leave it out.')
    return replace(model, scenarios=SCENARIOS)


def _read(model: Model, source: Source) -> Blended:
    return Blended(*source(model.scenarios)[:2])


BLENDED = Method(_configure, _read)
