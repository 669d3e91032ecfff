"""The P&L attribution test on each day, for the portfolios whose regime asks for it."""

from itertools import pairwise

import numpy as np

from riskdb.arrays import Flags, run_offsets
from riskdb.engine.backtesting.columns import find, joined, key, select, values_at
from riskdb.engine.backtesting.figure import BacktestFigure, Backtests
from riskdb.engine.backtesting.supervision import Supervised
from riskdb.regulation.pnl_attribution import PLA_ZONES, attribution_test
from riskdb.regulation.regimes import REGIMES
from riskdb.store.figures.read import Rows
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.tables import FLOAT, INTEGER, Index, one_of


def _is_tested(own: Supervised) -> bool:
    is_asked_for = any(REGIMES[setup.regime].tests_pnl_attribution for setup in own.setups.values())
    return is_asked_for and "hypothetical" in own.reported


def _tested_portfolios(backtests: Backtests) -> Flags:
    return backtests.supervision.which(_is_tested)


def _rows(backtests: Backtests) -> Rows | None:
    """Compares the loaded hypothetical P&L with the computed one, over the days that have both."""
    if not backtests.once(_tested_portfolios).any():
        return None
    history = backtests.whole_history(_tested_portfolios)
    computed, both = history.computed_pnl, dict(history.loaded_pnl)
    keys = key(both["portfolio"], both["date"])
    at = find(key(computed["portfolio"], computed["date"]), keys)
    both["computed"], order = values_at(computed["hypothetical"], at, np.nan), np.argsort(keys)
    both, parts = select(both, order[~np.isnan(both["hypothetical"] + both["computed"])[order]]), []
    for start, end in pairwise(run_offsets(both["portfolio"]).tolist()):
        own = select(both, np.arange(start, end))
        if (first := int(np.searchsorted(own["date"], backtests.batch.since[own["portfolio"][0]]))) < end - start:
            found = attribution_test(own["hypothetical"], own["computed"], first)
            rows = {"portfolio": own["portfolio"][first:], "as_of": own["date"][first:]}
            parts.append(rows | dict(zip(("observations", "spearman", "ks", "zone"), found, strict=True)))
    if not parts:
        return None
    rows = joined(parts)
    applies = backtests.supervision.of_regime(lambda own: own.tests_pnl_attribution, rows["portfolio"], rows["as_of"])
    return select(rows, applies)


PNL_ATTRIBUTION = BacktestFigure(
    figure_table(
        "pla",
        {"observations": INTEGER, "spearman": FLOAT.or_null, "ks": FLOAT, "zone": one_of(PLA_ZONES)},
        indexes=(Index(("portfolio", "as_of")),),
    ),
    _rows,
    _tested_portfolios,
)
