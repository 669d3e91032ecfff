"""Positions: reading files, and storing their snapshots."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints, offsets, run_offsets
from riskdb.book import ALWAYS, Book, Terms
from riskdb.errors import suggestion
from riskdb.ingest.kinds.kind import Kind, Loading
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.cells import Coded
from riskdb.ingest.reading.layout import Shape
from riskdb.ingest.reading.table import Table, filled
from riskdb.ingest.reading.words import key_of
from riskdb.pricing.families import FAMILIES
from riskdb.store import loads
from riskdb.store.database import Connection
from riskdb.store.loads import OpenLoad
from riskdb.store.positions import Snapshots, snapshot_sizes, write_snapshots

SHAPE = Shape(["date", "portfolio", "instrument"], ["quantity", "amount"])


@dataclass(frozen=True)
class PositionRows:
    """The rows of a table that are `used`; the others are empty."""

    table: Table
    used: Flags
    dates: Days
    portfolios: Coded
    instruments: Coded
    sizes: Floats
    is_amount: Flags


def read_sizes(table: Table, columns: Mapping[str, Any], used: Flags) -> tuple[Floats, Flags]:
    """Each row's quantity or amount, and whether it is an amount."""
    if not table.find(Shape(["quantity", "amount"])):
        raise table.error(-1, 'positions need a column "quantity" or "amount". Add one.')
    if not used.any():
        raise table.error(-1, "no position follows the header. Check that the export finished.")
    quantities, amounts = cells.numbers(table, [(key, columns[key]) for key in ("quantity", "amount")], counts=True)
    if "amount" not in map(key_of, table.header) and (both := ~np.isnan(quantities + amounts)).any():
        # A report of holdings often shows each one's value beside its quantity.
        amounts = np.where(both, np.nan, amounts)
        table.say("the quantity where a row has a value too")
    is_amount = ~np.isnan(amounts)
    for row in np.flatnonzero(used & (is_amount != np.isnan(quantities)))[:1].tolist():
        cause = "both a quantity and an amount" if is_amount[row] else "neither a quantity nor an amount"
        raise table.error(row, f"there is {cause}. Give exactly one.")
    return np.where(is_amount, amounts, quantities), is_amount


def read_positions(table: Table, notes: list[str]) -> PositionRows:
    columns = table.select(SHAPE, notes)
    used = filled(table)
    sizes, is_amount = read_sizes(table, columns, used)
    dates = cells.days(table, columns["date"], used)
    portfolios = cells.coded(table, columns["portfolio"], "portfolio", cells.parse_name, used)
    instruments = cells.coded(table, columns["instrument"], "instrument", cells.parse_name, used & (sizes != 0))
    return PositionRows(table, used, dates, portfolios, instruments, sizes, is_amount)


def names_in(columns: Sequence[Coded]) -> list[str]:
    return sorted({name for column in columns for name in column.values if name is not None})


def check_instruments(part: PositionRows, book: Book, factors: Collection[str]) -> None:
    declared = book.of("instrument")
    by_amount = set(part.instruments.codes[part.is_amount & (part.sizes != 0)].tolist())
    for index, name in enumerate(part.instruments.values):
        if (
            name in declared
            and index in by_amount
            and not FAMILIES[kind := book.terms("instrument", name)["type"]].amounts
        ):
            row = int(np.argmax((part.instruments.codes == index) & part.is_amount))
            raise part.table.error(row, f'"{name}" is of the type {kind}, which takes no amount. Give a quantity.')
        if name is None or name in declared:
            continue
        if name not in factors:
            remedy = suggestion(name, [*declared, *factors], "Load its prices, or declare it in an instruments file.")
            raise part.table.error(part.instruments.first_row(index), f'no instrument or factor "{name}". {remedy}')
        if (kind := book.factor(name).kind) != "price":
            raise part.table.error(
                part.instruments.first_row(index),
                f'"{name}" is a factor of kind {kind}, and only a price can be held as it is. Declare an instrument: '
                f"{'cash for a currency, or ' * (kind == 'fx')}linear on this factor.",
            )


