"""What drives a portfolio's VaR and ES: its instruments, its children and the risk classes.

VaR and ES are each written as a weighted sum of the scenarios' losses. A part's contribution is the same sum of its own
losses, so the parts add up.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Floats, Ints, run_offsets
from riskdb.engine.daily.figure import OfficialEstimates, Rows, official_figure
from riskdb.measures.methods.registry import forecast
from riskdb.measures.model import Model
from riskdb.measures.scenario_pnl import forecasts
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.tables import FLOAT, NAME
from riskdb.valuation.portfolio_pnl import Priced
from riskdb.valuation.revaluation import Revaluation
from riskdb.valuation.unit_values import Pricing
from riskdb.valuation.vectors import Converter, Supplied

INTERACTION, SUPPLIED = "interaction", "supplied"


class Breakdown(NamedTuple):
    """One way of splitting an estimate. Each array is (names, 2 * confidences), with VaR and ES for each level in turn.

    `standalone` has the figures that each part would have alone, where it is a portfolio.
    """

    names: list[str]
    contributions: Floats
    standalone: Floats | None = None


def _contribution_rows(official: OfficialEstimates) -> Iterator[Rows]:
    levels = official.model.confidences
    for row in official.detailed.tolist():
        for name, part in _breakdowns(official, row).items():
            # Adding zero turns -0.0 into 0.0.
            own = part.contributions.T + 0.0
            alone = np.empty((len(own), 0)) if part.standalone is None else part.standalone.T + 0.0
            yield {
                "portfolio": np.full(len(levels), row),
                "confidence": levels,
                "breakdown": name,
                "names": [part.names] * len(levels),
                "var_1d": own[::2],
                "es_1d": own[1::2],
                "standalone_var_1d": alone[::2],
                "standalone_es_1d": alone[1::2],
            }


class _Components(NamedTuple):
    """A portfolio's figures, with what they are made of. It is the row `own` of `priced`.

    totals: its VaR and ES for each level in turn.
    weights: (2 * confidences, scenarios), which turn a P&L into its contribution to each of those.
    instruments, per_unit: the instrument of each holding, and the contributions of one unit of it.
    """

    pricing: Pricing
    priced: Priced
    own: int
    totals: Floats
    weights: Floats
    instruments: Ints
    per_unit: Floats
    by_instrument: Breakdown


def _components(revaluation: Revaluation, model: Model, row: int) -> _Components:
    """The component VaR and ES of each instrument of a portfolio that can be valued, without any vectors."""
    source = revaluation.value(np.array([row]), model.scenarios, model.needs).source
    one_day = forecast(model, source)
    pricing, priced, own = revaluation.priced(row, model.scenarios)
    count = priced.moves.shape[1]
    pnl = np.nan_to_num(source(model.scenarios).pnl[0, :count])
    totals = np.stack(one_day.tail(model.confidences), axis=2).ravel()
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
    by_instrument = Breakdown([pricing.instruments[number].name for number in instruments[starts].tolist()], held)
    return _Components(pricing, priced, own, totals, weights, instruments, per_unit, by_instrument)


def _breakdowns(official: OfficialEstimates, row: int) -> dict[str, Breakdown]:
    """A portfolio's estimate split by instrument, by risk class and, for a parent, by child."""
    revaluation, model = official.revaluation, official.model
    pricing, priced, own, totals, weights, instruments, per_unit, by_instrument = _components(revaluation, model, row)
    days, convert = revaluation.scenario_dates(model.scenarios), pricing.converter(priced)
    if (supplied := revaluation.holdings.supplied) and row in supplied.sources:
        vectors = supplied.by_instrument(row, days, convert, weights)
        names, shares, _ = _by_class(pricing, priced, own, weights, by_instrument.contributions.sum(axis=0))
        parts = {
            "instrument": _merged([by_instrument, *(Breakdown(*one) for one in vectors)]),
            "risk_class": Breakdown([*names, SUPPLIED], np.vstack([shares, totals - shares.sum(axis=0)])),
        }
    else:
        parts = {"instrument": by_instrument, "risk_class": _by_class(pricing, priced, own, weights, totals)}
    if children := official.inputs.batch.children.get(row):
        groups = official.inputs.positions.of_groups(
            children.bounds, children.numbers, np.full(len(children.names), row)
        )
        holdings = groups.on(np.datetime64(official.day))
        # What the parent's estimate leaves out as unmodelled is left out of its children's parts too.
        holdings = holdings.keeping(np.isin(holdings.instruments, instruments))
        split = Revaluation(revaluation.market, holdings, revaluation.day)
        parts["child"] = _by_child(
            split, children.names, model, instruments, per_unit, partial(_of_vectors, days, convert, weights)
        )
    return parts


def _of_vectors(days: Days, convert: Converter, weights: Floats, supplied: Supplied, rows: Sequence[int]) -> Floats:
    """What the vectors of each of some portfolios contribute."""
    return _sums(np.array([supplied.totals(row, days, convert)[1] for row in rows]), weights)


def _merged(parts: Sequence[Breakdown]) -> Breakdown:
    """One entry for each name, in their order."""
    names = sorted({name for part in parts for name in part.names})
    places, sums = (
        {name: place for place, name in enumerate(names)},
        np.zeros((len(names), parts[0].contributions.shape[1])),
    )
    for part in parts:
        sums[[places[name] for name in part.names]] += part.contributions
    return Breakdown(names, sums)


def _sums(pnl: Floats, weights: Floats) -> Floats:
    """The weighted sums of (..., scenarios) under each row of `weights`: (..., 2 * confidences)."""
    sums: Floats = np.einsum("...s,ws->...w", pnl, weights)
    return sums


def _by_class(pricing: Pricing, priced: Priced, row: int, weights: Floats, totals: Floats) -> Breakdown:
    """The contribution of each risk class, whose factors move alone. The rest is their interaction."""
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


def _by_child(
    split: Revaluation,
    names: list[str],
    model: Model,
    instruments: Ints,
    per_unit: Floats,
    of_vectors: Callable[[Supplied, Sequence[int]], Floats],
) -> Breakdown:
    """The contribution of each child. `split` has a row for each, in the parent's currency."""
    holdings, priced = split.holdings, split.trial(model.needs)
    is_open, found = np.diff(holdings.bounds) > 0, np.zeros((len(names), per_unit.shape[1]))
    if is_open.any():
        each = per_unit[np.searchsorted(instruments, holdings.column_instruments[holdings.columns])]
        found[is_open] = np.add.reduceat(each * priced.quantities()[:, None], holdings.bounds[:-1][is_open])
    if holdings.supplied and (with_vectors := list(holdings.supplied.sources)):
        found[with_vectors] += of_vectors(holdings.supplied, with_vectors)
        is_open[with_vectors] = True
    rows, alone = np.flatnonzero(is_open), np.full(found.shape, np.nan)
    for child in forecasts(split, [model], is_open[:, None]):
        valued = child.valued.rows
        alone[valued] = np.stack(child.one_day.tail(model.confidences), axis=2).reshape(len(valued), -1)
    return Breakdown([names[row] for row in rows.tolist()], found[rows], alone[rows])


CONTRIBUTIONS = official_figure(
    figure_table(
        "attribution",
        {"model": NAME, "confidence": FLOAT, "breakdown": NAME, "names": NAME.array}
        | dict.fromkeys(("var_1d", "es_1d", "standalone_var_1d", "standalone_es_1d"), FLOAT.array),
        key=("model", "confidence", "breakdown"),
    ),
    _contribution_rows,
)
