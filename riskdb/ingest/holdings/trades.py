"""Reading proposed trades."""

from datetime import date

import numpy as np

from riskdb.book.book import Book
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.cells import Coded
from riskdb.ingest.reading.table import Table
from riskdb.ingest.statements.doubts import Doubts
from riskdb.ingest.statements.figures import read_figures, with_count_as_quantity
from riskdb.ingest.statements.identities import read_identities
from riskdb.ingest.statements.lines import read_lines
from riskdb.ingest.statements.rows import PositionRows, chosen_lines, refuse_nameless
from riskdb.ingest.statements.totals import without_totals


def read_trades(grid: Table, book: Book, portfolio: str, day: date, notes: list[str]) -> PositionRows:
    """A trade is booked in `portfolio`, or in the descendant that its row names. Its columns are those of holdings."""
    lines = with_count_as_quantity(chosen_lines(without_totals(read_lines(grid), Doubts())))
    table, instruments = lines.table, read_identities(lines)[0]
    figures = read_figures(lines, np.zeros(len(lines), bool))
    refuse_nameless(table, instruments, figures.sizes)
    named = cells.coded(table, lines["portfolio"], "portfolio", cells.parse_name)
    for index, name in enumerate(named.values):
        if name is not None and portfolio not in dict(book.lineage(name, day)):
            raise table.error(
                named.first_row(index), f'"{name}" is not "{portfolio}" or below it. Correct one of them.'
            )
    names = sorted({name or portfolio for name in named.values})
    portfolios = Coded(np.array([names.index(name or portfolio) for name in named.values])[named.codes], list(names))
    notes += table.remarks
    dates = np.full(len(lines), np.datetime64(day))
    return PositionRows(
        table, dates, portfolios, instruments, figures.sizes, figures.is_amount, figures.currencies, is_proposed=True
    )
