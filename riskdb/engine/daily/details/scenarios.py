"""A portfolio's P&L under each past day of its window, and the worst of those days."""

from collections.abc import Iterator

import numpy as np

from riskdb.arrays import Days, Floats
from riskdb.engine.daily.figure import OfficialEstimates, Rows, detail_figure, official_figure
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.tables import DAY, FLOAT, INTEGER, NAME

SCENARIOS_KEPT = 10


def past_pnl(official: OfficialEstimates) -> dict[int, tuple[Days, Floats]]:
    """The days of each detailed portfolio's window, and its P&L under each, by row."""
    return {row: official.revaluation.past_pnl(row, official.model) for row in official.detailed.tolist()}


def _window_rows(official: OfficialEstimates) -> Iterator[Rows]:
    days, pnl = zip(*official.once(past_pnl).values(), strict=True)
    yield {"portfolio": official.detailed, "scenario_dates": days, "pnl": pnl}


def _worst_rows(official: OfficialEstimates) -> Iterator[Rows]:
    """The past days with the largest losses, the worst first. Of equal ones, the latest comes first."""
    for row, (days, pnl) in official.once(past_pnl).items():
        worst = len(pnl) - 1 - np.argsort(pnl[::-1], kind="stable")[:SCENARIOS_KEPT]
        ranks = np.arange(1, len(worst) + 1)
        yield {"portfolio": np.full(len(worst), row), "rank": ranks, "scenario_date": days[worst], "pnl": pnl[worst]}


WINDOW_PNL = detail_figure(
    figure_table("window_pnl", {"model": NAME, "scenario_dates": DAY.array, "pnl": FLOAT.array}, key=("model",)),
    _window_rows,
)
WORST_SCENARIOS = official_figure(
    figure_table(
        "scenario", {"model": NAME, "rank": INTEGER, "scenario_date": DAY, "pnl": FLOAT}, key=("model", "rank")
    ),
    _worst_rows,
)
