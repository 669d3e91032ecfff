"""Computing a past run again from its pinned inputs, and comparing."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from riskdb.engine.backtesting.batches import BacktestBatch, DueBacktest, cut_backtests
from riskdb.engine.backtesting.figure import Backtests
from riskdb.engine.backtesting.registry import BACKTEST_FIGURES
from riskdb.engine.cluster import open_cluster
from riskdb.engine.daily.batch import compute_batch
from riskdb.engine.daily.figure import DAILY_PNL, OFFICIAL_ESTIMATE
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.engine.daily.registry import DAILY_FIGURES
from riskdb.engine.daily.update import adjusted_to_stored_figures
from riskdb.engine.figure_tables import FIGURE_TABLES
from riskdb.engine.planning.batches import Batch, cut_batches
from riskdb.engine.planning.budget import read_budget
from riskdb.engine.planning.day_sets import Axis
from riskdb.engine.planning.inputs import read_book
from riskdb.engine.planning.progress import PNL
from riskdb.engine.planning.timeline import timelines
from riskdb.engine.planning.work import ByModel, given_work
from riskdb.engine.request import Request
from riskdb.settings import Settings
from riskdb.store.figures import replay as stored
from riskdb.store.figures.read import FigureReader
from riskdb.store.figures.replay import Comparison
from riskdb.store.figures.runs import Run
from riskdb.store.server.database import Connection, database_url
from riskdb.store.server.schema import open_store

_DAILY = [figure for figure in DAILY_FIGURES if figure.table.is_replayed]
_OF_BACKTESTS = [figure for figure in BACKTEST_FIGURES if figure.table.is_replayed]


@dataclass(frozen=True)
class Replay:
    """What a replay found. Each count is by table.

    published: the rows that the run stored, and `agreed` those of them that came out the same.
    unstored: the rows that came out now, and that the store lacked after the run.
    """

    code_version: str
    published: dict[str, int]
    agreed: Counter[str] = field(default_factory=Counter)
    unstored: Counter[str] = field(default_factory=Counter)
    differences: list[str] = field(default_factory=list)


def replay(settings: Settings, number: int) -> Replay:
    url = database_url(settings)
    with open_store(url) as connection:
        run = stored.past_run(connection, url, number)
        book, calendars = read_book(connection, run.inputs, Request())
        axis, models = calendars.axis, stored.model_names(connection)
        lines = {name: timeline for timeline, names in timelines(book, axis).items() for name in names}
        works = given_work(lines, _computed_days(connection, run, axis))
        since = stored.first_days(connection, run, [figure.table for figure in _OF_BACKTESTS])
        due = [DueBacktest(name, day, size=1 + 2 * len(models) * axis.length) for name, day in since.items()]
        counts = {table.name: stored.row_count(connection, run, table) for table in FIGURE_TABLES if table.is_replayed}
        with open_cluster(settings) as cluster:
            budget = read_budget(connection, run.inputs, cluster.workers, settings.batch_memory)
            compared = [
                *cluster.each(_compare_daily_figures, run, cut_batches(book, calendars, works, budget)),
                *cluster.each(_compare_backtests, run, cut_backtests(book, due, models, date.max, budget)),
            ]
    found = Replay(run.inputs.code_version, counts)
    for table, comparison in (pair for _, by_table in compared for pair in by_table.items()):
        found.agreed.update({table: comparison.agreed} if comparison.agreed else {})
        found.unstored.update({table: comparison.unstored} if comparison.unstored else {})
        found.differences.extend(comparison.differences)
    return found


def _computed_days(connection: Connection, run: Run, axis: Axis) -> dict[str, ByModel]:
    """The days on which the run wrote a daily figure, by portfolio and model."""
    tables = {figure.table: PNL if figure.belongs_to is DAILY_PNL else None for figure in _DAILY}
    computed: dict[str, ByModel] = {}
    for portfolios, model, days in stored.computed_days(connection, run, tables):
        own = axis.set_of(np.array(days, "datetime64[D]"))
        for name in portfolios:
            computed.setdefault(name, {})[model] = own
    return computed


def _compare_daily_figures(connection: Connection, run: Run, number: int, batch: Batch) -> dict[str, Comparison]:
    results, found = compute_batch(BatchInputs(connection, run.inputs, batch), _DAILY), {}
    # Where an earlier model stayed official, the run need not have stored what belongs to an official estimate.
    is_all_official = not adjusted_to_stored_figures(connection, run, batch).keeps_official.any()
    for figure in _DAILY:
        if rows := figure.to_write(results, replaces_rows=False).rows:
            expects_all = is_all_official or figure.belongs_to is not OFFICIAL_ESTIMATE
            found[figure.table.name] = stored.compare(connection, run, figure.table, rows, expects_all)
    return found


def _compare_backtests(connection: Connection, run: Run, number: int, batch: BacktestBatch) -> dict[str, Comparison]:
    backtests = Backtests(FigureReader(connection, run, batch.portfolios, batch.models), batch, _OF_BACKTESTS)
    computed = {figure.table: backtests.to_write(figure) for figure in _OF_BACKTESTS}
    return {table.name: stored.compare(connection, run, table, rows) for table, rows in computed.items() if rows}
