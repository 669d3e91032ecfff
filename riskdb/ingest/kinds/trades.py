"""Reading proposed trades, and adding them to what is held."""

from dataclasses import replace
from datetime import date

import numpy as np

from riskdb.book import Book
from riskdb.ingest.kinds.positions import PositionRows, read_sizes
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.cells import Coded
from riskdb.ingest.reading.layout import Shape
from riskdb.ingest.reading.table import Table, filled
from riskdb.store import loads
from riskdb.store.database import Connection
from riskdb.store.positions import read_snapshots

TRADES = Shape(["instrument"], ["quantity", "amount", "portfolio"])


def read_trades(table: Table, book: Book, portfolio: str, day: date, notes: list[str]) -> PositionRows:
    """A trade is booked in `portfolio`, or in the descendant that its row names."""
    columns, used = table.select(TRADES, notes), filled(table)
    sizes, is_amount = read_sizes(table, columns, used)
    named = cells.coded(table, columns["portfolio"], "portfolio", cells.parse_name)
    for index, name in enumerate(named.values):
        if name is not None and portfolio not in dict(book.lineage(name, day)):
            raise table.error(
                named.first_row(index), f'"{name}" is not "{portfolio}" or below it. Correct one of them.'
            )
    names = sorted({named.values[code] or portfolio for code in named.codes[used].tolist()})
    places = np.array([names.index(name or portfolio) if (name or portfolio) in names else 0 for name in named.values])
    instruments = cells.coded(table, columns["instrument"], "instrument", cells.parse_name, used)
    dates = np.full(len(used), np.datetime64(day))
    return PositionRows(table, used, dates, Coded(places[named.codes], list(names)), instruments, sizes, is_amount)


def with_holdings(connection: Connection, through_load: int, trades: PositionRows, day: date) -> PositionRows:
    """The trades, followed by their portfolios' holdings on that day."""
    today, symbols = np.datetime64(day), loads.read_symbols(connection)
    held = read_snapshots(connection, through_load, trades.portfolios.values, today, today)
    names = list(
        dict.fromkeys([*trades.instruments.values, *(symbols[number] for number in held.instruments.tolist())])
    )
    place = {name: code for code, name in enumerate(names)}
    codes = np.array([place[symbols[number]] for number in held.instruments.tolist()], np.int64)
    holders = np.repeat(held.holders, np.diff(held.bounds))
    return replace(
        trades,
        used=np.concatenate([trades.used, np.ones(len(codes), bool)]),
        dates=np.full(len(trades.used) + len(codes), today),
        portfolios=Coded(np.concatenate([trades.portfolios.codes, holders]), trades.portfolios.values),
        instruments=Coded(np.concatenate([trades.instruments.codes, codes]), names),
        sizes=np.concatenate([trades.sizes, held.sizes]),
        is_amount=np.concatenate([trades.is_amount, held.is_amount]),
    )
