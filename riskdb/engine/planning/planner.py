"""The plan of a run: all that it will compute, decided before anything is."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any

from riskdb.book.book import Book
from riskdb.book.day_sets import NO_DAYS, Axis, union
from riskdb.book.timeline import Calendars
from riskdb.engine.planning import warnings
from riskdb.engine.planning.due_days import find_work
from riskdb.engine.planning.inputs import marks_of_surroundings, read_book
from riskdb.engine.planning.standardised import DueCharge, plan_standardised
from riskdb.engine.planning.work import Work
from riskdb.engine.request import Request
from riskdb.errors import RiskdbError
from riskdb.market.business_days import PINNED_AS, installed_pin
from riskdb.outdating.progress import PNL, read_progress
from riskdb.settings import Settings
from riskdb.store.figures import outdated, runs
from riskdb.store.figures.outdated import Mark
from riskdb.store.figures.runs import Inputs
from riskdb.store.inputs import loads, pnl_var, written
from riskdb.store.server.database import Connection


@dataclass(frozen=True)
class Plan:
    """What a run will compute.

    works: the daily figures. Every portfolio is in one piece of work, which may have nothing due.
    standardised: the standardised charges, by portfolio.
    backtests_from: the portfolios whose backtests are outdated even so, each with the first such day.
    days: the first and the last day that the run is recorded under, or None if there is nothing to compute.
    detail: the setting that chooses the portfolios which get statistics and attribution.
    first_open_day: the first day that the run may change.
    """

    request: Request
    inputs: Inputs
    book: Book
    calendars: Calendars
    works: list[Work]
    standardised: dict[str, DueCharge]
    backtests_from: dict[str, date]
    days: tuple[date, date] | None
    detail: int | Sequence[str]
    warnings: list[str]
    ending_calendars: dict[str, str]
    first_open_day: date

    @property
    def last_day(self) -> date:
        assert self.days is not None
        return self.days[1]

    @cached_property
    def detailed(self) -> set[str]:
        today = min(self.request.last or date.max, max(self.calendars.axis.end, self.last_day))
        return self.book.detailed(self.detail, today)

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
    """Compare what each portfolio should have with what is published, and with what has been marked as outdated."""
    book, calendars = read_book(connection, inputs, request)
    closed, earlier = _last_closed_day(connection, request), runs.last_inputs(connection)
    marks = [mark for mark in outdated.read_marks(connection) if (mark.load_id or 0) <= inputs.last_load]
    if earlier:
        surroundings = marks_of_surroundings(connection, earlier, inputs)
    else:
        # Nothing is marked before the first run, which has to backtest all that is loaded.
        surroundings = [
            Mark([name], "backtests", day, date.max, cause="the first loads")
            for name, day in written.reported(connection, 0, inputs.last_load).items()
        ]
    # After an upgrade nothing is listed as outdated, but a day that is asked for is computed again.
    progress = read_progress(connection, calendars.axis, not earlier or earlier.code_version == inputs.code_version)
    works = list(find_work(book, calendars, progress, [*marks, *surroundings], request, closed))
    charges = plan_standardised(connection, inputs, book, calendars, works, request, closed)
    backtests_from = {name: work.backtests_from for work in works if work.backtests_from for name in work.portfolios}
    has_charges = any(own.wanted & calendars.axis.between(request.first, request.last) for own in charges.values())
    if not (book.reported or backtests_from or has_charges or (earlier and request.outdated)):
        warnings.refuse_empty_request(works, calendars, request, bool(book.vectors))
    said = warnings.absence_warnings(works, calendars, request, settings.carry_days)
    bases = loads.base_currencies(connection, earlier.last_load if earlier else 0, inputs.last_load)
    said += warnings.changed_base_currency(book, bases | {earlier.base_currency} if earlier else bases)
    ending = warnings.ending_calendars(works, calendars, request, settings)

    # A run that computes no estimate is still made if it backtests, restates limits, or records other settings.
    starts = list(backtests_from.values())
    if request.has_reason and request.asked:
        starts += filter(None, [outdated.first_waiting_limit(connection, request.portfolios, request.asked)])
    is_recording = earlier is not None and (bool(surroundings) or earlier.settings != inputs.settings)
    if (days := _days_of_work(works, calendars.axis)) is None and (starts or is_recording):
        ends = [runs.last_published_day(connection), pnl_var.last_day(connection), calendars.axis.origin]
        last_day = max(filter(None, ends))
        if charged := union(own.due for own in charges.values()):
            last_day = max(last_day, calendars.axis.last_day(charged))
        days = min([*starts, last_day]), last_day
    # Asking for each calendar in use pins its days.
    for timeline in {work.timeline for work in works}:
        calendars.days_of(timeline)
    of_trades = {PINNED_AS + name: installed_pin(name) for name in book.business_calendars}
    pinned = replace(inputs, calendars=of_trades | calendars.pins)
    first_open_day = closed + timedelta(1) if closed else date.min
    return Plan(
        request,
        pinned,
        book,
        calendars,
        works,
        charges,
        backtests_from,
        days,
        settings.detail,
        said,
        ending,
        first_open_day,
    )


def _last_closed_day(connection: Connection, request: Request) -> date | None:
    """The last day that the run must leave as it is, because it is signed off and the request gives no reason."""
    if request.has_reason or (closed := runs.signed_off_through(connection)) is None:
        return None
    if request.first and request.first <= closed:
        raise RiskdbError(
            f"The days through {closed} are signed off. To restate them, say why with --reason TEXT; "
            f"or start from {closed + timedelta(1)}."
        )
    return closed


def _days_of_work(works: Sequence[Work], axis: Axis) -> tuple[date, date] | None:
    """The first and the last day with estimates to compute or withdraw, or failing those with P&L."""
    parts = (part for work in works for part in (work.due, work.withdrawn))
    days = union(days for part in parts for model, days in part.items() if model != PNL)
    days = days or union(work.changed({}) for work in works)
    return (axis.first_day(days), axis.last_day(days)) if days else None
