"""Bringing the stored standardised charges up to date."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from riskdb.arrays import Days, Flags
from riskdb.book.book import Book
from riskdb.book.day_sets import Axis, union
from riskdb.book.standardised import TABLES_TERM, rules_of
from riskdb.book.timeline import Calendars
from riskdb.engine.cluster import Cluster, OnProgress
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.engine.planning.batches import Batch, cut_batches
from riskdb.engine.planning.budget import BatchBudget
from riskdb.engine.planning.planner import Plan
from riskdb.engine.planning.standardised import DueCharge
from riskdb.engine.planning.work import given_work
from riskdb.engine.standardised.charges import Charged, Part, Row, charge_rows
from riskdb.engine.standardised.positions import held_positions
from riskdb.engine.standardised.sources import CrifSource, Held
from riskdb.engine.standardised.tables import STANDARDISED_TABLES, TOTALS
from riskdb.outdating.progress import PNL
from riskdb.outdating.state import book_of
from riskdb.regulation.regimes import REGIMES, is_standardised
from riskdb.regulation.standardised.rules import Rules
from riskdb.store.figures import write
from riskdb.store.figures.runs import Run
from riskdb.store.figures.tables import FigureTable
from riskdb.store.figures.write import Scope, TableRows
from riskdb.store.server.bulk import Columns, Text
from riskdb.store.server.database import Connection

# About the memory that one row of a CRIF takes, for each portfolio that counts it.
BYTES_PER_ROW = 300
# Results are written once they have about so many numbers.
NUMBERS_AT_ONCE = 2**18
_ARRAY_TYPES: dict[str, Any] = {"text": object, "date": "datetime64[D]"}


@dataclass(frozen=True, repr=False)
class ChargeBatch:
    """The charges that one worker computes. due: (days, portfolios). `positions` is None where they have none."""

    portfolios: list[str]
    days: Days
    due: Flags
    positions: Batch | None = None


def update_standardised(cluster: Cluster, run: Run, plan: Plan, budget: BatchBudget, on_progress: OnProgress) -> None:
    if scope := _withdrawn(plan.standardised, plan.calendars.axis):
        list(cluster.each(withdraw_charges, run, [scope]))
    done, total = 0, sum(len(own.due) for own in plan.standardised.values())
    for batch, _ in cluster.each(store_charges, run, cut_charges(plan.book, plan.calendars, plan.standardised, budget)):
        done += int(batch.due.sum())
        on_progress("Standardised charges", done, total)


def _withdrawn(charges: Mapping[str, DueCharge], axis: Axis) -> Scope | None:
    spans = [(row, run) for row, own in enumerate(charges.values()) for run in own.withdrawn.runs()]
    ends = (np.array([end(run) for _, run in spans], "datetime64[D]") for end in (axis.first_day, axis.last_day))
    return Scope(Text(np.array([row for row, _ in spans]), list(charges)), next(ends), next(ends)) if spans else None


def withdraw_charges(connection: Connection, run: Run, number: int, scope: Scope) -> None:
    write.write_batch(connection, run, number, [TableRows(table, None, scope) for table in STANDARDISED_TABLES])


def cut_charges(
    book: Book, calendars: Calendars, charges: Mapping[str, DueCharge], budget: BatchBudget
) -> Iterator[ChargeBatch]:
    """Days with positions are cut as a P&L's are. Any other day is a batch, or several if its rows do not fit."""
    with_positions = {name: {PNL: days} for name, own in charges.items() if (days := own.due & own.timeline.open)}
    works = given_work({name: own.timeline for name, own in charges.items()}, with_positions)
    for batch in cut_batches(book, calendars, works, budget):
        yield ChargeBatch(batch.portfolios, batch.as_of_days, batch.due[:, :, -1], batch)
    others = {name: days for name, own in charges.items() if (days := own.due - own.timeline.open)}
    for day in calendars.axis.days(union(others.values())).tolist():
        sizes = {name: 0 for name, days in others.items() if days & calendars.axis.on(day)}
        for holder in book.crif:
            for name in sizes.keys() & dict(book.lineage(holder, day)).keys():
                sizes[name] += BYTES_PER_ROW * book.crif.terms(holder, day).get("rows", 0)
        names, pieces = np.array(list(sizes), object), np.cumsum(list(sizes.values())) // budget.memory
        for own in (names[pieces == piece].tolist() for piece in np.unique(pieces)):
            yield ChargeBatch(own, np.array([day], "datetime64[D]"), np.ones((1, len(own)), bool))


