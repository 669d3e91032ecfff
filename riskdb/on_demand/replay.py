"""Computing a past run again from its pinned inputs, and comparing."""

import operator
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from riskdb.book.day_sets import NO_DAYS
from riskdb.engine.backtesting.batches import BacktestBatch, DueBacktest, cut_backtests
from riskdb.engine.backtesting.figure import BacktestFigure, Backtests
from riskdb.engine.backtesting.registry import BACKTEST_FIGURES
from riskdb.engine.backtesting.statistics import STATISTICS
from riskdb.engine.backtesting.ten_day_pnl import TEN_DAY_PNL, cut_ten_days, ten_day_rows
from riskdb.engine.cluster import open_cluster
from riskdb.engine.daily.batch import compute_batch
from riskdb.engine.daily.details.sensitivities import SENSITIVITIES
from riskdb.engine.daily.exception_causes import EXCEPTION_CAUSES, causes
from riskdb.engine.daily.figure import DETAILED_ESTIMATE, OFFICIAL_ESTIMATE
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.engine.daily.pnl import PROBABILITIES
from riskdb.engine.daily.registry import DAILY_FIGURES
from riskdb.engine.daily.update import adjusted_to_stored_figures
from riskdb.engine.figure_tables import FIGURE_TABLES
from riskdb.engine.planning.batches import Batch, cut_batches
from riskdb.engine.planning.budget import read_budget
from riskdb.engine.planning.inputs import differences, pin_inputs
from riskdb.engine.planning.standardised import DueCharge
from riskdb.engine.planning.work import ByModel, given_work
from riskdb.engine.standardised.tables import STANDARDISED_TABLES
from riskdb.engine.standardised.update import ChargeBatch, charges_of, cut_charges
from riskdb.market.calendars import exchange_codes
from riskdb.measures.notes import SINCE_FORMAT_1
from riskdb.on_demand.detail import DETAIL_REASON, details_of
from riskdb.outdating.progress import PNL
from riskdb.outdating.state import State
from riskdb.outdating.windows import ANALYSED_DAYS
from riskdb.settings import Settings
from riskdb.store.figures import replay as stored
from riskdb.store.figures.read import FigureReader
from riskdb.store.figures.renaming import count_faithful_copies, renaming_of
from riskdb.store.figures.replay import Comparison
from riskdb.store.figures.runs import Run
from riskdb.store.figures.tables import FigureTable
from riskdb.store.inputs import loads
from riskdb.store.server.database import Connection, database_url
from riskdb.store.server.logins import worker_address
from riskdb.store.server.schema import open_store

# What a comparison found in each table, for each batch.
Compared = list[dict[str, Comparison]]
_OF_A_DAY = [figure for figure in DAILY_FIGURES if figure is not EXCEPTION_CAUSES]


@dataclass(frozen=True)
class Replay:
    """What a replay found. Each count is by table.

    published: the rows that the run stored, and `agreed` those of them that came out the same.
    unstored: the rows that came out now, and that the store lacked after the run.
    surroundings: each way in which the code, the settings or the calendars are no longer the run's.
    """

    published: dict[str, int]
    surroundings: list[str]
    agreed: Counter[str] = field(default_factory=Counter)
    unstored: Counter[str] = field(default_factory=Counter)
    differences: list[str] = field(default_factory=list)


def replay(settings: Settings, number: int) -> Replay:
    with open_store(database_url(settings)) as connection:
        run = stored.past_run(connection, worker_address(connection), number)
        counts = {table.name: stored.row_count(connection, run, table) for table in FIGURE_TABLES}
        found = Replay(counts, list(_surroundings(connection, settings, run)))
        reason, day, has_models = stored.purpose(connection, run)
        if names := renaming_of(connection, run):
            compared = [
                {
                    own.name: Comparison(count_faithful_copies(connection, run, own, *names), 0, [])
                    for own in FIGURE_TABLES
                }
            ]
        elif reason and reason.startswith(DETAIL_REASON) and not has_models:
            compared = _compare_detail(connection, settings, run, reason.removeprefix(DETAIL_REASON), day)
        else:
            compared = _compare_run(connection, settings, run) if any(counts.values()) else []
    for table, comparison in (pair for by_table in compared for pair in by_table.items()):
        found.agreed.update({table: comparison.agreed} if comparison.agreed else {})
        found.unstored.update({table: comparison.unstored} if comparison.unstored else {})
        found.differences.extend(comparison.differences)
    return found


def _surroundings(connection: Connection, settings: Settings, run: Run) -> Iterator[str]:
    now = pin_inputs(connection, settings)
    if now.code_version != run.inputs.code_version:
        yield f"It was computed by riskdb {run.inputs.code_version}, and this is {now.code_version}."
    for difference in differences(run.inputs, now):
        yield f"The replay uses what the run pinned. A new run would differ from it because of {difference}."
    portfolios = loads.read_definitions(connection, run.inputs.last_load, ["portfolio"]).get("portfolio", {})
    unpinned = {terms.get("calendar") for own in portfolios.values() for terms in own.values()} - {None}
    if unpinned and not run.inputs.calendars and (codes := sorted(unpinned.intersection(exchange_codes()), key=str)):
        yield f"The run did not pin the days of {', '.join(map(str, codes))}, so the installed ones are used."


