"""What drives a portfolio's VaR and ES: its instruments, its children, the risk classes, and the worst scenarios.

VaR and ES are each written as a weighted sum of the scenarios' losses. A part's contribution is the same sum of its own
losses, so the parts add up.
"""

import numpy as np

from riskdb.arrays import Floats, Ints, groups, run_offsets
from riskdb.book.hierarchy import Children
from riskdb.engine.daily.results import Attribution, Breakdown
from riskdb.measures.methods.table import forecast
from riskdb.measures.model import Model
from riskdb.valuation.holdings import Positions
from riskdb.valuation.priced import Priced
from riskdb.valuation.pricing import Pricing
from riskdb.valuation.revaluation import Revaluation

WORST_SCENARIOS = 10
INTERACTION = "interaction"


def attribute(
    revaluation: Revaluation, positions: Positions, row: int, model: Model, children: Children | None
) -> Attribution:
    """For a portfolio that can be valued."""
    _, _, source = revaluation.of(np.array([row]), model.scenarios, model.needs)
    one_day, (history, scenarios, *_), day = forecast(model, source), revaluation.market, revaluation.day
    pricing, priced, own = revaluation.priced(row, model.scenarios)
    count = priced.moves.shape[1]
    pnl, totals = (
        np.nan_to_num(source(model.scenarios).pnl[0, :count]),
        np.stack(one_day.tail(model.confidences), axis=2).ravel(),
    )
    weights = np.concatenate([one_day.emphasis(0, level)[:, :count] for level in model.confidences])
    # Where the scenarios that count happen to sum to nothing, all count by their size.
    weights[(_sums(pnl, weights) == 0) & (totals != 0)] = pnl
    sums = _sums(pnl, weights)
    weights *= np.divide(totals, sums, -np.ones(len(sums)), where=sums != 0)[:, None]

    start, end = priced.holdings.bounds[own : own + 2]
    columns = priced.holdings.columns[start:end]
    instruments, per_unit = priced.holdings.column_instruments[columns], _sums(priced.moves[columns], weights)
    starts = run_offsets(instruments)[:-1]
    held = (
        np.add.reduceat(per_unit * priced.quantities(slice(start, end))[:, None], starts) if end > start else per_unit
    )
    parts = {
        "instrument": Breakdown([pricing.instruments[number].name for number in instruments[starts].tolist()], held),
        "risk_class": _by_class(pricing, priced, own, weights, totals),
    }
    if children:
        split = Revaluation(revaluation.market, positions.of_parts(history.days[day], row, *children[1:]), day)
        parts["child"] = _by_child(split, children.names, model, instruments, per_unit)
    past = source(model.scenarios.observed).pnl[0]
    worst = len(past) - 1 - np.argsort(past[::-1], kind="stable")[:WORST_SCENARIOS]
    return Attribution(parts, history.days[scenarios.days_of(day, model.scenarios)[worst]], past[worst])


def _sums(pnl: Floats, weights: Floats) -> Floats:
    sums: Floats = np.einsum("...s,ws->...w", pnl, weights)
    return sums


def _by_class(pricing: Pricing, priced: Priced, row: int, weights: Floats, totals: Floats) -> Breakdown:
    """Each class's factors move alone. What only comes about when they move together is the interaction."""
    if len(pricing.risk_classes) == 1:
        return Breakdown(list(pricing.risk_classes), totals[None]) if totals.any() else Breakdown([], totals[None][:0])
    factors = pricing.factors_of(row, ~np.isnan(priced.levels[:, 0]))
    classes = np.array([pricing.factors[factor].risk_class for factor in factors])
    names = np.unique(classes).tolist()
    if len(names) < 2:
        return Breakdown(names, totals[None]) if totals.any() else Breakdown([], totals[None][:0])
    own, levels = pricing.narrowed(np.array([row]), factors), priced.levels[list(factors)]
    alone = [
        own.price(np.where((classes == name)[:, None], levels, levels[:, :1])).revalue(np.arange(1))[1][0]
        for name in names
    ]
    found = _sums(np.array(alone), weights)
    return Breakdown([*names, INTERACTION], np.vstack([found, totals - found.sum(axis=0)]))


def _by_child(split: Revaluation, names: list[str], model: Model, instruments: Ints, per_unit: Floats) -> Breakdown:
    """`split` has a row for each child, in the parent's currency."""
    holdings, priced = split.holdings, split.trial(model.needs)
    rows = np.flatnonzero(np.diff(holdings.bounds))
    each = per_unit[np.searchsorted(instruments, holdings.column_instruments[holdings.columns])]
    found = np.add.reduceat(each * priced.quantities()[:, None], holdings.bounds[rows]) if len(rows) else each
    alone = np.full((len(names), found.shape[1]), np.nan)
    for group in groups(rows, model.scenarios.count):
        valued, _, source = split.of(group, model.scenarios, model.needs)
        if len(valued):
            alone[valued] = np.stack(forecast(model, source).tail(model.confidences), axis=2).reshape(len(valued), -1)
    return Breakdown([names[row] for row in rows.tolist()], found, alone[rows])
