"""The hypothetical P&L into a day, explained by factor and by instrument."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from riskdb.arrays import Floats, Ints
from riskdb.engine.daily.figure import OfficialEstimates, Rows, as_arrays, detail_figure
from riskdb.market.factors import DEFAULT_CLASSES
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.tables import DAY, FLAG, FLOAT, NAME
from riskdb.valuation.holdings import Holdings
from riskdb.valuation.single_moves import SingleMoves
from riskdb.valuation.unit_values import Pricing


def explained(
    pricing: Pricing, holdings: Holdings, rows: Ints, levels: Floats, followed: Collection[str] = ()
) -> dict[str, list[Any]]:
    """The parts of some portfolios' P&L when the market goes from one set of levels to another: (factors, 2).

    A factor's part is the P&L had it alone moved, and an instrument's is its P&L when all do. What a bond's quoted
    price adds to the move of its curve is spread, so it counts as credit spread unless it has a class of its own.
    """
    (before, after), factors = levels.T, pricing.factors
    moves = SingleMoves(pricing, holdings, rows, before)
    owners, moved, pnl = moves.with_quotes(moves.pnl(after), after, followed)
    names = np.array([factor.name for factor in factors], object)
    order = np.lexsort((np.argsort(np.argsort(names))[moved], owners))
    order, positions = order[pnl[order] != 0], moves.positions
    moved, quotes = moved[order], {name for one in pricing.instruments for name in one.requirements.quotes}
    classes = [
        DEFAULT_CLASSES["spread"]
        if one.name in quotes and one.risk_class == DEFAULT_CLASSES["price"]
        else one.risk_class
        for one in factors
    ]
    in_points = np.array([factor.shock == "absolute" for factor in factors], bool)[moved]
    return as_arrays(
        len(rows),
        owners[order],
        factors=names[moved],
        risk_classes=np.array(classes, object)[moved],
        changes=(after - before)[moved] / np.where(in_points, 1, before[moved]),
        in_points=in_points,
        factor_pnl=pnl[order],
    ) | as_arrays(
        len(rows),
        positions.owners,
        instruments=np.array([one.name for one in pricing.instruments], object)[positions.instruments],
        instrument_pnl=moves.joint_pnl(after, followed) + 0.0,
    )


def _rows(official: OfficialEstimates) -> Iterator[Rows]:
    market, before = official.revaluation.market, official.revaluation.day - 1
    history, rows = market.history, official.detailed
    holdings = official.inputs.positions.only(rows).on(history.days[before])
    pricing = Pricing(market.valuation, holdings, before)
    parts = explained(pricing, holdings, np.arange(len(rows)), history.next_day(before), history.rows)
    yield {"portfolio": rows, "previous_day": history.days[before], **parts}


PNL_PARTS = detail_figure(
    figure_table(
        "pnl_part",
        {"model": NAME, "previous_day": DAY, "in_points": FLAG.array}
        | dict.fromkeys(("factors", "risk_classes", "instruments"), NAME.array)
        | dict.fromkeys(("changes", "factor_pnl", "instrument_pnl"), FLOAT.array),
        key=("model",),
    ),
    _rows,
)