def _compare_run(connection: Connection, settings: Settings, run: Run) -> Compared:
    """Compute again each day, model and portfolio of which the run stored a row."""
    state = State(connection, run.inputs)
    book, calendars, models = state.book, state.calendars, stored.model_names(connection)

    def written(*tables: FigureTable) -> dict[str, ByModel]:
        days_by_model: dict[str, ByModel] = {}
        for portfolios, model, days in stored.written_days(connection, run, tables, PNL):
            own = calendars.axis.set_of(np.array(days, "datetime64[D]"))
            for name in portfolios:
                days_by_model.setdefault(name, {})[model] = own
        return days_by_model

    works = given_work(state.timelines, written(*(figure.table for figure in _OF_A_DAY)), written(PROBABILITIES.table))
    analysed = given_work(state.timelines, written(EXCEPTION_CAUSES.table))
    ten_days = {name: own[PNL] for name, own in written(TEN_DAY_PNL).items()}
    charges = {
        name: DueCharge(state.timelines[name], own[PNL], own[PNL], NO_DAYS)
        for name, own in written(*STANDARDISED_TABLES).items()
    }
    since = stored.first_days(connection, run, [figure.table for figure in BACKTEST_FIGURES])
    size = 1 + 2 * len(models) * calendars.axis.length
    due = [DueBacktest(name, day, size=size, replaces_rows=True) for name, day in since.items()]
    with open_cluster(settings) as cluster:
        budget = read_budget(connection, run.inputs, cluster.workers, settings.batch_memory)
        # Any portfolio may turn out to have been attributed.
        daily = cut_batches(book, calendars, works, budget, book.portfolio_names())
        of_causes = cut_batches(book, calendars, analysed, budget, least_reach=ANALYSED_DAYS)
        of_ten_days = cut_ten_days(book, calendars, state.timelines, ten_days, budget)
        return [
            *(found for _, found in cluster.each(_compare_daily_figures, run, daily)),
            *(found for _, found in cluster.each(_compare_causes, run, of_causes)),
            *(found for _, found in cluster.each(_compare_charges, run, cut_charges(book, calendars, charges, budget))),
            *(found for _, found in cluster.each(_compare_ten_days, run, of_ten_days)),
            *(found for _, found in cluster.each(_compare_backtests, run, cut_backtests(book, due, models, budget))),
        ]


def _compare_daily_figures(connection: Connection, run: Run, number: int, batch: Batch) -> dict[str, Comparison]:
    adjusted = adjusted_to_stored_figures(connection, run, batch)
    batch = replace(batch, detailed=adjusted.detailed)
    results, found = compute_batch(BatchInputs(connection, run.inputs, batch), _OF_A_DAY), {}
    if stored.is_first_format(connection, run):
        results.notes &= ~SINCE_FORMAT_1.value
    for figure in _OF_A_DAY:
        if rows := figure.to_write(results, replaces_rows=False).rows:
            # Where an earlier model stayed official, the run need not have stored what belongs to an official estimate.
            expects_all = figure.belongs_to is not OFFICIAL_ESTIMATE or not adjusted.keeps_official.any()
            # An earlier version of riskdb may have attributed a day without storing the other details.
            expects_all &= figure.belongs_to is not DETAILED_ESTIMATE and figure is not SENSITIVITIES
            found[figure.table.name] = stored.compare(connection, run, figure.table, rows, expects_all)
    return found


def _compare_causes(connection: Connection, run: Run, number: int, batch: Batch) -> dict[str, Comparison]:
    table = EXCEPTION_CAUSES.table
    return {table.name: stored.compare(connection, run, table, causes(connection, run, batch))}


def _compare_charges(connection: Connection, run: Run, number: int, batch: ChargeBatch) -> dict[str, Comparison]:
    found: dict[str, Comparison] = {}
    for table, rows, _ in charges_of(connection, run, batch):
        if rows and isinstance(table, FigureTable):
            both = found.get(table.name, Comparison(0, 0, [])), stored.compare(connection, run, table, rows)
            found[table.name] = Comparison._make(map(operator.add, *both))
    return found


def _compare_ten_days(connection: Connection, run: Run, number: int, batch: Batch) -> dict[str, Comparison]:
    rows = TEN_DAY_PNL.encode(ten_day_rows(connection, run, number, batch), {})
    return {TEN_DAY_PNL.name: stored.compare(connection, run, TEN_DAY_PNL, rows)}


def _compare_backtests(
    connection: Connection,
    run: Run,
    number: int,
    batch: BacktestBatch,
    figures: Sequence[BacktestFigure] = BACKTEST_FIGURES,
) -> dict[str, Comparison]:
    backtests = Backtests(FigureReader(connection, run, batch.portfolios, batch.models), batch, figures)
    computed = {figure.table: backtests.to_write(figure) for figure in figures}
    return {table.name: stored.compare(connection, run, table, rows) for table, rows in computed.items() if rows}


def _compare_detail(connection: Connection, settings: Settings, run: Run, portfolio: str, day: date) -> Compared:
    """`riskdb detail` attributes an estimate from that estimate's own inputs, which may be older than its run's."""
    book, budget = State(connection, run.inputs).book, read_budget(connection, run.inputs, 1, settings.batch_memory)
    (batch,) = cut_backtests(
        book, [DueBacktest(portfolio, day, statistics_day=day)], stored.model_names(connection), budget
    )
    found = _compare_backtests(connection, run, 1, batch, [STATISTICS])
    for table, rows, _ in details_of(connection, settings, run, portfolio, day):
        if rows and isinstance(table, FigureTable):
            found[table.name] = stored.compare(connection, run, table, rows)
    return [found]
