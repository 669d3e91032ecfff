"""What the files of P&L and of VaR share: each holds daily series of figures that other systems reported."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskdb.arrays import Days, Floats, Ints
from riskdb.book.definitions import ALWAYS
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.table import Table, filled
from riskdb.store.inputs.pnl_var import series_name, write_reported
from riskdb.store.inputs.stated import Stated
from riskdb.store.server.bulk import Column, Text, optional

FIGURES = {"pnl": ["actual", "hypothetical"], "var": ["var_1d"]}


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


def read_series(table: Table, columns: dict[str, Any], parsers: dict[str, Any], names: list[str]) -> Reported:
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


def enter_series(parts: Sequence[Reported], loading: Loading) -> None:
    loading.name_portfolios(name for part in parts for name in part.portfolios)


def store_series(kind: str, parts: Sequence[Reported], loading: Loading) -> str:
    if not parts:
        return ""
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
    rows |= {name: optional(column) for name, column in zip(FIGURES[kind], merged.T, strict=True)}
    names = [series_name(kind, own) for own in series]
    for figure, is_given in zip(FIGURES[kind], ~np.isnan(merged.T), strict=True):
        loading.state(Stated.of_codes(kind, names, codes[is_given], dates[is_given], [figure]))
    if stored := write_reported(loading.connection, loading.load.id, kind, rows):
        loading.load.has_changes = True
        _register(loading, series, codes, dates, dict(zip(FIGURES[kind], merged.T, strict=True)))
    return f"{stored:,} stored, {len(codes) - stored:,} unchanged; {dates.min()} to {dates.max()}"


def _register(
    loading: Loading, series: list[tuple[Any, ...]], codes: Ints, dates: Days, figures: dict[str, Floats]
) -> None:
    """Keep the first day of each series, from which a day without it counts as lacking."""
    for name, column in figures.items():
        numbers, firsts = np.unique(codes[~np.isnan(column)], return_index=True)
        for number, day in zip(numbers.tolist(), map(str, dates[~np.isnan(column)][firsts]), strict=True):
            portfolio, *model = series[number]
            before = loading.book.reported.terms(portfolio)
            if model:
                known = {(own, level): first for own, level, first in before.get("var", ())}
                known[*model] = min(known.get((model[0], model[1]), day), day)
                terms = {**before, "var": [[*key, first] for key, first in sorted(known.items())]}
            else:
                terms = {**before, name: min(before.get(name, day), day)}
            loading.define(loading.book.reported, portfolio, ALWAYS, terms)
