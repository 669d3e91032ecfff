"""Reading proposed trades, and adding them to what is held."""

from dataclasses import replace
from datetime import date

import numpy as np

from riskdb.book.book import Book
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.cells import Coded
from riskdb.ingest.reading.table import Table
from riskdb.ingest.statements.doubts import Doubts
from riskdb.ingest.statements.figures import read_figures, with_count_as_quantity
from riskdb.ingest.statements.identities import Identity, read_identities
from riskdb.ingest.statements.lines import read_lines
from riskdb.ingest.statements.rows import PositionRows, chosen_lines, refuse_nameless
from riskdb.ingest.statements.totals import without_totals
from riskdb.store.inputs import loads
from riskdb.store.inputs.positions import read_snapshots
from riskdb.store.server.database import Connection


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


def with_holdings(connection: Connection, through_load: int, trades: PositionRows, day: date) -> PositionRows:
    """The trades, followed by their portfolios' holdings on that day."""
    today, symbols = np.datetime64(day), loads.read_symbols(connection)
    held = read_snapshots(connection, through_load, trades.portfolios.values, today, today)
    numbers, codes = np.unique(held.instruments, return_inverse=True)
    settled = [Identity((), symbols[number], is_settled=True) for number in numbers.tolist()]
    currencies = np.full(len(trades.sizes) + len(codes), None, object)
    if trades.currencies is not None:
        currencies[: len(trades.sizes)] = trades.currencies
    if held.currencies is not None:
        currencies[len(trades.sizes) :] = np.array([*symbols, None], object)[held.currencies]
    return replace(
        trades,
        dates=np.full(len(currencies), today),
        portfolios=Coded(
            np.append(trades.portfolios.codes, np.repeat(held.holders, np.diff(held.bounds))), trades.portfolios.values
        ),
        instruments=Coded(
            np.append(trades.instruments.codes, codes + len(trades.instruments.values)),
            trades.instruments.values + settled,
        ),
        sizes=np.append(trades.sizes, held.sizes),
        is_amount=np.append(trades.is_amount, held.is_amount),
        currencies=currencies,
    )
