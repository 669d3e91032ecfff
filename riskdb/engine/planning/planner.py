"""The plan of a run: all that it will compute, decided before anything is."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Any

from riskdb.book.book import Book
from riskdb.engine.planning import warnings
from riskdb.engine.planning.day_sets import NO_DAYS, Axis, union
from riskdb.engine.planning.due_days import find_work
from riskdb.engine.planning.inputs import read_book
from riskdb.engine.planning.progress import PNL, from_store
from riskdb.engine.planning.timeline import Calendars
from riskdb.engine.planning.work import Work
from riskdb.engine.request import Request
from riskdb.errors import RiskdbError
from riskdb.settings import Settings
from riskdb.store.figures import runs
from riskdb.store.figures.runs import Inputs
from riskdb.store.inputs import effects, loads, pnl_var
from riskdb.store.server.database import Connection


@dataclass(frozen=True)
class Plan:
    """What a run will compute.

    works: the daily figures. Every portfolio is in one piece of work, which may have nothing due.
    backtests_from: the portfolios whose backtests are outdated even so, each with the first such day.
    days: the first and the last day that the run is recorded under, or None if there is nothing to compute.
    detail: the setting that chooses the portfolios which get statistics and attribution.
    """

    request: Request
    inputs: Inputs
    book: Book
    calendars: Calendars
    works: list[Work]
    backtests_from: dict[str, date]
    days: tuple[date, date] | None
    detail: int | Sequence[str]
    warnings: list[str]
    ending_calendars: dict[str, str]

    @property
    def active(self) -> list[Work]:
        return [work for work in self.works if work.due or work.withdrawn]

    @property
    def last_day(self) -> date:
        assert self.days is not None
        return self.days[1]

    @property
    def today(self) -> date:
        """The day whose definitions choose the detail portfolios, and the models that others are compared with."""
        return min(self.request.last or date.max, max(self.calendars.axis.end, self.last_day))

    @cached_property
    def detailed(self) -> set[str]:
        return self.book.detailed(self.detail, self.today)

    def model_definitions(self) -> list[dict[str, Any]]:
        """Each version of a model that the run computes, with every default filled in."""
        used = {
            (name, since)
            for work in self.works
            for days, setup in work.timeline.spans
            for name, since in setup.models
            if work.due.get(name, NO_DAYS) & days
        }
        return [
            {
                "name": name,
                "effective_from": None if since in (None, date.min) else str(since),
                **asdict(self.book.model(name, since, False)),
            }
            for name, since in sorted(used, key=str)
        ]


def plan_run(connection: Connection, inputs: Inputs, request: Request, settings: Settings) -> Plan:
    """Compare what each portfolio should have with what is published, and with what later loads have outdated."""
    book, calendars = read_book(connection, inputs, request)
    closed = _last_closed_day(connection, request)
    earlier, published = runs.last_inputs(connection), runs.last_published_day(connection) or date.min
    seen = earlier.last_load if earlier else inputs.last_load
    outdated_from = effects.daily_figures_outdated_from(connection, seen, inputs.last_load)
    late_from = outdated_from if outdated_from and outdated_from <= published else None
    redefined: set[str] = set()
    if earlier and late_from:
        redefined = book.redefined_since(
            loads.open_book(connection, earlier.last_load, earlier.base_currency), published
        )
    if earlier and (earlier.code_version, earlier.settings) != (inputs.code_version, inputs.settings):
        outdated_from = date.min

    progress = [
        (from_store(row, calendars.axis, outdated_from), row.portfolios) for row in runs.read_progress(connection)
    ]
    works = list(find_work(book, calendars, progress, request, redefined, closed))
    if not book.reported:
        warnings.refuse_empty_request(works, calendars, request)
    said = warnings.absence_warnings(works, calendars, request, settings.carry_days)
    backtests_from = _outdated_backtests(connection, inputs, request)
    if closed and (earliest := min(backtests_from.values(), default=date.max)) <= closed:
        backtests_from = {name: max(day, closed + timedelta(1)) for name, day in backtests_from.items()}
        said.append(
            "P&L, VaR, charges or rulings have been loaded for days that are signed off. They count there only after "
            f"`riskdb run --from {earliest} --reason TEXT`."
        )
    said += warnings.late_input_warnings(late_from, request)

    days = _days_of_work(works, calendars.axis)
    if days is None and backtests_from:
        last_day = max(published, pnl_var.last_day(connection) or date.min)
        days = min(*backtests_from.values(), last_day), last_day
    ending = warnings.ending_calendars(works, calendars, request, settings)
    return Plan(request, inputs, book, calendars, works, backtests_from, days, settings.detail, said, ending)


def _last_closed_day(connection: Connection, request: Request) -> date | None:
    """The last day that the run must leave as it is, because it is signed off and the request gives no reason."""
    if (request.reason or "").strip() or (closed := runs.signed_off_through(connection)) is None:
        return None
    if request.first and request.first <= closed:
        raise RiskdbError(
            f"The days through {closed} are signed off. To restate them, say why with --reason TEXT; "
            f"or start from {closed + timedelta(1)}."
        )
    return closed


def _outdated_backtests(connection: Connection, inputs: Inputs, request: Request) -> dict[str, date]:
    """The day from which each portfolio's backtests and capital must take in what has been loaded for them."""
    since = effects.backtests_outdated_from(connection, runs.last_load_backtested(connection), inputs.last_load)
    if request.first:
        # An earlier run may have had to leave such inputs out of days that were signed off.
        with_inputs = effects.backtests_outdated_from(connection, 0, inputs.last_load)
        since |= {name: min(since.get(name, date.max), request.first) for name in with_inputs}
    return {name: day for name, day in since.items() if not request.portfolios or name in request.portfolios}


def _days_of_work(works: Sequence[Work], axis: Axis) -> tuple[date, date] | None:
    """The first and the last day with estimates to compute or withdraw, or failing those with P&L."""
    parts = (part for work in works for part in (work.due, work.withdrawn))
    days = union(days for part in parts for model, days in part.items() if model != PNL)
    days = days or union(work.changed({}) for work in works)
    return (axis.first_day(days), axis.last_day(days)) if days else None
