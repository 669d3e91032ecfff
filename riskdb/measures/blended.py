"""The blended model: history rescaled by factor and again by portfolio, with a smoothed quantile."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, kernel
from riskdb.measures import tails
from riskdb.measures.forecast import Method, Source
from riskdb.measures.keys import Keys
from riskdb.measures.model import Model, Rescaling, ScenarioSet, Volatility
from riskdb.measures.volatility import weighted_forecasts

# Each decay of a factor's activity, with its share.
SPEEDS = {0.8: 0.25, 0.94: 0.45, 0.99: 0.3}
LOOKBACK = 250
FALLS = 0.6
TREND_DECAY = 0.7
PORTFOLIO_DECAY = 0.96
# VaR averages the quantiles from this far below the tail probability to this far above, as shares of it.
BAND = Fraction(2, 5), Fraction(1, 2)
SCENARIOS = ScenarioSet(1000, Rescaling(Volatility("blended", 0.94, LOOKBACK), max_scale=10.0), least=500)


def root_activity(changes: Floats, is_price: Flags, first: int) -> Floats:
    """As `volatility.forecasts`. It grows as volatility to the power 3/4, so it rescales only most of the way."""
    each = [
        share * tails.age_weights(LOOKBACK, decay) / tails.age_weights(LOOKBACK, decay).sum()
        for decay, share in SPEEDS.items()
    ]
    sizes = np.abs(changes)
    roots = np.sqrt(sizes * np.sqrt(sizes) * (1 - FALLS * is_price[:, None] * np.sign(changes)))
    return weighted_forecasts(roots, np.sum(each, axis=0)[::-1].copy(), LOOKBACK, first)


class Blended:
    """pnl: (portfolios, scenarios), with NaN before each portfolio's history begins."""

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
                var, es = (0.0 - (worst[:, : len(part)] * part).sum(axis=1) for part in own)
                figures[0, rows, level], figures[1, rows, level] = var, np.maximum(es, var)
        return figures[0], figures[1]

    def below(self, pnl: Floats) -> Floats:
        shares: Floats = np.count_nonzero(self._pnl <= pnl[:, None], axis=1) / np.where(
            self._counts, self._counts, np.nan
        )
        return shares

    def emphasis(self, row: int, confidence: float) -> Floats:
        pnl, given = self._pnl[row], self._given[row]
        weights, found = _rank_weights(int(self._counts[row]), confidence), np.zeros((2, len(pnl)))
        worst = len(pnl) - 1 - np.argsort(pnl[::-1], kind="stable")[: weights.shape[1]]
        found[:, worst] = weights * np.divide(pnl[worst], given[worst], np.ones(len(worst)), where=given[worst] != 0)
        return found


@cache
def _rank_weights(count: int, confidence: float) -> Floats:
    """(2, ranks): the weights of the worst losses in VaR and in ES."""
    p = tails.tail_probability(confidence)
    low, high = count * (p - BAND[0] * min(p, 1 - p)), count * (p + BAND[1] * min(p, 1 - p))
    edges = np.arange(math.ceil(high) + 1)
    spans = (float(low), float(high)), (0.0, float(count * p))
    return np.array([np.diff(np.clip(edges, start, end)) / (end - start) for start, end in spans])


@kernel
def _rescale(pnl: Floats) -> tuple[Floats, Ints]:
    """Each P&L times the portfolio's own scale today over that before it, and no lower than the lowest given."""
    rescaled, counts = np.full(pnl.shape, np.nan), np.zeros(len(pnl), np.int64)
    sizes, scales = np.empty(pnl.shape[1]), np.empty(pnl.shape[1])
    for row in range(len(pnl)):
        start = 0
        while start < pnl.shape[1] and np.isnan(pnl[row, start]):
            start += 1
        own, out = pnl[row, start:], rescaled[row, start:]
        counts[row] = len(own)
        total, trend, lowest = 0.0, 0.0, np.inf
        for s in range(len(own)):
            trend = TREND_DECAY * trend + own[s]
            sizes[s] = abs(own[s]) + abs(trend) / 2
            total += sizes[s]
            lowest = min(lowest, own[s])
        if not total > 0:
            out[:] = own
            continue
        recent = usual = total / len(own)
        for s in range(len(own)):
            scales[s] = usual + recent
            recent = PORTFOLIO_DECAY * recent + (1 - PORTFOLIO_DECAY) * sizes[s]
        today = usual + recent
        for s in range(len(own)):
            out[s] = max(own[s] * (today / scales[s]), lowest)
    return rescaled, counts


def _configure(model: Model, keys: Keys) -> Model:
    for key in ("window", "demean", "scaling"):
        if keys.given(key):
            raise keys.refuse(key, 'is fixed for the method "blended". Leave it out.')
    return replace(model, scenarios=SCENARIOS)


def _read(model: Model, source: Source) -> Blended:
    return Blended(*source(model.scenarios)[:2])


BLENDED = Method(_configure, _read)
