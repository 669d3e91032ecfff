"""Storing the statistics and the details of one more portfolio or day. It is a run of its own."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from riskdb.arrays import Days
from riskdb.backtest_statistics.statistics import REASONS
from riskdb.book.day_sets import union
from riskdb.engine.backtesting.batches import BacktestBatch, DueBacktest, cut_backtests
from riskdb.engine.backtesting.figure import Backtests
from riskdb.engine.backtesting.statistics import STATISTICS
from riskdb.engine.code_version import code_version
from riskdb.engine.daily.figure import DailyFigure
from riskdb.engine.daily.registry import DETAILS
from riskdb.engine.daily.results import MEASURES, BatchResults
from riskdb.engine.planning.budget import read_budget
from riskdb.engine.planning.inputs import read_book
from riskdb.engine.request import Request
from riskdb.errors import RiskdbError
from riskdb.on_demand.one_day import one_day
from riskdb.outdating.progress import PNL, for_store, read_progress
from riskdb.outdating.state import State
from riskdb.settings import Settings
from riskdb.store.figures import published, runs, write
from riskdb.store.figures.read import FigureReader
from riskdb.store.figures.runs import Run
from riskdb.store.figures.write import Scope, TableRows
from riskdb.store.server.database import Connection, database_url
from riskdb.store.server.schema import open_store

# What the reason of such a run starts with.
DETAIL_REASON = "riskdb detail "


def store_detail(settings: Settings, portfolio: str, day: date | None) -> tuple[int, date]:
    """Publish a portfolio's statistics and details for one day.

    Returns the run's number and the day, which is by default the portfolio's latest.
    """
    url = database_url(settings)
    with open_store(url) as connection:
        runs.take_run_turn(connection)
        if (earlier := runs.last_inputs(connection)) is None:
            raise RiskdbError("Nothing is published yet. Run `riskdb run` first.")
        # The figures rest on the last run's inputs.
        inputs = replace(earlier, code_version=code_version())
        book, calendars = read_book(connection, inputs, Request(portfolios=(portfolio,)))
        axis = calendars.axis
        progress = read_progress(connection, axis, is_fresh=inputs == earlier)
        tracks = next((own for own, portfolios in progress if portfolio in portfolios), {})
        estimated = union(track.succeeded for model, track in tracks.items() if model != PNL)
        day = _chosen_day(portfolio, day, axis.days(estimated))

        details = details_of(connection, settings, runs.as_published(inputs), portfolio, day)
        budget = read_budget(connection, inputs, 1, settings.batch_memory)
        (batch,) = cut_backtests(book, [DueBacktest(portfolio, day, statistics_day=day)], tracks, budget)
        started = runs.start_run(connection, url, inputs, [], (day, day), f"{DETAIL_REASON}{portfolio}", REASONS)
        with runs.recording_failure(connection, started):
            write.write_batch(connection, started, 1, [_statistics(connection, started, batch), *details])
            with connection.transaction():
                runs.write_progress(connection, for_store(progress, axis))
                runs.publish(connection, started)
        return started.id, day


def _chosen_day(portfolio: str, day: date | None, estimated: Days) -> date:
    if not len(estimated) or (day and np.datetime64(day) not in estimated):
        span = "It has had no positions in a run, or reporting.failures says why."
        span = f"Its estimates are for days from {estimated[0]} to {estimated[-1]}." if len(estimated) else span
        raise RiskdbError(f'Portfolio "{portfolio}" has no estimate{f" as of {day}" if day else ""}. {span}')
    return day or estimated[-1].astype(date)


def _statistics(connection: Connection, run: Run, batch: BacktestBatch) -> TableRows:
    backtests = Backtests(FigureReader(connection, run, batch.portfolios, batch.models), batch, [STATISTICS])
    scope = Scope.of_days(np.zeros(1, np.int64), batch.portfolios, batch.statistics_days)
    return TableRows(STATISTICS.table, backtests.to_write(STATISTICS), scope)


def details_of(connection: Connection, settings: Settings, run: Run, portfolio: str, day: date) -> list[TableRows]:
    found = as_they_were_published(connection, settings, run, [(portfolio, day)], DETAILS)
    return [figure.to_write(results, replaces_rows=True) for results in found for figure in DETAILS]


def as_they_were_published(
    connection: Connection,
    settings: Settings,
    run: Run,
    wanted: Iterable[tuple[str, date]],
    figures: Sequence[DailyFigure],
) -> Iterator[BatchResults]:
    """Some figures of the official estimates that a run sees for these portfolios and days.

    They are computed from the very inputs of each estimate, so that the parts add up to it.
    """
    states: dict[str, State] = {}
    published_var: dict[tuple[str, date], dict[str, float]] = {}
    for portfolio, day in wanted:
        if found := published.official_estimate(connection, run, portfolio, day):
            states.setdefault(repr(found[0]), State(connection, found[0]))
            published_var.setdefault((repr(found[0]), day), {})[portfolio] = found[1]
    for (pinned, day), own in published_var.items():
        computed, state = dict.fromkeys(own, np.nan), states[pinned]
        for results in (batches := list(one_day(state, settings, own, day, figures))):
            for row, place in np.argwhere(results.batch.due[0]).tolist():
                highest = np.argmax(results.batch.models[place].model.confidences)
                computed[results.batch.portfolios[row]] = results.of(place)[MEASURES.index("var_1d"), 0, row, highest]
        if not np.allclose(list(computed.values()), list(own.values()), rtol=1e-9, atol=0):
            raise RiskdbError(
                f"This version of riskdb does not give the VaR that {state.inputs.code_version} published for {day}, "
                f"so it cannot attribute it until that day is computed again. Run `riskdb run --date {day}` first."
            )
        yield from batches
