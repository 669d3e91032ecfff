"""What a figure of the backtests must provide, and what it is given to work with."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskdb.arrays import Flags, Ints
from riskdb.engine.backtesting.batches import BacktestBatch
from riskdb.engine.backtesting.columns import ORIGIN, find, key, select
from riskdb.engine.backtesting.observations import DATED_BY, Observations, read_observations
from riskdb.memo import Memo
from riskdb.store.figures.read import FigureReader, Rows
from riskdb.store.figures.tables import FigureTable
from riskdb.store.figures.write import by_portfolio
from riskdb.store.server.bulk import Columns


@dataclass(frozen=True)
class BacktestFigure:
    """A figure that rests on a portfolio's earlier days, and so is computed again from the first that changed.

    compute: gives its rows, with `portfolio` and `model` as places in the batch. Only those are stored that are
        dated from the first day that the batch computes again.
    needs_whole_history: marks the portfolios for which it also reads earlier days, with `Backtests.whole_history`.
    """

    table: FigureTable
    compute: Callable[["Backtests"], Rows | None]
    needs_whole_history: Callable[["Backtests"], Flags] | None = None


class Backtests(Memo):
    """One batch while some `figures` are computed for it. Whatever they share is read or derived only once."""

    def __init__(self, reader: FigureReader, batch: BacktestBatch, figures: Sequence[BacktestFigure]) -> None:
        self.reader, self.batch, self.supervision = reader, batch, batch.supervision
        self._figures, self._histories = figures, dict[object, Observations]()

    @cached_property
    def observations(self) -> Observations:
        """The observations of the days that are computed again, and of no earlier one."""
        read = self._all_observations
        return Observations(*(self.recent(rows, day) for rows, day in zip(read, DATED_BY, strict=True)))

    def whole_history(self, needs_whole_history: Callable[["Backtests"], Flags]) -> Observations:
        """Every observation of the portfolios that a figure's `needs_whole_history` marks, and none of any other."""
        if all(figure.needs_whole_history is not needs_whole_history for figure in self._figures):
            raise ValueError("A figure that reads whole histories must declare that function as needs_whole_history.")
        if needs_whole_history not in self._histories:
            is_marked = self.once(needs_whole_history)
            chosen = (select(rows, is_marked[rows["portfolio"]]) for rows in self._all_observations)
            self._histories[needs_whole_history] = Observations(*chosen)
        return self._histories[needs_whole_history]

    @cached_property
    def _all_observations(self) -> Observations:
        since = self.batch.since.copy()
        for figure in self._figures:
            if figure.needs_whole_history:
                since[self.once(figure.needs_whole_history)] = ORIGIN
        return read_observations(self.reader, self.batch, since)

    def recent(self, rows: Rows, dated_by: str) -> Rows:
        """The rows of the days that are computed again."""
        return select(rows, rows[dated_by] >= self.batch.since[rows["portfolio"]])

    def keys(self, rows: Rows) -> Ints:
        """A key for each row, by its portfolio, its model and its as-of day."""
        return key(rows["portfolio"] * len(self.batch.models) + rows["model"], rows["as_of"])

    def find(self, rows: Rows, wanted: Rows) -> Ints:
        """For each of the wanted rows, the place of the one with its key among `rows`, or -1."""
        return find(self.keys(rows), self.keys(wanted))

    def to_write(self, figure: BacktestFigure) -> Columns | None:
        """A figure's rows, in the order in which they are best stored."""
        rows, batch = self.once(figure.compute), self.batch
        if rows is None or not len((rows := self.recent(rows, figure.table.dated_by))["portfolio"]):
            return None
        keys = rows[figure.table.dated_by]
        if by_portfolio(len(np.unique(keys)), len(batch.portfolios)):
            keys = key(rows["portfolio"], keys)
        ordered = select(rows, np.argsort(keys, kind="stable"))
        # The place -1 stands for no model.
        return figure.table.encode(ordered, {"portfolio": batch.portfolios, "model": [*batch.models, None]})
