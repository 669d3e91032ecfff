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
from riskdb.valuation.revaluation import Revaluation
from riskdb.valuation.vectors import Converter, Supplied
from riskdb.valuation.weighted_pnl import Weighted, weighted_pnl

INTERACTION, SUPPLIED = "interaction", "supplied"
# The most portfolios times scenarios whose weights are held at once.
WEIGHTED_AT_ONCE = 2**20
DERIVATIVES_AT_ONCE = 2048


class Breakdown(NamedTuple):
    """One way of splitting an estimate. Each array is (names, 2 * confidences), with VaR and ES for each level in turn.

    `standalone` has the figures that each part would have alone, where it is a portfolio.
    """

    names: list[str]
    contributions: Floats
    standalone: Floats | None = None


def _contribution_rows(official: OfficialEstimates) -> Iterator[Rows]:
    levels = official.model.confidences
    for row, components in _components(official):
        for name, part in _breakdowns(official, row, components).items():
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
    """A portfolio's figures, with what they are made of, without any vectors.

    totals: its VaR and ES for each level in turn.
    weights: (2 * confidences, scenarios), which turn a P&L into its contribution to each of those.
    """

    totals: Floats
    weights: Floats
    held: Weighted
    convert: Converter


def _components(official: OfficialEstimates) -> Iterator[tuple[int, _Components]]:
    """Those of each detailed portfolio, with its row."""
    revaluation, model = official.revaluation, official.model
    for rows in _priced_together(official):
        totals, weights = map(np.array, zip(*(_weights(revaluation, model, row) for row in rows), strict=True))
        pricing, levels = revaluation.narrowed(rows, model.scenarios)
        weights, convert = weights[:, :, : levels.shape[1] - 1], pricing.converter(levels)
        for row, *own in zip(rows.tolist(), totals, weights, weighted_pnl(pricing, levels, weights), strict=True):
            yield row, _Components._make([*own, convert])


def _priced_together(official: OfficialEstimates) -> Iterator[Ints]:
    """The detailed portfolios in groups. A group is priced under every scenario that has a weight in any of them, so
    derivatives are priced in small groups."""
    revaluation, scenarios = official.revaluation, official.model.scenarios
    most_rows = 1 if scenarios.is_joint else max(WEIGHTED_AT_ONCE // scenarios.count, 1)
    sizes = np.diff(revaluation.holdings.bounds)[official.detailed] * (not revaluation.pricing.is_plain)
    start = 0
    while start < len(sizes):
        count = max(int(sizes[start : start + most_rows].cumsum().searchsorted(DERIVATIVES_AT_ONCE)), 1)
        yield official.detailed[start : start + count]
        start += count


def _weights(revaluation: Revaluation, model: Model, row: int) -> tuple[Floats, Floats]:
    """The `totals` and the `weights` of a portfolio that can be valued."""
    source = revaluation.value(np.array([row]), model.scenarios, model.needs).source
    one_day, pnl = forecast(model, source), np.nan_to_num(source(model.scenarios).pnl[0])
    totals = np.stack(one_day.tail(model.confidences), axis=2).ravel()
    weights = np.concatenate([one_day.emphasis(0, level) for level in model.confidences])
    # Where the scenarios that count happen to sum to nothing, all count by their size.
    weights[(_sums(pnl, weights) == 0) & (totals != 0)] = pnl
    sums = _sums(pnl, weights)
    return totals, weights * np.divide(totals, sums, -np.ones(len(sums)), where=sums != 0)[:, None]


def _breakdowns(official: OfficialEstimates, row: int, components: _Components) -> dict[str, Breakdown]:
    """A portfolio's estimate split by instrument, by risk class and, for a parent, by child."""
    revaluation, model, (totals, weights, held, convert) = official.revaluation, official.model, components
    days, by_instrument = revaluation.scenario_dates(model.scenarios), _by_instrument(official, held)
    if (supplied := revaluation.holdings.supplied) and row in supplied.sources:
        vectors = supplied.by_instrument(row, days, convert, weights)
        names, shares, _ = _by_class(held, by_instrument.contributions.sum(axis=0))
        parts = {
            "instrument": _merged([by_instrument, *(Breakdown(*one) for one in vectors)]),
            "risk_class": Breakdown([*names, SUPPLIED], np.vstack([shares, totals - shares.sum(axis=0)])),
        }
    else:
        parts = {"instrument": by_instrument, "risk_class": _by_class(held, totals)}
    if children := official.inputs.batch.children.get(row):
        holdings = official.inputs.of_children(row, revaluation.day)
        # What the parent's estimate leaves out as unmodelled is left out of its children's parts too.
        holdings = holdings.keeping(np.isin(holdings.instruments, held.instruments))
        split = Revaluation(revaluation.market, holdings, revaluation.day)
        parts["child"] = _by_child(split, children.names, model, held, partial(_of_vectors, days, convert, weights))
    return parts


def _by_instrument(official: OfficialEstimates, held: Weighted) -> Breakdown:
    starts, names = run_offsets(held.instruments)[:-1], official.inputs.positions.instruments
    sums = np.add.reduceat(held.per_unit * held.quantities[:, None], starts) if len(starts) else held.per_unit
    return Breakdown([names[number] for number in held.instruments[starts].tolist()], sums)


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


def _by_class(held: Weighted, totals: Floats) -> Breakdown:
    """The contribution of each risk class, whose factors move alone. The rest is their interaction."""
    if len(held.classes) < 2:
        return Breakdown(held.classes, totals[None]) if totals.any() else Breakdown([], totals[None][:0])
    return Breakdown([*held.classes, INTERACTION], np.vstack([held.by_class, totals - held.by_class.sum(axis=0)]))


def _by_child(
    split: Revaluation,
    names: list[str],
    model: Model,
    held: Weighted,
    of_vectors: Callable[[Supplied, Sequence[int]], Floats],
) -> Breakdown:
    """The contribution of each child. `split` has a row for each, in the parent's currency."""
    holdings, priced = split.holdings, split.trial(model.needs)
    is_open, found = np.diff(holdings.bounds) > 0, np.zeros((len(names), held.per_unit.shape[1]))
    if is_open.any():
        each = held.per_unit[np.searchsorted(held.instruments, holdings.instruments)]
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
