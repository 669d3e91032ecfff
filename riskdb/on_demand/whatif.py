"""Proposed trades: the official figures before and after them.

The trades are loaded in a transaction that is rolled back, so the figures are those that a run would give.
"""

from collections.abc import Collection
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np

from riskdb.book.definitions import Book
from riskdb.engine.backtesting.capital import trial_charge
from riskdb.engine.code_version import code_version
from riskdb.engine.planning.planner import Request
from riskdb.engine.run import read_book
from riskdb.errors import RiskdbError
from riskdb.ingest.contents import Contents
from riskdb.ingest.holdings.trades import read_trades, with_holdings
from riskdb.ingest.load import store_contents
from riskdb.ingest.reading.formats.detect import read_table
from riskdb.ingest.reading.source import Source
from riskdb.ingest.statements.words import SHAPE
from riskdb.measures.notes import note_text
from riskdb.on_demand.one_day import one_day
from riskdb.regulation.regimes import BASEL_1996
from riskdb.settings import Settings
from riskdb.store.figures import published
from riskdb.store.figures.runs import Inputs
from riskdb.store.inputs import loads
from riskdb.store.server.database import Connection, database_url
from riskdb.store.server.schema import open_store


class Line(NamedTuple):
    as_of: date
    portfolio: str
    currency: str
    measure: str
    confidence: float | None
    stress: str | None
    before: float | None
    after: float | None
    change: float | None
    limit: float | None
    use_before: float | None
    use_after: float | None
    breach: bool | None


def what_if(
    settings: Settings, trades: Path, portfolio: str, day: date | None, instruments: Path | None = None
) -> tuple[list[Line], list[str]]:
    """The lines of the portfolio, of those traded in below it, and of its ancestors; and notes."""
    contents, notes = Contents(), list[str]()
    if instruments:
        contents.add(Source.of_file("instruments", instruments))
    with open_store(database_url(settings)) as connection, loads.trial_load(connection) as load:
        inputs = Inputs(load.id - 1, code_version(), settings.base_currency, settings.carry_days)
        book, calendars = read_book(connection, inputs, Request(portfolios=(portfolio,)))
        days = calendars.days(book.setup(portfolio, day or date.max).calendar)
        day = day or published.last_estimated_day(connection, portfolio) or days[-1].item()
        if np.datetime64(day) not in days:
            raise RiskdbError(f'{day} is no day of the calendar of "{portfolio}" with prices. Its last is {days[-1]}.')
        rows = read_trades(read_table(Source.of_file("trades", trades), SHAPE), book, portfolio, day, notes)
        lineages = [[name for name, _ in book.lineage(own, day)] for own in rows.portfolios.values if own]
        names = list(dict.fromkeys([portfolio, *(name for lineage in lineages for name in lineage)]))
        before = _figures(connection, settings, inputs, book, names, day, notes, "Before")
        contents.parts["positions"].append(with_holdings(connection, inputs.last_load, rows, day))
        store_contents(connection, load, contents, settings.base_currency, [])
        after = _figures(connection, settings, replace(inputs, last_load=load.id), book, names, day, notes, "After")
        limits = published.limits_on(connection, names, day)
    lines = []
    for key in sorted(dict.fromkeys([*before, *after, *limits]), key=lambda key: names.index(key[0])):
        # A portfolio with no positions has no figures, and no risk.
        old, new = (
            found.get(key, None if any(other[0] == key[0] for other in found) else 0.0) for found in (before, after)
        )
        limit, change = limits.get(key), None if old is None or new is None else new - old
        uses = [used / limit if limit and used is not None else None for used in (old, new)]
        breach = None if limit is None or new is None else new > limit
        lines.append(
            Line(
                day,
                key[0],
                book.setup(key[0], day).currency,
                *key[1:],
                old,
                new,
                change,
                limit,
                uses[0],
                uses[1],
                breach,
            )
        )
    return lines, list(dict.fromkeys([*contents.notes, *notes]))


def _figures(
    connection: Connection,
    settings: Settings,
    inputs: Inputs,
    book: Book,
    names: Collection[str],
    day: date,
    notes: list[str],
    when: str,
) -> dict[published.Subject, float | None]:
    found: dict[published.Subject, float | None] = {}
    for sheet in one_day(connection, settings, inputs, names, day):
        batch = sheet.batch
        for _, row, _, reason in sheet.failures:
            raise RiskdbError(f"{when} the trades, {batch.portfolios[row]} has no figures as of {day}: {reason}")
        for row, slot in np.argwhere(batch.due[0]).tolist():
            name, levels = batch.portfolios[row], batch.slots[slot].model.confidences
            values, *measures = sheet.of(slot)[:, 0, row].tolist()
            found[name, "market_value", None, None] = values[0]
            for measure, figures in zip(("var_1d", "es_1d", "var_10d"), measures, strict=True):
                found |= {(name, measure, level, None): figure for level, figure in zip(levels, figures, strict=True)}
            calibrated = [
                figures[list(own.rows).index(row)]
                for own in sheet.calibrated
                for key, figures in own.figures.items()
                if row in own.rows and key in ("svar_10d", "imcc")
            ]
            today = batch.currencies[row], measures[2][levels.index(BASEL_1996.confidence)], [*calibrated, np.nan][0]
            found[name, "capital", None, None] = trial_charge(connection, inputs, book, name, day, *today)
            notes += [
                f"{when} the trades, {name}: {note_text(bits)}" for bits in [sheet.notes[0, row, slot].item()] if bits
            ]
        for stressed in sheet.stresses:
            for row, pnl in zip(stressed.rows.tolist(), stressed.pnl.tolist(), strict=True):
                found[batch.portfolios[row], "stress_loss", None, stressed.name] = (
                    None if row in stressed.reasons else 0.0 - pnl
                )
            notes += [f'{when} the trades, stress "{stressed.name}": {reason}' for reason in stressed.reasons.values()]
    return found