def store_positions(
    connection: Connection, load: OpenLoad, parts: Sequence[PositionRows], book: Book, symbols: dict[str, int]
) -> str:
    """Store the snapshots that are new or changed. Returns a summary."""
    portfolios, instruments = names_in([p.portfolios for p in parts]), names_in([p.instruments for p in parts])
    holders = np.concatenate([_places(part.portfolios, portfolios)[part.used] for part in parts])
    held = np.concatenate([_places(part.instruments, instruments)[part.used] for part in parts])
    dates = np.concatenate([part.dates[part.used] for part in parts])
    sizes = np.concatenate([part.sizes[part.used] for part in parts])
    is_amount = np.concatenate([part.is_amount[part.used] for part in parts])

    earliest, span, width = dates.min(), int((dates.max() - dates.min()).astype(int)) + 1, 2 * len(instruments) + 2
    keys = (holders * span + (dates - earliest).astype(np.int64)) * width + held * 2 + is_amount
    order = np.argsort(keys, kind="stable")
    starts = run_offsets(keys[order])[:-1]
    keys, sizes = keys[order[starts]], np.add.reduceat(sizes[order], starts)
    bounds = run_offsets(keys // width)
    holder_of, day_of = np.divmod(keys[bounds[:-1]] // width, span)
    kept = sizes != 0
    numbers = np.array([symbols[name] for name in instruments], np.int64)[keys[kept] % width // 2]
    snapshots = Snapshots(
        holder_of, earliest + day_of, offsets(kept.astype(np.int64))[bounds], numbers, sizes[kept], keys[kept] % 2 == 1
    )

    differs = write_snapshots(connection, load.id, portfolios, snapshots)
    if differs.any():
        load.changes(snapshots.dates[differs].min().item())
        # Reversed, so that each portfolio is left with its earliest date.
        changed = zip(holder_of[differs][::-1].tolist(), snapshots.dates[differs][::-1].tolist(), strict=True)
        _store_holders(connection, load, book, {portfolios[holder]: day for holder, day in changed})
    return (
        f"{differs.sum():,} snapshots stored, {(~differs).sum():,} unchanged; "
        f"{len(portfolios):,} portfolios, {earliest} to {dates.max()}"
    )


def _places(column: Coded, names: list[str]) -> Ints:
    place = {name: i for i, name in enumerate(names)}
    return np.array([place.get(name, 0) for name in column.values], np.int64)[column.codes]


def _store_holders(connection: Connection, load: OpenLoad, book: Book, since: dict[str, date]) -> None:
    """Keep what planning needs to know of each portfolio's snapshots: the days on which it opens and closes in turn,
    and a bound on its number of holdings."""
    changed: dict[str, dict[date, Terms]] = {}
    for name, snapshots in snapshot_sizes(connection, since).items():
        before = book.terms("holder", name)
        turns = [day for day in before.get("turns", ()) if day < since[name].isoformat()]
        size = before.get("size", 0)
        for day, count in snapshots:
            if bool(count) != len(turns) % 2:
                turns.append(day.isoformat())
            # With room to grow, so that the terms seldom change.
            size = size if count <= size else count + count // 8
        if (terms := {"turns": turns, "size": size}) != before:
            changed[name] = {ALWAYS: terms}
    loads.write_definitions(connection, load.id, {"holder": changed})


def _enter(parts: Sequence[PositionRows], loading: Loading) -> None:
    loading.name_portfolios(names_in([part.portfolios for part in parts]))


def _check(parts: Sequence[PositionRows], loading: Loading) -> None:
    for part in parts:
        check_instruments(part, loading.book, loading.factors)


def _store(parts: Sequence[PositionRows], loading: Loading) -> str:
    return store_positions(loading.connection, loading.load, parts, loading.book, loading.symbols) if parts else ""


POSITIONS = Kind("positions", SHAPE, lambda table, notes: [read_positions(table, notes)], _enter, _check, _store)
