"""The firm's own P&L, and other systems' VaR."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from riskdb.arrays import Days, Floats, Ints
from riskdb.book import ALWAYS, Book
from riskdb.errors import RiskdbError
from riskdb.ingest.controls import parse_confidence
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.layout import Shape
from riskdb.ingest.reading.table import Table, filled
from riskdb.store import loads
from riskdb.store.bulk import Column, Text, optional
from riskdb.store.database import Connection
from riskdb.store.loads import OpenLoad
from riskdb.store.reported import write_reported

PNL = Shape(["date", "portfolio"], ["actual", "hypothetical"])
VAR = Shape(["date", "portfolio", "model", "confidence", "var_1d"])
_FIGURES = {"pnl": ["actual", "hypothetical"], "var": ["var_1d"]}


@dataclass(frozen=True)
class Reported:
    """The `rows` of a table that have a figure. A series is a portfolio, for VaR with its model and level."""

    table: Table
    rows: Ints
    series: list[tuple[Any, ...]]
    codes: Ints
    dates: Days
    figures: Floats

    @property
    def portfolios(self) -> set[str]:
        return {own[0] for own in self.series}


def read_pnl(table: Table, notes: list[str]) -> Reported:
    columns = table.select(PNL, notes)
    if not table.find(Shape(PNL.optional)):
        raise table.error(-1, 'P&L needs a column "actual" or "hypothetical". Add one.')
    return _read(table, columns, {"portfolio": cells.parse_name}, _FIGURES["pnl"])


def read_var(table: Table, notes: list[str]) -> Reported:
    columns = table.select(VAR, notes)
    parsers = {"portfolio": cells.parse_name, "model": cells.parse_name}
    found = _read(
        table, columns, parsers | {"confidence": lambda text: parse_confidence(text.replace(",", "."))}, _FIGURES["var"]
    )
    if np.mean(found.figures < 0) > 0.5:
        raise table.error(int(found.rows[np.argmax(found.figures < 0)]), "VaR is positive for a loss. Turn its sign.")
    return found


def _read(table: Table, columns: dict[str, Any], parsers: dict[str, Any], names: list[str]) -> Reported:
    used = filled(table)
    dates = cells.days(table, columns["date"], used)
    keys = [cells.coded(table, columns[key], key, parse, used) for key, parse in parsers.items()]
    figures = cells.numbers(table, [(name, columns[name]) for name in names], counts=True).T
    if not len(rows := np.flatnonzero(~np.isnan(figures).all(axis=1))):
        raise table.error(-1, "no figure follows the header. Check that the export finished.")
    sizes = [len(key.values) for key in keys]
    distinct, codes = np.unique(np.ravel_multi_index([key.codes[rows] for key in keys], sizes), return_inverse=True)
    parts = [
        [key.values[code] for code in own] for key, own in zip(keys, np.unravel_index(distinct, sizes), strict=True)
    ]
    return Reported(table, rows, list(zip(*parts, strict=True)), codes, dates[rows], figures[rows])


def store_reported(
    connection: Connection, load: OpenLoad, book: Book, kinds: Mapping[str, Sequence[Reported]]
) -> dict[str, str]:
    """Returns a summary of each kind."""
    before = dict(book.of("reported"))
    summaries = {kind: _store(connection, load, book, kind, parts) for kind, parts in kinds.items()}
    changed = {name: versions for name, versions in book.of("reported").items() if versions != before.get(name)}
    loads.write_definitions(connection, load.id, {"reported": changed})
    _check_names(connection, load, book)
    return summaries


def _store(connection: Connection, load: OpenLoad, book: Book, kind: str, parts: Sequence[Reported]) -> str:
    series = sorted({own for part in parts for own in part.series})
    places = {own: place for place, own in enumerate(series)}
    codes = np.concatenate([np.array([places[own] for own in part.series])[part.codes] for part in parts])
    dates, figures = np.concatenate([part.dates for part in parts]), np.concatenate([part.figures for part in parts])
    _, firsts, groups = np.unique(codes << 24 | (dates - dates.min()).astype(np.int64), True, True)
    merged = np.full((len(firsts), figures.shape[1]), np.nan)
    np.fmax.at(merged, groups, figures)
    for at in np.flatnonzero((figures < merged[groups]).any(axis=1))[:1].tolist():
        where = [(part.table, row) for part in parts for row in part.rows.tolist()]
        table, row = where[int(np.argmax((groups == groups[at]) & (figures > figures[at]).any(axis=1)))]
        message = f'"{series[codes[at]][0]}" has another figure for {dates[at]} at {table.place(row)}. Keep one.'
        raise where[at][0].error(where[at][1], message)
    codes, dates = codes[firsts], dates[firsts]
    rows: dict[str, Column] = {"portfolio": Text(codes, [own[0] for own in series]), "date": dates}
    if kind == "var":
        rows |= {
            "model": Text(codes, [own[1] for own in series]),
            "confidence": np.array([own[2] for own in series])[codes],
        }
    rows |= {name: optional(column) for name, column in zip(_FIGURES[kind], merged.T, strict=True)}
    if stored := write_reported(connection, load.id, kind, rows):
        load.changes(date.max)
        _register(book, series, codes, dates, dict(zip(_FIGURES[kind], merged.T, strict=True)))
    return f"{stored:,} stored, {len(codes) - stored:,} unchanged; {dates.min()} to {dates.max()}"


def _register(book: Book, series: list[tuple[Any, ...]], codes: Ints, dates: Days, figures: dict[str, Floats]) -> None:
    """Keep the first day of each series, from which a day without it counts as lacking."""
    for name, column in figures.items():
        numbers, firsts = np.unique(codes[~np.isnan(column)], return_index=True)
        for number, day in zip(numbers.tolist(), map(str, dates[~np.isnan(column)][firsts]), strict=True):
            portfolio, *model = series[number]
            before = book.terms("reported", portfolio)
            if model:
                known = {(own, level): first for own, level, first in before.get("var", ())}
                known[*model] = min(known.get((model[0], model[1]), day), day)
                terms = {**before, "var": [[*key, first] for key, first in sorted(known.items())]}
            else:
                terms = {**before, name: min(before.get(name, day), day)}
            book.definitions.setdefault("reported", {})[portfolio] = {ALWAYS: terms}


def _check_names(connection: Connection, load: OpenLoad, book: Book) -> None:
    """One name for two models would mix their backtests."""
    for name in book.of("reported"):
        loaded = {model for model, _, _ in book.terms("reported", name).get("var", ())}
        for model in loaded & {*book.of("model"), *book.models_on(date.max)}:
            holders = loads.read_definitions(connection, load.id, ["holder"]).get("holder", {})
            if any(name in dict(book.lineage(holder, date.max)) for holder in holders):
                raise RiskdbError(
                    f'"{name}" would have both loaded VaR and computed VaR of a model "{model}". Rename one of them.'
                )
