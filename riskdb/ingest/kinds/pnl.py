"""The firm's own P&L."""

from functools import partial

from riskdb.ingest.kind import Kind
from riskdb.ingest.money import check_totals
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.layout import Shape
from riskdb.ingest.reading.table import Table
from riskdb.ingest.reported import FIGURES, Reported, enter_series, read_series, store_series

_SHAPE = Shape(["date", "portfolio"], ["actual", "hypothetical"])


def _read(table: Table, notes: list[str]) -> list[Reported]:
    columns = table.select(_SHAPE, notes)
    if not table.find(Shape(_SHAPE.optional)):
        raise table.error(-1, 'P&L needs a column "actual" or "hypothetical". Add one.')
    check_totals(table, _SHAPE, FIGURES["pnl"])
    return [read_series(table, columns, {"portfolio": cells.parse_name}, FIGURES["pnl"])]


PNL = Kind("pnl", _SHAPE, _read, enter_series, partial(store_series, "pnl"), money=FIGURES["pnl"])
