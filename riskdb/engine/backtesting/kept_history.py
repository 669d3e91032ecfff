"""Reading a portfolio's whole history from one packed row, and only its latest days from the tables of figures."""

from collections.abc import Sequence

import numpy as np

from riskdb.arrays import Days
from riskdb.engine.backtesting.batches import BacktestBatch
from riskdb.engine.backtesting.columns import ORIGIN, joined, select
from riskdb.store.figures.kept import Kept, keep, read_kept
from riskdb.store.figures.read import FigureReader, Rows
from riskdb.store.figures.runs import Run
from riskdb.store.figures.tables import FigureTable
from riskdb.store.server.database import Connection

# The latest days are left out of the packed row, so that an ordinary correction does not make it useless.
DAYS_LEFT_OUT = 7
# The row is packed again once it would gain so many days.
DAYS_GAINED = 30


class PackingReader(FigureReader):
    """The reader of a run's batch of backtests. Call `forget` for the batch first."""

    def __init__(self, connection: Connection, run: Run, batch: BacktestBatch) -> None:
        super().__init__(connection, run, batch.portfolios, batch.models)
        self._run, self._batch = run, batch

    def since(self, table: FigureTable, columns: Sequence[str], first_days: Days) -> Rows:
        names, day = self._batch.portfolios, table.dated_by
        whole = {
            names[row]: row for row in np.flatnonzero((first_days == ORIGIN) & (self._batch.since > ORIGIN)).tolist()
        }
        if not whole or day not in columns:
            return super().since(table, columns, first_days)
        kind = f"history of {table.name}", repr((list(columns), self._batch.models))
        kept, first_days = read_kept(self._connection, self._run, *kind, list(whole)), first_days.copy()
        first_days[[whole[own.portfolio] for own in kept]] = [np.datetime64(own.day) + 1 for own in kept]
        rows = super().since(table, columns, first_days)
        layout = np.dtype([(name, rows[name].dtype.newbyteorder("<")) for name in columns])
        firsts = np.full(len(names), self._batch.since.max())
        np.minimum.at(firsts, rows["portfolio"], rows[day])
        if kept:
            packed = np.frombuffer(b"".join(own.data for own in kept), layout)
            counts = [len(own.data) // layout.itemsize for own in kept]
            owners = np.repeat([whole[own.portfolio] for own in kept], counts)
            rows = joined([{"portfolio": owners, **{name: packed[name] for name in columns}}, rows])
            rows = select(rows, np.argsort(rows["portfolio"], kind="stable"))
        lasts, bounds = self._batch.since - DAYS_LEFT_OUT, rows["portfolio"].searchsorted(np.arange(len(names) + 1))

        def packed_again(name: str, row: int) -> Kept:
            own = {column: rows[column][bounds[row] : bounds[row + 1]] for column in columns}
            data = np.rec.fromarrays(list(own.values()), layout)[own[day] <= lasts[row]]
            return Kept(name, lasts[row].item(), data.tobytes())

        is_due = lasts - firsts >= np.timedelta64(DAYS_GAINED)
        keep(self._connection, self._run, *kind, (packed_again(*own) for own in whole.items() if is_due[own[1]]))
        return rows
