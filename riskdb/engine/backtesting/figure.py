"""What a figure of the backtests must provide, and what it is given to work with."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from riskdb.arrays import Flags
from riskdb.engine.backtesting.batches import BacktestBatch
from riskdb.engine.backtesting.columns import ORIGIN, key, select
from riskdb.engine.backtesting.observations import Observations, read_observations
from riskdb.store.figures.read import FigureReader, Rows
from riskdb.store.figures.tables import FigureTable
from riskdb.store.figures.write import by_portfolio
from riskdb.store.server.bulk import Columns

Derived = TypeVar("Derived")


@dataclass(frozen=True)
class BacktestFigure:
    """A figure that rests on a portfolio's earlier days, and so is computed again from the first that changed.

    compute: gives the rows from each portfolio's first day on, with `portfolio` and `model` as places in the batch.
    needs_whole_history: marks the portfolios whose observations it needs from the very beginning.
    """

    table: FigureTable
    compute: Callable[["Backtests"], Rows | None]
    needs_whole_history: Callable[["Backtests"], Flags] | None = None


class Backtests:
    """One batch while some `figures` are computed for it. Whatever they share is read or derived only once."""

    def __init__(self, reader: FigureReader, batch: BacktestBatch, figures: Sequence[BacktestFigure]) -> None:
        self.reader, self.batch, self.supervision = reader, batch, batch.supervision
        self._figures = figures
        self._derived: dict[Any, Any] = {}

    @cached_property
    def observations(self) -> Observations:
        """The batch's observations. They may begin before a portfolio's first day, which `recent` leaves out."""
        since = self.batch.since.copy()
        for figure in self._figures:
            if figure.needs_whole_history:
                since[figure.needs_whole_history(self)] = ORIGIN
        return read_observations(self.reader, self.batch, since)

    @cached_property
    def estimates(self) -> Rows:
        """The estimates from each portfolio's first day on."""
        return self.recent(self.observations.estimates, "as_of")

    def recent(self, rows: Rows, dated_by: str) -> Rows:
        return select(rows, rows[dated_by] >= self.batch.since[rows["portfolio"]])

    def once(self, derive: Callable[["Backtests"], Derived]) -> Derived:
        """What the function gives for this batch, such as another figure's rows. It is called only once."""
        if derive not in self._derived:
            self._derived[derive] = derive(self)
        derived: Derived = self._derived[derive]
        return derived

    def to_write(self, figure: BacktestFigure) -> Columns | None:
        """A figure's rows, in the order in which they are best stored."""
        rows, batch = self.once(figure.compute), self.batch
        if rows is None or not len(rows["portfolio"]):
            return None
        keys = rows[figure.table.dated_by]
        if by_portfolio(len(np.unique(keys)), len(batch.portfolios)):
            keys = key(rows["portfolio"], keys)
        ordered = select(rows, np.argsort(keys, kind="stable"))
        return figure.table.encode(ordered, {"portfolio": batch.portfolios, "model": batch.models})
