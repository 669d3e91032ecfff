"""What a daily figure must provide: its table, what it belongs to, and how its rows are made.

Writing, replacing, withdrawing and replaying follow from that declaration.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from riskdb.arrays import Flags, Floats, Ints
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.engine.daily.results import BatchResults
from riskdb.engine.planning.batches import Batch
from riskdb.measures.model import Model
from riskdb.memo import Memo
from riskdb.outdating.progress import PNL
from riskdb.store.figures.tables import FigureTable
from riskdb.store.figures.write import Scope, TableRows, by_portfolio
from riskdb.store.server.bulk import Text
from riskdb.valuation.coverage import LeftOut
from riskdb.valuation.revaluation import Revaluation

# Some rows of a table, by column. `portfolio` and `model` hold places in the batch's lists.
Rows = Mapping[str, Any]
_ARRAY_TYPES: dict[str, Any] = {"text": object, "date": "datetime64[D]", "double precision": float}


class Owner(NamedTuple):
    """What a figure belongs to. The figure is replaced when its owner is computed again, and goes when that does.

    replaced: the stored rows that a batch's new ones take the place of.
    withdrawn: those that go when the named model, or the P&L, is withdrawn on the as-of days of a scope.
    """

    replaced: Callable[[Batch], Scope]
    withdrawn: Callable[[Scope, str], Scope | None]


def scope_of_estimates(batch: Batch, flags: Flags) -> Scope:
    """The marked estimates. flags: (as_of, portfolios, models)."""
    i, rows, places = np.nonzero(flags)
    return Scope.of_days(rows, batch.portfolios, batch.as_of_days[i], Text(places, batch.model_names))


def _scope_of_official(batch: Batch, among: Flags | bool = True) -> Scope:
    """Whichever model was official before, its figures go, unless its estimate stands."""
    i, rows = np.nonzero(batch.due[:, :, :-1].any(axis=2) & ~batch.keeps_official & among)
    return Scope.of_days(rows, batch.portfolios, batch.as_of_days[i])


def _scope_of_pnl(batch: Batch) -> Scope:
    """A P&L takes the place of any that is dated within its span."""
    i, rows = np.nonzero(batch.due[:, :, -1])
    return Scope(Text(rows, batch.portfolios), batch.as_of_days[i] + 1, batch.days[batch.as_of[i] + 1])


def _with_model(scope: Scope, model: str) -> Scope | None:
    return None if model == PNL else scope


ESTIMATE = Owner(lambda batch: scope_of_estimates(batch, batch.due[:, :, :-1]), _with_model)
OFFICIAL_ESTIMATE = Owner(_scope_of_official, _with_model)
# A detail is stored only beside an attribution, so no other day need be searched for it.
DETAILED_ESTIMATE = Owner(lambda batch: _scope_of_official(batch, batch.detailed), _with_model)
DAILY_PNL = Owner(
    _scope_of_pnl, lambda scope, model: scope._replace(models=None, dated_by="as_of") if model == PNL else None
)


@dataclass(frozen=True)
class OfficialEstimates(Memo):
    """One model's official estimates of one day, for the portfolios in `rows`. All of those can be valued.

    figures: (MEASURES, the batch's portfolios, confidences).
    detailed: those of the rows that are to be attributed, and to get the other details.
    left_out: the positions that cannot be modelled, by row. The `revaluation` is without them.
    """

    inputs: BatchInputs
    revaluation: Revaluation
    day: date
    model: Model
    rows: Ints
    figures: Floats
    detailed: Ints
    left_out: Mapping[int, LeftOut]


@dataclass(frozen=True)
class DailyFigure:
    """A figure that is stored for each as-of day. `rows` takes its rows from a batch's results.

    A figure that belongs to the official estimate has `compute` too. Make one with `official_figure`.
    """

    table: FigureTable
    belongs_to: Owner
    rows: Callable[[BatchResults], Rows | None]
    compute: Callable[[OfficialEstimates], Iterable[Rows]] | None = None

    def to_write(self, results: BatchResults, replaces_rows: bool) -> TableRows:
        batch, rows = results.batch, self.rows(results)
        encoded = self.table.encode(rows, {"portfolio": batch.portfolios, "model": batch.model_names}) if rows else None
        return TableRows(self.table, encoded, self.belongs_to.replaced(batch) if replaces_rows else None)


def official_figure(table: FigureTable, compute: Callable[[OfficialEstimates], Iterable[Rows]]) -> DailyFigure:
    """A figure that is computed with each official estimate. Its table needs a column `model`.

    `compute` gives its rows in pieces. Each has an array `portfolio`, and in any other column a value for each row or
    one for all. The day and the model are filled in, and a column that is left out is NULL.
    """
    return DailyFigure(table, OFFICIAL_ESTIMATE, lambda results: _joined(table, results), compute)


def detail_figure(table: FigureTable, compute: Callable[[OfficialEstimates], Iterable[Rows]]) -> DailyFigure:
    """As `official_figure`, for a figure of the `detailed` portfolios alone. It is computed only if there are any."""
    figure = official_figure(table, lambda official: compute(official) if len(official.detailed) else ())
    return replace(figure, belongs_to=DETAILED_ESTIMATE)


def as_arrays(count: int, owners: Ints, **columns: Any) -> dict[str, list[Any]]:
    """Columns of entries that are sorted by their owners, cut into an array for each of `count` owners."""
    parts = [slice(*ends) for ends in pairwise(owners.searchsorted(np.arange(count + 1)).tolist())]
    return {name: [values[part] for part in parts] for name, values in columns.items()}


def _joined(table: FigureTable, results: BatchResults) -> Rows | None:
    if not (pieces := [piece for piece in results.pieces.get(table.name, ()) if len(piece["portfolio"])]):
        return None
    for name in set().union(*pieces) - table.columns.keys():
        raise ValueError(f'The table "{table.name}" has no column "{name}". Declare it, or correct the name.')
    rows: dict[str, Any] = {}
    for name in table.content:
        column = table.columns[name]
        if column.is_array:
            rows[name] = list(chain.from_iterable(piece[name] for piece in pieces))
            continue
        kind = int if name in ("portfolio", "model") or column.words else _ARRAY_TYPES.get(column.sql)
        values = (np.asarray(piece.get(name) if column.is_nullable else piece[name], kind) for piece in pieces)
        rows[name] = np.concatenate(
            [np.broadcast_to(own, len(piece["portfolio"])) for own, piece in zip(values, pieces, strict=True)]
        )
    return rows


def in_storage_order(present: Flags) -> tuple[Ints, ...]:
    """The indices of the marked cells of (as_of, portfolios, ...), by portfolio where that is the way to store them."""
    if not by_portfolio(*present.shape[:2]):
        return np.nonzero(present)
    portfolios, days, *others = np.nonzero(present.swapaxes(0, 1))
    return days, portfolios, *others
