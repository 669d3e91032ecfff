"""A run, from pinning its inputs to publishing its figures."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from riskdb.arrays import Flags
from riskdb.backtest.statistics import REASONS
from riskdb.book.definitions import Book
from riskdb.engine.backtesting.batches import Outcome, cut_gradings
from riskdb.engine.backtesting.update import store_grades
from riskdb.engine.cluster import Cluster, open_cluster
from riskdb.engine.code_version import code_version
from riskdb.engine.daily.batch import store_estimates
from riskdb.engine.daily.exception_causes import store_analyses
from riskdb.engine.planning.batches import Batch, cut, read_limits
from riskdb.engine.planning.day_sets import Axis, first, last
from riskdb.engine.planning.planner import Request, Work, plan, union, works_for
from riskdb.engine.planning.timeline import Calendars
from riskdb.errors import RiskdbError, suggestion
from riskdb.market.calendars import WARNING_DAYS, exchange_codes
from riskdb.settings import Settings
from riskdb.store.figures import published, runs, write
from riskdb.store.figures.runs import PNL, Failure, Inputs, Run
from riskdb.store.figures.write import Figures
from riskdb.store.inputs import arrivals, loads, pnl_var
from riskdb.store.inputs.prices import observed_days
from riskdb.store.server.bulk import Text
from riskdb.store.server.database import Connection, database_url
from riskdb.store.server.schema import open_store

# Called with a stage's name, how much of it is done, and its total.
OnProgress = Callable[[str, int, int], None]
# The days that failed in this run, by portfolio and then by model.
Failed = dict[str, dict[str, int]]


@dataclass(frozen=True)
class RunReport:
    """`run_id` is None where nothing needed computing."""

    run_id: int | None = None
    first_day: date | None = None
    last_day: date | None = None
    portfolios: int = 0
    failures: list[Failure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # The feeds and files that failed before it.
    input_errors: list[str] = field(default_factory=list)
    # The files of the daily pack, where a flow wrote it.
    packs: list[Path] = field(default_factory=list)

    def __str__(self) -> str:
        if self.run_id is None:
            return "Everything is up to date: nothing was computed."
        days = f"{self.first_day}" + (f" to {self.last_day}" if self.last_day != self.first_day else "")
        return f"Run {self.run_id} published {self.portfolios:,} portfolio{'s' * (self.portfolios != 1)}, {days}."


def run(settings: Settings, request: Request, on_progress: OnProgress = lambda *_: None) -> RunReport:
    url = database_url(settings)
    with open_store(url) as connection:
        runs.take_run_turn(connection)
        inputs = Inputs(loads.last_load(connection), code_version(), settings.base_currency, settings.carry_days)
        book, calendars = read_book(connection, inputs, request)
        axis = calendars.axis
        late = runs.late_inputs_from(connection, inputs)
        redefined = _redefined(connection, book) if late else set()
        closed = _closed(connection, request)
        works = list(
            plan(book, calendars, runs.read_progress(connection, inputs, axis.origin), request, redefined, closed)
        )
        warnings = _warnings(works, calendars, request, settings.carry_days, bool(book.of("reported")))
        endings = _endings(works, calendars, request, settings)
        regraded = _regraded(connection, inputs, book, request, closed, warnings)
        if late and (request.portfolios or (request.first or date.max) > late):
            since = "DATE" if late == date.min else late
            warnings.append(
                "Inputs of days that are already published have been loaded since the last run. Their figures stay "
                f"as they are, and a late price's move is in no P&L, until `riskdb run --from {since}` redoes them"
                + " for every portfolio" * bool(request.portfolios)
                + (", where DATE is the first day that should change." if late == date.min else ".")
            )
        active = [work for work in works if work.due or work.withdrawn]
        if not active and not regraded:
            latest = min(request.last or date.max, runs.last_published_day(connection) or date.min)
            failures = _standing(connection, axis, works, request)
            failures += runs.capital_failures(connection, latest, request.portfolios)
            return RunReport(failures=failures, warnings=[*warnings, *endings.values()])

        days = _reported_days(active, calendars) if active else _regraded_days(connection, regraded)
        today = min(request.last or date.max, max(axis.day(axis.length - 1), days[1]))
        detailed = book.detailed(settings.detail, today)
        started = runs.start_run(
            connection,
            url,
            inputs,
            _definitions(book, active),
            days,
            request.reason,
            REASONS,
            (request.first, request.last),
            request.portfolios,
        )
        with runs.recording_failure(connection, started):
            _withdraw(connection, started, active, calendars)
            with open_cluster(settings) as cluster:
                limits = read_limits(connection, inputs, cluster.workers, settings.batch_memory)
                batches = cut(book, calendars, active, limits, detailed)
                failed = _estimate(cluster, started, batches, active, axis, on_progress)
                runs.refresh_statistics(connection, write.TABLES)
                outcomes = list(_outcomes(works, failed))
                gradings = list(cut_gradings(book, outcomes, regraded, axis, today, detailed, limits))
                unanalysed: dict[str, dict[str, int]] = {}
                for done, (_, found) in enumerate(cluster.each(store_grades, started, gradings), 1):
                    unanalysed |= {name: {PNL: axis.bits(own)} for name, own in found.items()}
                    on_progress("Backtests and capital", done, len(gradings))
                analyses = works_for({name: work.timeline for work in works for name in work.portfolios}, unanalysed)
                list(cluster.each(store_analyses, started, cut(book, calendars, analyses, limits)))
            runs.refresh_statistics(connection, write.TABLES)
            arrivals.note_absent_positions(connection, started, days[1], _computed_on(active, axis, days[1]))
            arrivals.write_notices(connection, started, days[1], "calendar", endings)
            progress = [(work.after(failed_days), names) for work, names, failed_days in outcomes]
            runs.publish(connection, started, axis.origin, progress, not request.portfolios)
        failures = _standing(connection, axis, works, request, failed)
        failures += runs.capital_failures(connection, days[1], request.portfolios)
        warnings += endings.values()
        warnings += published.for_attention(connection, days[1])
        return RunReport(
            started.id,
            *days,
            len({*regraded, *(name for work in active for name in work.portfolios)}),
            failures,
            warnings,
        )


def read_book(connection: Connection, inputs: Inputs, request: Request) -> tuple[Book, Calendars]:
    kinds = ["portfolio", "model", "ranking", "holder", "reported", "charge", "ruling", "holiday"]
    book = Book(loads.read_definitions(connection, inputs.last_load, kinds), inputs.base_currency)
    observed = observed_days(connection, inputs.last_load)
    if book.of("reported") and not len(observed):
        # Loaded VaR needs no prices. Nothing is held on this one day.
        observed = np.array(["1800-01-01"], observed.dtype)
    if not len(observed) or not (book.of("holder") or book.of("reported")):
        kind = "positions" if len(observed) else "prices"
        raise RiskdbError(f"There are no {kind} to run on. Load some with `riskdb load {kind} FILE`.")
    for name in set(request.portfolios).difference(book.portfolios()):
        raise RiskdbError(f'There is no portfolio "{name}". {suggestion(name, book.portfolios())}')
    if request.first and request.first > observed[-1].item() and book.of("holder"):
        raise RiskdbError(f"There are no prices for {request.first}: they end on {observed[-1]}. Load them first.")
    return book, Calendars(observed, partial(observed_days, connection, inputs.last_load), book)


def _closed(connection: Connection, request: Request) -> date | None:
    """The last day that the run must leave as it is."""
    if (request.reason or "").strip() or (closed := runs.signed_off_through(connection)) is None:
        return None
    if request.first and request.first <= closed:
        raise RiskdbError(
            f"The days through {closed} are signed off. To restate them, say why with --reason TEXT; "
            f"or start from {closed + timedelta(1)}."
        )
    return closed


def _regraded(
    connection: Connection, inputs: Inputs, book: Book, request: Request, closed: date | None, warnings: list[str]
) -> dict[str, date]:
    """The day from which each portfolio's backtests and capital take in what has been loaded for them."""
    since = runs.ungraded(connection, inputs)
    if request.first:
        ruled = (
            terms["portfolio"]
            for kind in ("charge", "ruling")
            for own in book.of(kind).values()
            for terms in own.values()
        )
        since |= {name: min(since.get(name, date.max), request.first) for name in {*book.of("reported"), *ruled}}
    since = {name: day for name, day in since.items() if not request.portfolios or name in request.portfolios}
    if closed and since and (earliest := min(since.values())) <= closed:
        warnings.append(
            "P&L, VaR, charges or rulings have been loaded for days that are signed off. They count there only after "
            f"`riskdb run --from {earliest} --reason TEXT`."
        )
        return {name: max(day, closed + timedelta(1)) for name, day in since.items()}
    return since


