"""What a page or a pack asks for when it is not stored. Each answer is plain rows, and needs only the right to read."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from riskdb.backtest_statistics.statistics import REASONS
from riskdb.engine.backtesting.batches import DueBacktest, cut_backtests
from riskdb.engine.backtesting.figure import Backtests
from riskdb.engine.backtesting.statistics import STATISTICS
from riskdb.engine.daily.details.pnl_parts import PNL_PARTS, explained
from riskdb.engine.daily.figure import DailyFigure, OfficialEstimates, Rows, detail_figure
from riskdb.engine.daily.registry import DETAILS
from riskdb.engine.planning.budget import read_budget
from riskdb.errors import RiskdbError
from riskdb.ingest.reading.source import Source
from riskdb.on_demand.detail import as_they_were_published
from riskdb.on_demand.whatif import try_trades
from riskdb.outdating.state import book_of
from riskdb.settings import Settings
from riskdb.store.figures import published
from riskdb.store.figures.read import FigureReader
from riskdb.store.figures.replay import model_names
from riskdb.store.figures.runs import as_published
from riskdb.store.figures.tables import FigureTable
from riskdb.store.server.database import Connection, database_url
from riskdb.store.server.reader import Row, open_inputs
from riskdb.store.server.tables import FLAG

Answer = dict[str, list[Row]]


def answer(settings: Settings, question: str, *arguments: Any) -> Answer:
    """`question` is the name of one of the functions below, and the `arguments` are its own."""
    with open_inputs(database_url(settings)) as connection:
        return _QUESTIONS[question](connection, settings, *arguments)


def details(
    connection: Connection, settings: Settings, wanted: Sequence[tuple[str, date]], tables: Sequence[str]
) -> Answer:
    """The rows that a run would have stored in these tables of details, for these portfolios and days."""
    return _of_estimates(connection, settings, wanted, [one for one in DETAILS if one.table.name in tables])


def _of_estimates(
    connection: Connection, settings: Settings, wanted: Sequence[tuple[str, date]], figures: Sequence[DailyFigure]
) -> Answer:
    found: Answer = {figure.table.name: [] for figure in figures}
    run = as_published(published.last_run(connection)[1])
    for results in as_they_were_published(connection, settings, run, wanted, figures):
        names = {"portfolio": results.batch.portfolios, "model": results.batch.model_names}
        for figure in figures:
            found[figure.table.name] += _records(figure.table, figure.rows(results), names)
    return found


def statistics(connection: Connection, settings: Settings, portfolios: Sequence[str], day: date) -> Answer:
    """The statistical tests of these portfolios' models through a day."""
    number, inputs, tests = published.last_run(connection)
    # The view takes the names of the tests from the run that a row belongs to.
    if tests != list(REASONS):
        raise RiskdbError(
            "The last run had other statistical tests than this version. They will be here after the next."
        )
    due, found = [DueBacktest(name, day, statistics_day=day) for name in portfolios], []
    budget = read_budget(connection, inputs, 1, settings.batch_memory)
    for batch in cut_backtests(book_of(connection, inputs), due, model_names(connection), budget):
        reader = FigureReader(connection, as_published(inputs), batch.portfolios, batch.models)
        rows = Backtests(reader, batch, [STATISTICS]).once(STATISTICS.compute)
        found += _records(STATISTICS.table, rows, {"portfolio": batch.portfolios, "model": batch.models})
    return {STATISTICS.table.name: [row | {"run_id": number} for row in found]}


def scenario(connection: Connection, settings: Settings, portfolio: str, day: date, scenario_day: date) -> Answer:
    """What each factor and each instrument makes under one past day of the official model's window."""

    def parts(official: OfficialEstimates) -> Iterator[Rows]:
        revaluation, of, rows = official.revaluation, official.model.scenarios.observed, official.detailed
        days = revaluation.market.history.days[revaluation.market.scenarios.days_of(revaluation.day, of)]
        holdings = revaluation.holdings
        revaluation.past_pnl(int(rows[0]), official.model)
        pricing, levels = revaluation.narrowed(rows, of)
        for place in np.flatnonzero(days == np.datetime64(scenario_day)).tolist():
            found = explained(pricing, pricing.holdings, pricing.holdings.every_row, levels[:, [0, 1 + place]])
            yield {"portfolio": rows, "previous_day": day, "has_vectors": rows[0] in holdings.with_vectors, **found}

    table = replace(PNL_PARTS.table, name="parts", columns={**PNL_PARTS.table.columns, "has_vectors": FLAG})
    figure = detail_figure(table, parts)
    return _of_estimates(connection, settings, [(portfolio, day)], [figure])


def what_if(
    connection: Connection, settings: Settings, portfolio: str, day: date, trades: str, instruments: str
) -> Answer:
    """The trades and any new instruments are given as the text of their files."""
    declared = Source("instruments", "New instruments", "", instruments.encode()) if instruments.strip() else None
    given = Source("trades", "Trades", "", trades.encode())
    lines, notes = try_trades(connection, settings, given, portfolio, day, declared)
    rows = [{name: _plain(value) for name, value in line._asdict().items()} for line in lines]
    return {"lines": rows, "notes": [{"note": note} for note in notes]}


def _records(table: FigureTable, rows: Rows | None, names: dict[str, list[str]]) -> list[Row]:
    """A figure's rows as JSON can hold them."""
    columns = {}
    for name, values in (rows or {}).items():
        words = names.get(name) or table.columns[name].words
        columns[name] = [words[value] if words else _plain(value) for value in values]
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def _plain(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list):
        return [_plain(own) for own in value]
    if isinstance(value, date):
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value


_QUESTIONS: dict[str, Callable[..., Answer]] = {one.__name__: one for one in (details, statistics, scenario, what_if)}
