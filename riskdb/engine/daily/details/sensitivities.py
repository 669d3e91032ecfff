"""Delta and gamma to each factor, by central differences through the pricers that VaR uses.

With V(n) for the value after n steps of one factor, delta is (V(1) - V(-1)) / 2, and gamma is V(1) - 2 V(0) + V(-1).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, renumbered
from riskdb.book.definitions import ALWAYS
from riskdb.engine.daily.figure import OfficialEstimates, Rows, as_arrays, detail_figure, official_figure
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.market.factors import Factor
from riskdb.market.steps import step_of
from riskdb.store.figures.tables import figure_table
from riskdb.store.inputs import loads
from riskdb.store.server.tables import FLAG, FLOAT, INTEGER, NAME
from riskdb.valuation.single_moves import SingleMoves

# A gamma below this part of the position's value or of its delta is only rounding.
ROUNDING = 1e-12


class Sensitivities(NamedTuple):
    """The `delta` and `gamma` of each pair of `moves`, for the portfolios in `rows`. `steps` has each factor's."""

    rows: Ints
    moves: SingleMoves
    steps: Floats
    delta: Floats
    gamma: Floats


def _rate_volatilities(inputs: BatchInputs) -> set[str]:
    """The volatilities that some instrument of the book takes for the normal volatility of a rate."""
    book = inputs.book
    if not any(factor.kind == "vol" for factor in inputs.factors):
        return set()
    used, proposal = loads.volatilities_used(inputs.connection, inputs.pinned.last_load), inputs.pinned.proposal
    used += [own[ALWAYS] for own in proposal.definitions.get("instrument", {}).values()] if proposal else []
    return {name for terms in used for name, use in book.factor_uses(terms).items() if use == "rate vol"}


def sensitivities_of(official: OfficialEstimates) -> Sensitivities | None:
    """Those of the detailed portfolios, and of any that has a limit on them."""
    limited = [row for row, since in official.inputs.batch.limited_from.items() if since <= official.day]
    if not len(rows := np.union1d(official.detailed, np.intersect1d(limited, official.rows)).astype(np.int64)):
        return None
    revaluation, factors = official.revaluation, official.inputs.factors
    today, of_rates = revaluation.trial(official.model.needs).levels[:, 0], official.inputs.once(_rate_volatilities)
    steps = np.array([step_of(one, at, one.name in of_rates) for one, at in zip(factors, today.tolist(), strict=True)])
    # A volatility must stay above zero, so a low one takes a shorter step, and the result is scaled up.
    is_volatility = np.array([one.kind == "vol" for one in factors], bool)
    taken = np.where(is_volatility & (today > 0), np.minimum(steps, today / 2), steps)
    moves = SingleMoves(revaluation.pricing, revaluation.holdings, rows, today)
    up, down = moves.pnl(today + taken), moves.pnl(today - taken)
    scales = np.divide(steps, taken, np.ones(len(steps)), where=taken > 0)[moves.factors]
    is_rounding = np.abs(up + down) <= ROUNDING * (np.abs(moves.values) + 100 * np.abs(up))
    return Sensitivities(rows, moves, steps, (up - down) / 2 * scales, np.where(is_rounding, 0, up + down) * scales**2)


def _texts(factors: Sequence[Factor], term: str, chosen: Ints) -> np.ndarray:
    return np.array([getattr(factor, term) or "" for factor in factors], object)[chosen]


def _by_name(factors: Sequence[Factor], owners: Ints, chosen: Ints, kept: Flags) -> Ints:
    """The places of the `kept` entries, in the order of their owners and then of their factors' names."""
    ranks = np.argsort(np.argsort(np.array([factor.name for factor in factors], object)))
    order: Ints = np.lexsort((ranks[chosen], owners))
    return order[kept[order]]


def _factor_rows(official: OfficialEstimates) -> Iterator[Rows]:
    """A factor that moves no position has no entry, and one whose positions offset each other has a zero."""
    if (found := official.once(sensitivities_of)) is None:
        return
    factors, by_factor = official.inputs.factors, found.moves.by_factor
    (owners, chosen, delta), gamma = by_factor(found.delta), by_factor(found.gamma).sums
    order = _by_name(factors, owners, chosen, by_factor(np.abs(found.delta) + np.abs(found.gamma)).sums != 0)
    chosen, years = (
        chosen[order],
        np.array([np.dot(one.tenor, [1 / 12, 1 / 365]) if one.tenor else np.nan for one in factors]),
    )
    terms = {"factors": "name", "risk_classes": "risk_class", "kinds": "kind", "curves": "curve"}
    yield {
        "portfolio": found.rows,
        "has_vectors": np.isin(found.rows, list(official.revaluation.holdings.with_vectors)),
        **as_arrays(
            len(found.rows),
            owners[order],
            **{column: _texts(factors, term, chosen) for column, term in terms.items()},
            years=years[chosen],
            steps=found.steps[chosen],
            delta=delta[order] + 0.0,
            gamma=gamma[order] + 0.0,
        ),
    }


def _instrument_rows(official: OfficialEstimates) -> Iterator[Rows]:
    found = official.once(sensitivities_of)
    assert found is not None
    moves, factors = found.moves, official.inputs.factors
    kept = np.flatnonzero((found.delta != 0) | (found.gamma != 0))
    bounds = moves.positions.owners[moves.places[kept]].searchsorted(np.arange(len(found.rows) + 1))
    names = np.array(official.inputs.positions.instruments, object)
    factor_names, classes = (_texts(factors, term, np.arange(len(factors))) for term in ("name", "risk_class"))
    for place in found.rows.searchsorted(official.detailed).tolist():
        own = kept[bounds[place] : bounds[place + 1]]
        instruments, instrument_places = renumbered(moves.positions.instruments[moves.places[own]])
        moved, factor_places = renumbered(moves.factors[own])
        yield {
            "portfolio": found.rows[place : place + 1],
            "instruments": [names[instruments]],
            "factors": [factor_names[moved]],
            "risk_classes": [classes[moved]],
            "instrument_places": [instrument_places],
            "factor_places": [factor_places],
            "delta": [found.delta[own] + 0.0],
            "gamma": [found.gamma[own] + 0.0],
        }


_SHARED = {"model": NAME, "factors": NAME.array, "risk_classes": NAME.array, "delta": FLOAT.array, "gamma": FLOAT.array}
SENSITIVITIES = official_figure(
    figure_table(
        "sensitivity",
        _SHARED
        | {"kinds": NAME.array, "curves": NAME.array, "years": FLOAT.array, "steps": FLOAT.array, "has_vectors": FLAG},
        key=("model",),
    ),
    _factor_rows,
)
# A firm's derivatives make millions of entries, so each name is stored once, and an entry has its place from 0.
INSTRUMENT_SENSITIVITIES = detail_figure(
    figure_table(
        "instrument_sensitivity",
        _SHARED | {"instruments": NAME.array, "instrument_places": INTEGER.array, "factor_places": INTEGER.array},
        key=("model",),
    ),
    _instrument_rows,
)
