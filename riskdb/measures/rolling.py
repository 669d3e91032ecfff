"""Every day's figures at once, for a portfolio whose scenarios are simply its own past P&L."""

import numpy as np

from riskdb.arrays import Floats, kernel
from riskdb.measures.methods.parametric import unit_tail
from riskdb.measures.model import Model, ScenarioSet
from riskdb.measures.tails import RANKS, age_weights, ranks


def can_roll(model: Model) -> bool:
    if model.scenarios != ScenarioSet(model.scenarios.window) or model.scaling != "sqrt":
        return False
    if model.volatility is not None:
        return model.volatility.model in ("equal", "ewma") and model.distribution != "cornish_fisher"
    return model.method == "historical" and model.quantile in RANKS


def roll(model: Model, pnl: Floats) -> tuple[Floats, Floats]:
    """VaR and ES over a rolling window of past P&L.

    pnl: (portfolios, days), finite. Returns VaR and ES, each (confidences, portfolios, days - window + 1), as of the
    last day of each whole window.
    """
    window = model.scenarios.window
    if model.volatility is None:
        return _tails(pnl, window, *ranks(window, model.confidences, model.quantile))
    weights = age_weights(model.volatility.lookback, model.volatility.decay)
    sigma = _sigmas(pnl, window, weights, model.volatility.decay, float(weights.sum() - model.ddof))
    var, es = unit_tail(model.confidences, model.df)
    return var[:, None, None] * sigma, es[:, None, None] * sigma


@kernel
def _sigmas(pnl: Floats, window: int, weights: Floats, decay: float, divisor: float) -> Floats:
    """A sum is the end of one block of days plus the start of the next. Nothing is ever subtracted, so a large
    loss leaves no rounding behind when it drops out."""
    days, lookback = pnl.shape[1], len(weights)
    sigma, ends = np.empty((len(pnl), days - window + 1)), np.empty(lookback)
    for row in range(len(pnl)):
        series, out = pnl[row, window - lookback :], sigma[row]
        for block in range(0, len(out), lookback):
            total = 0.0
            for i in range(lookback - 1, -1, -1):
                total += weights[i] * series[block + i] * series[block + i]
                ends[i] = total
            out[block], total = total, 0.0
            for i in range(1, min(lookback, len(out) - block)):
                newest = series[block + lookback - 1 + i]
                total = decay * total + newest * newest
                out[block + i] = total + weights[lookback - 1 - i] * ends[i]
        for day in range(len(out)):
            out[day] = np.sqrt(out[day] / divisor)
    return sigma


@kernel
def _tails(pnl: Floats, window: int, var_at: Floats, es_over: Floats) -> tuple[Floats, Floats]:
    """Keeps only the window's `size` worst losses, sorted, with some to spare. Most days neither add nor drop one."""
    rows, days = pnl.shape
    var, es = np.empty((len(var_at), rows, days - window + 1)), np.empty((len(var_at), rows, days - window + 1))
    need = min(int(max(var_at.max(), es_over.max())) + 1, window)
    room = min(need + need // 2 + 12, window)
    loss = np.empty(room + 1)
    for row in range(rows):
        series, size, written = pnl[row], 0, 0
        for day in range(window - 1, days):
            old, new = 0.0 - series[max(day - window, 0)], 0.0 - series[day]
            if size and old < loss[size - 1] and new <= loss[size - 1]:
                continue
            highest = room
            if size and old >= loss[size - 1]:
                size -= 1
                highest, carried = size, loss[size]
                while carried != old:
                    highest -= 1
                    loss[highest], carried = carried, loss[highest]
            first = day
            if size < need and not (size and (new >= loss[size - 1] or size == window - 1)):
                first, size, highest = day + 1 - window, 0, 0
            for value in series[first : day + 1]:
                value = 0.0 - value
                if (first < day and size < room) or size == window - 1 or value >= loss[size - 1]:
                    place = size
                    while place > 0 and loss[place - 1] < value:
                        loss[place] = loss[place - 1]
                        place -= 1
                    loss[place], size, highest = value, min(size + 1, room), min(highest, place)
            if highest >= need:
                continue
            at = day + 1 - window
            for level in range(len(var_at)):
                rank, over = min(max(var_at[level], 1.0), window), es_over[level]
                whole = int(rank)
                quantile = loss[whole - 1] + ((rank - whole) * (loss[whole] - loss[whole - 1]) if rank > whole else 0.0)
                total = 0.0
                for i in range(int(over)):
                    total += loss[i]
                total += (over - int(over)) * loss[int(over)]
                var[level, row, written:at] = var[level, row, written - (at > 0)]
                es[level, row, written:at] = es[level, row, written - (at > 0)]
                var[level, row, at], es[level, row, at] = quantile, max(total / over, quantile)
            written = at + 1
        for level in range(len(var_at)):
            var[level, row, written:], es[level, row, written:] = (
                var[level, row, written - 1],
                es[level, row, written - 1],
            )
    return var, es
