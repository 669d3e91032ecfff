"""Storing statistics and contributions for one more portfolio or day. It is a run of its own."""

from dataclasses import replace
from datetime import date

import numpy as np

from riskdb.backtest.statistics import REASONS
from riskdb.engine.backtesting.batches import graded_models
from riskdb.engine.backtesting.observations import read_pairs
from riskdb.engine.backtesting.statistics import baselines, statistic_rows
from riskdb.engine.backtesting.supervision import Oversight, read_oversight
from riskdb.engine.code_version import code_version
from riskdb.engine.daily.rows import figures_of
from riskdb.engine.planning.planner import Request, union
from riskdb.engine.run import read_book
from riskdb.errors import RiskdbError
from riskdb.on_demand.one_day import one_day
from riskdb.settings import Settings
from riskdb.store.figures import published, runs, write
from riskdb.store.figures.read import Series
from riskdb.store.figures.runs import PNL
from riskdb.store.figures.write import Figures
from riskdb.store.server.bulk import Columns, Text
from riskdb.store.server.database import Connection, database_url
from riskdb.store.server.schema import open_store


def store_detail(settings: Settings, portfolio: str, day: date | None) -> tuple[int, date]:
    """Returns the run's number and the day, which is by default the portfolio's latest."""
    url = database_url(settings)
    with open_store(url) as connection:
        runs.take_run_turn(connection)
        if (published := runs.last_inputs(connection)) is None:
            raise RiskdbError("Nothing is published yet. Run `riskdb run` first.")
        # The figures rest on the last run's inputs, and the next run must still notice every load since.
        inputs = replace(published, code_version=code_version())
        book, calendars = read_book(connection, inputs, Request(portfolios=(portfolio,)))
        progress = list(runs.read_progress(connection, inputs, calendars.axis.origin))
        tracks = {model: track for state, names in progress if portfolio in names for model, track in state}
        days = calendars.axis.days(union(track.done & ~track.failed for model, track in tracks.items() if model != PNL))
        if not len(days) or (day and np.datetime64(day) not in days):
            span = "It has had no positions in a run, or reporting.failures says why."
            span = f"Its estimates are for days from {days[0]} to {days[-1]}." if len(days) else span
            raise RiskdbError(f'Portfolio "{portfolio}" has no estimate{f" as of {day}" if day else ""}. {span}')
        day = day or days[-1].item()
        attribution = _attribution(connection, settings, portfolio, day)
        started = runs.start_run(connection, url, inputs, [], (day, day), f"riskdb detail {portfolio}", REASONS)
        with runs.recording_failure(connection, started):
            models, own, as_of = graded_models(book, tracks), np.zeros(1, np.int64), np.array([day], days.dtype)
            oversight = Oversight.of([portfolio], read_oversight(book))
            series, always = Series(connection, started, [portfolio], models), np.array([date.min], days.dtype)
            estimates, tests, *_ = read_pairs(series, always, oversight, models, {})
            wanted = {"portfolio": own, "as_of": as_of}
            rows = statistic_rows(estimates, tests, wanted, [portfolio], models, baselines(book, day))
            scope: Columns = {"portfolio": Text(own, [portfolio]), "first_day": as_of, "last_day": as_of}
            write.write_batch(connection, started, 1, {"statistic": Figures(rows, scope), **attribution})
            runs.publish(connection, started, calendars.axis.origin, progress)
        return started.id, day


def _attribution(connection: Connection, settings: Settings, portfolio: str, day: date) -> dict[str, Figures]:
    """From the very inputs of the published estimate, so that the parts add up to it."""
    if (found := published.official_estimate(connection, portfolio, day)) is None:
        return {}
    inputs, var_1d = found
    for sheet in one_day(connection, settings, inputs, [portfolio], day, detailed=True):
        highest = np.argmax(sheet.batch.slots[0].model.confidences)
        if np.isclose(sheet.of(0)[1, 0, 0, highest], var_1d, rtol=1e-9, atol=0):
            return {table: rows for table, rows in figures_of(sheet).items() if table in ("attribution", "scenario")}
    raise RiskdbError(
        f"This version of riskdb does not give the VaR that {inputs.code_version} published for that day, so it cannot "
        f"attribute it. Run `riskdb run --date {day}` first."
    )
