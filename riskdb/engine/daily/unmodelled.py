"""Publishing a portfolio without the positions that cannot be modelled, and listing those."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from riskdb.engine.daily.figure import OfficialEstimates, Rows, official_figure
from riskdb.engine.daily.results import MEASURES, BatchResults
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.tables import FLOAT, NAME, TEXT
from riskdb.valuation.coverage import LeftOut, modelled_part
from riskdb.valuation.revaluation import Revaluation
from riskdb.valuation.snapshots import Cautions


def without_unmodelled(
    results: BatchResults, i: int, whole: Revaluation, places: Sequence[int], cautions: Cautions
) -> tuple[Revaluation, dict[int, LeftOut]]:
    """What some models with the same scenarios are to value, and what that leaves out of each portfolio.

    A portfolio that would lose too much fails.
    """
    batch = results.batch
    needs = batch.models[places[0]].model.needs
    if not batch.max_unmodelled or whole.day < needs:
        return whole, {}
    modelled, left_out = modelled_part(whole, batch.max_unmodelled, needs, cautions.is_unknown)
    for row, own in left_out.items():
        for place in places if own.refusal else ():
            results.refuse_model(i, row, place, own.refusal or "")
    return modelled, {row: own for row, own in left_out.items() if not own.refusal}


def enter_coverage(results: BatchResults, i: int, places: Sequence[int], left_out: Mapping[int, LeftOut]) -> None:
    """An estimate's market value is that of all its positions."""
    for row, own in left_out.items():
        for place in places:
            results.of(place)[MEASURES.index("market_value"), i, row] += own.value
            results.coverage[i, row, place] = 1 - own.share
            results.remarks.setdefault((i, row, place), []).append(own.note)


def _rows(official: OfficialEstimates) -> Iterator[Rows]:
    for row, own in official.left_out.items():
        if row in official.rows:
            instruments, values, sizes, reasons = zip(*own.positions, strict=True)
            yield {
                "portfolio": np.full(len(values), row),
                "instrument": instruments,
                "value": values,
                "share": np.array(sizes) / own.gross_value,
                "reason": reasons,
            }


UNMODELLED = official_figure(
    figure_table(
        "unmodelled",
        {"model": NAME, "instrument": NAME, "value": FLOAT, "share": FLOAT, "reason": TEXT},
        key=("model", "instrument"),
    ),
    _rows,
)