def _regraded_days(connection: Connection, regraded: dict[str, date]) -> tuple[date, date]:
    last_day = max(runs.last_published_day(connection) or date.min, pnl_var.last_day(connection) or date.min)
    return min(*regraded.values(), last_day), last_day


def _redefined(connection: Connection, book: Book) -> set[str]:
    before, day = runs.last_inputs(connection), runs.last_published_day(connection)
    assert before and day
    earlier = Book(loads.read_definitions(connection, before.last_load, ["model", "ranking"]), before.base_currency)
    return book.redefined_since(earlier, day)


def _warnings(
    works: Sequence[Work], calendars: Calendars, request: Request, carry_days: int, has_reported: bool
) -> list[str]:
    """Whatever would otherwise be absent without a word. Refuses a request that no portfolio has a day in."""
    affected: dict[str, list[str]] = {}
    asked = calendars.axis.through(request.last or date.max) & ~calendars.axis.before(request.first or date.min)
    latest = min(calendars.observed[-1], np.datetime64(request.last or date.max))
    in_range = False
    for work in works:
        if request.portfolios and work.portfolios[0] not in request.portfolios:
            continue
        in_range |= bool(work.withdrawn) or any(track.done & asked for _, track in work.after({}))
        texts = set(work.warnings)
        for model, bits in work.withdrawn.items():
            if model != PNL and (gone := calendars.axis.days(bits & ~work.before[model].failed)).size:
                texts.add(f'the estimates of "{model}" from {gone[0]} to {gone[-1]} no longer apply, and are withdrawn')
        calendar = work.timeline.spans[-1][1].calendar
        days = calendars.days(calendar)
        if (
            work.timeline.open >> (calendars.axis.length - 1)
            and len(days)
            and np.busday_count(days[-1], latest) > carry_days
        ):
            texts.add(f'calendar "{calendar}" has no day after {days[-1]}, so later days are not computed')
        for text in texts:
            affected.setdefault(text, []).extend(work.portfolios)
    if not in_range and not has_reported:
        span = f"from {request.first or calendars.observed[0]} to {request.last or calendars.observed[-1]}"
        if not any(calendars.bits(setup.calendar) & asked for work in works for _, setup in work.timeline.spans):
            raise RiskdbError(
                f"Nothing can be computed {span}: no portfolio's calendar has such a day. Check the date."
            )
        raise RiskdbError(
            f"Nothing can be computed {span}: no portfolio has positions, a model and a full window of prices on a day "
            "of its calendar. Check the dates against reporting.positions and reporting.prices."
        )
    return [
        f"{min(names)}{f' and {len(names) - 1:,} more' if len(names) > 1 else ''}: {text}."
        for text, names in sorted(affected.items())
    ]


