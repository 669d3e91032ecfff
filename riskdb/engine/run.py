"""A run, from pinning its inputs to publishing its figures."""

from riskdb.engine.backtesting.ten_day_pnl import update_ten_day_pnl
from riskdb.engine.backtesting.update import update_backtests
from riskdb.engine.cluster import OnProgress, open_cluster
from riskdb.engine.daily.exception_causes import find_exception_causes
from riskdb.engine.daily.update import update_daily_figures
from riskdb.engine.planning.budget import read_budget
from riskdb.engine.planning.inputs import pin_inputs
from riskdb.engine.planning.planner import plan_run
from riskdb.engine.publish import publish, unpublished_run
from riskdb.engine.request import Request
from riskdb.engine.run_report import RunReport, report_nothing_due, report_published
from riskdb.engine.standardised.update import update_standardised
from riskdb.settings import Settings
from riskdb.store.figures.runs import take_run_turn
from riskdb.store.server.database import database_url
from riskdb.store.server.logins import worker_address
from riskdb.store.server.schema import open_store


def run(settings: Settings, request: Request, on_progress: OnProgress = lambda *_: None) -> RunReport:
    """Compute what the request makes due. Readers see all of it at once, or none if anything goes wrong."""
    with open_store(database_url(settings)) as connection:
        take_run_turn(connection)
        inputs = pin_inputs(connection, settings)
        plan = plan_run(connection, inputs, request, settings)
        if plan.days is None:
            return report_nothing_due(connection, plan)

        with unpublished_run(connection, worker_address(connection), plan) as this_run:
            with open_cluster(settings) as cluster:
                budget = read_budget(connection, inputs, cluster.workers, settings.batch_memory)
                outcomes = update_daily_figures(connection, cluster, this_run, plan, budget, on_progress)
                update_standardised(cluster, this_run, plan, budget, on_progress)
                update_ten_day_pnl(connection, cluster, this_run, plan, outcomes, budget)
                exception_days = update_backtests(cluster, this_run, plan, outcomes, budget, on_progress)
                find_exception_causes(cluster, this_run, plan, budget, exception_days)
            changes = publish(connection, this_run, plan, outcomes)
        return report_published(connection, this_run, plan, outcomes, changes)
