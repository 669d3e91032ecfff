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
from riskdb.valuation.conversions import find_conversions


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


def with_holdings(
    connection: Connection, through_load: int, book: Book, trades: PositionRows, day: date
) -> PositionRows:
    """The trades, followed by what their portfolios' snapshots have become by that day."""
    today, symbols = np.datetime64(day), loads.read_symbols(connection)
    held = read_snapshots(connection, through_load, trades.portfolios.values, today, today)
    conversions, lengths = find_conversions(book, held.held(symbols), today), np.diff(held.bounds)
    places = {name: place for place, name in enumerate(conversions.instruments)}
    codes = np.array([places[symbols[number]] for number in held.instruments.tolist()], np.int64)
    origins, codes, sizes = conversions.apply(
        today, places, codes, held.sizes, held.is_amount, np.repeat(held.dates, lengths)
    )
    # The proceeds of a delisting have a name that is still to be looked up.
    settled = [Identity((name,), name, is_settled=name in symbols) for name in places]

    def after_trades(own: np.ndarray | None, of_trades: np.ndarray | None = None) -> np.ndarray:
        """Some currencies of the holdings, after those of the trades."""
        found = np.full(len(trades.sizes) + len(origins), None, object)
        found[: len(trades.sizes)] = of_trades
        found[len(trades.sizes) :] = None if own is None else np.array([*symbols, None], object)[own[origins]]
        return found

    values = np.full(len(held.sizes), np.nan) if held.values is None else held.values
    holders = np.append(trades.portfolios.codes, np.repeat(held.holders, lengths)[origins])
    return replace(
        trades,
        dates=np.full(len(holders), today),
        portfolios=Coded(holders, trades.portfolios.values),
        instruments=Coded(
            np.append(trades.instruments.codes, codes + len(trades.instruments.values)),
            trades.instruments.values + settled,
        ),
        sizes=np.append(trades.sizes, sizes),
        is_amount=np.append(trades.is_amount, held.is_amount[origins]),
        currencies=after_trades(held.currencies, trades.currencies),
        numbers={"value": np.append(np.full(len(trades.sizes), np.nan), values[origins])},
        value_currencies=after_trades(held.value_currencies),
    )