def _endings(works: Sequence[Work], calendars: Calendars, request: Request, settings: Settings) -> dict[str, str]:
    """A warning for each calendar in use, the schedule's too, whose holidays are about to end or have ended."""
    today = min(calendars.observed[-1].item(), request.last or date.max)
    later = ~calendars.axis.before(today)
    names = {
        setup.calendar for work in works for days, setup in work.timeline.spans if days & work.timeline.open & later
    }
    if isinstance(settings.holidays, str) and settings.holidays in exchange_codes():
        names.add(settings.holidays)
    used = map(calendars.named, sorted(names))
    return {calendar.name: calendar.ending for calendar in used if (calendar.last - today).days <= WARNING_DAYS}


def _reported_days(works: Sequence[Work], calendars: Calendars) -> tuple[date, date]:
    """The first and last day with estimates to compute or withdraw, or failing those with P&L."""
    days = union(
        bits for work in works for part in (work.due, work.withdrawn) for model, bits in part.items() if model != PNL
    )
    days = days or union(work.changed({}) for work in works)
    return calendars.axis.day(first(days).bit_length() - 1), calendars.axis.day(last(days).bit_length() - 1)


def _computed_on(works: Sequence[Work], axis: Axis, day: date) -> list[str]:
    bit = last(axis.through(day))
    return [name for work in works if union(work.due.values()) & bit for name in work.portfolios]


