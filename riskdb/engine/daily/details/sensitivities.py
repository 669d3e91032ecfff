"""Delta and gamma to each factor, by central differences through the pricers that VaR uses.

With V(n) for the value after n steps of one factor, delta is (V(1) - V(-1)) / 2, and gamma is V(1) - 2 V(0) + V(-1).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Flags, Floats, Ints
from riskdb.engine.daily.figure import OfficialEstimates, Rows, as_arrays, detail_figure, official_figure
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.market.factors import Factor
from riskdb.market.steps import step_of
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.tables import FLAG, FLOAT, NAME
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
    every = (book.instruments.terms(name) for name in book.instruments)
    kinds = {(own["type"], own.get("vol"), own.get("surface")): own for own in every if own}
    return {name for terms in kinds.values() for name, use in book.factor_uses(terms).items() if use == "rate vol"}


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
    rows = found.rows[moves.positions.owners[moves.places]]
    is_kept = np.isin(rows, official.detailed) & ((found.delta != 0) | (found.gamma != 0))
    order, names = _by_name(factors, moves.places, moves.factors, is_kept), official.inputs.positions.instruments
    yield {
        "portfolio": official.detailed,
        **as_arrays(
            len(official.detailed),
            official.detailed.searchsorted(rows[order]),
            instruments=np.array(names, object)[moves.positions.instruments[moves.places[order]]],
            factors=_texts(factors, "name", moves.factors[order]),
            risk_classes=_texts(factors, "risk_class", moves.factors[order]),
            delta=found.delta[order] + 0.0,
            gamma=found.gamma[order] + 0.0,
        ),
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
INSTRUMENT_SENSITIVITIES = detail_figure(
    figure_table("instrument_sensitivity", _SHARED | {"instruments": NAME.array}, key=("model",)), _instrument_rows
)