def store_charges(connection: Connection, run: Run, number: int, batch: ChargeBatch) -> None:
    write.write_batch(connection, run, number, charges_of(connection, run, batch))


def charges_of(connection: Connection, run: Run, batch: ChargeBatch) -> Iterator[TableRows]:
    """A batch's rows, a few days at a time, each with the stored rows that they replace."""
    inputs = BatchInputs(connection, run.inputs, batch.positions) if batch.positions else None
    source = CrifSource(connection, run.inputs, inputs.book if inputs else book_of(connection, run.inputs))
    rows, size, first = dict[FigureTable, list[Row]](), 0, 0
    for i, day in enumerate(batch.days.tolist()):
        for table, row in _of_day(batch, i, source, inputs):
            rows.setdefault(table, []).append({**row, "as_of": day})
            size += len(row.get("shares", ())) + len(row.get("amounts", ())) + len(row)
        if size > NUMBERS_AT_ONCE or i + 1 == len(batch.days):
            places, due = np.nonzero(batch.due[first : i + 1])
            scope = Scope.of_days(due, batch.portfolios, batch.days[first + places])
            for table in STANDARDISED_TABLES:
                yield TableRows(table, _encoded(table, rows[table], batch.portfolios) if table in rows else None, scope)
            rows, size, first = {}, 0, i + 1


def totals_of(inputs: BatchInputs, rows: Sequence[int]) -> dict[int, Row]:
    """The rows of the table of totals, for some of a batch's portfolios on its first day."""
    positions, source = inputs.batch, CrifSource(inputs.connection, inputs.pinned, inputs.book)
    due = np.isin(np.arange(len(positions.portfolios)), rows)[None]
    found = _of_day(ChargeBatch(positions.portfolios, positions.as_of_days[:1], due), 0, source, inputs)
    return {row["portfolio"]: row for table, row in found if table is TOTALS}


def _of_day(
    batch: ChargeBatch, i: int, source: CrifSource, inputs: BatchInputs | None
) -> Iterator[tuple[FigureTable, Row]]:
    """Portfolios that have the same rules are computed together, and what they have in common is gathered once."""
    book, day, alike = source.book, batch.days[i].item(), dict[Rules, dict[str, int]]()
    for row in np.flatnonzero(batch.due[i]).tolist():
        alike.setdefault(rules_of(book, batch.portfolios[row], day), {})[batch.portfolios[row]] = row
    in_force = source.in_force(day)
    for rules, rows in alike.items():
        held = held_positions(inputs, i, list(rows.values()), rules, in_force) if inputs else []
        for holder, dated in sorted(in_force.items()):
            if any(name in rows for name, _ in book.lineage(holder, day)):
                held.append(source.held(holder, dated, day, rules))
        yield from charge_rows(_charged(book, day, rows, held), held, rules, day)


def _charged(book: Book, day: date, rows: Mapping[str, int], held: Sequence[Held]) -> list[Charged]:
    """A model covers no CRIF, and nothing that is held through a portfolio under the standardised approach."""
    parts: dict[str, list[Part]] = {name: [] for name in rows}
    for place, own in enumerate(held):
        child, is_modelled = own.holder, own.crif_date is None
        for name, terms in book.lineage(own.holder, day):
            if name in parts:
                parts[name].append(Part(place, child, is_modelled))
            child, is_modelled = name, is_modelled and not is_standardised(terms)
    found = []
    for name, row in rows.items():
        regime = REGIMES[book.setup(name, day).regime]
        is_asked = any(TABLES_TERM in terms for _, terms in book.lineage(name, day))
        is_required = is_asked or regime.is_standardised or not all(part.is_modelled for part in parts[name])
        found.append(Charged(row, regime, is_required, parts[name]))
    return found


def _encoded(table: FigureTable, rows: Sequence[Row], portfolios: Sequence[str]) -> Columns:
    columns: dict[str, Any] = {name: [row[name] for row in rows] for name in table.content}
    for name, values in columns.items():
        if not (column := table.columns[name]).is_array:
            columns[name] = np.array(values, int if name == "portfolio" else _ARRAY_TYPES.get(column.sql))
    return table.encode(columns, {"portfolio": portfolios})