def _definitions(book: Book, works: Sequence[Work]) -> list[dict[str, Any]]:
    used = {
        (name, since)
        for work in works
        for days, setup in work.timeline.spans
        for name, since in setup.models
        if work.due.get(name, 0) & days
    }
    return [
        {
            "name": name,
            "effective_from": (since and since != date.min and since.isoformat()) or None,
            **asdict(book.model(name, since, False)),
        }
        for name, since in sorted(used, key=str)
    ]


def _withdraw(connection: Connection, started: Run, works: Sequence[Work], calendars: Calendars) -> None:
    tracks = [(work, model) for work in works for model in work.withdrawn]
    for number, (work, model) in enumerate(tracks, 1):
        days = calendars.axis.days(work.withdrawn[model])
        owners = np.repeat(np.arange(len(work.portfolios)), len(days))
        days = np.tile(days, len(work.portfolios))
        scope: dict[str, Any] = {"portfolio": Text(owners, work.portfolios), "first_day": days, "last_day": days}
        by_model = {**scope, "model": Text(np.zeros_like(owners), [model])}
        figures = {"pnl": Figures(None, scope, "as_of")} if model == PNL else {"estimate": Figures(None, by_model)}
        figures |= {table: Figures(None, by_model) for table in write.OF_OFFICIAL if model != PNL}
        figures |= {"analysis": Figures(None, scope, "as_of")} if model == PNL else {}
        figures["probability"] = Figures(None, scope if model == PNL else by_model)
        write.write_batch(connection, started, -number, {**figures, "failure": Figures(None, by_model, "held_on")})


def _estimate(
    cluster: Cluster, started: Run, batches: Iterator[Batch], works: Sequence[Work], axis: Axis, on_progress: OnProgress
) -> Failed:
    total = sum(len(work.portfolios) * days.bit_count() for work in works for days in work.due.values())
    done = 0
    failed: Failed = {}
    on_progress("Estimates", done, total)
    for batch, flags in cluster.each(store_estimates, started, batches):
        _note_failures(failed, batch, flags, axis)
        done += int(batch.due.sum())
        on_progress("Estimates", done, total)
    return failed


def _note_failures(failed: Failed, batch: Batch, flags: Flags, axis: Axis) -> None:
    models = [*(slot.name for slot in batch.slots), PNL]
    for row, slot in np.argwhere(flags.any(axis=0)).tolist():
        own = failed.setdefault(batch.portfolios[row], {})
        own[models[slot]] = own.get(models[slot], 0) | axis.bits(batch.days[batch.as_of[flags[:, row, slot]]])


def _outcomes(works: Sequence[Work], failed: Failed) -> Iterator[Outcome]:
    """Each piece of work, split by the days on which its portfolios failed."""
    for work in works:
        if sound := [name for name in work.portfolios if name not in failed]:
            yield work, sound, {}
        yield from ((work, [name], failed[name]) for name in work.portfolios if name in failed)


def _standing(
    connection: Connection, axis: Axis, works: Sequence[Work], request: Request, failed: Failed | None = None
) -> list[Failure]:
    """The failures on the days that were computed or asked for, and on the latest day."""
    since = {}
    for work, names, failed_days in _outcomes(works, failed or {}):
        if days := union(track.failed for _, track in work.after(failed_days)) & work.watched:
            since.update(dict.fromkeys(names, axis.day(first(days).bit_length() - 1)))
    return runs.standing_failures(connection, since, request.last or date.max) if since else []
