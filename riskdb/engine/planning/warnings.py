"""What a run says of the figures that it will not compute, and of calendars that are about to end."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from riskdb.book.book import Book
from riskdb.book.timeline import Calendars
from riskdb.engine.planning.work import Work
from riskdb.engine.request import Request
from riskdb.errors import RiskdbError, and_more
from riskdb.market.calendars import WARNING_DAYS, exchange_codes
from riskdb.outdating.progress import PNL
from riskdb.settings import Settings
from riskdb.valuation.vectors import VECTORS_CALENDAR


def refuse_empty_request(works: Sequence[Work], calendars: Calendars, request: Request, has_vectors: bool) -> None:
    """Refuse a request in whose days none of its portfolios can have a figure."""
    asked = calendars.axis.between(request.first, request.last)
    for work in _chosen(works, request):
        if work.withdrawn or any(track.done & asked for track in work.after({}).values()):
            return
    span = f"from {request.first or calendars.observed[0]} to {request.last or calendars.observed[-1]}"
    if not any(calendars.day_set(setup.calendar) & asked for work in works for _, setup in work.timeline.spans):
        raise RiskdbError(f"Nothing can be computed {span}: no portfolio's calendar has such a day. Check the date.")
    raise RiskdbError(
        f"Nothing can be computed {span}: no portfolio has positions, a model and a full window of prices on a day "
        "of its calendar. Check the dates against reporting.positions and reporting.prices."
        + (f" {VECTORS_CALENDAR}" if has_vectors else "")
    )


def absence_warnings(works: Sequence[Work], calendars: Calendars, request: Request, carry_days: int) -> list[str]:
    """A warning for whatever would otherwise be absent without a word, with the portfolios that it concerns."""
    axis, affected = calendars.axis, dict[str, list[str]]()
    latest = min(calendars.observed[-1], np.datetime64(request.last or date.max))
    for work in _chosen(works, request):
        texts = set(work.warnings)
        for model, withdrawn in work.withdrawn.items():
            if model != PNL and (gone := withdrawn - work.before[model].failed):
                span = f"from {axis.first_day(gone)} to {axis.last_day(gone)}"
                texts.add(f'the estimates of "{model}" {span} no longer apply, and are withdrawn')
        calendar = work.timeline.spans[-1][1].calendar
        days, is_still_open = calendars.days(calendar), work.timeline.open & axis.on(axis.end)
        if is_still_open and len(days) and np.busday_count(days[-1], latest) > carry_days:
            texts.add(f'calendar "{calendar}" has no day after {days[-1]}, so later days are not computed')
        for text in texts:
            affected.setdefault(text, []).extend(work.portfolios)
    return [
        f"{min(names)}{f' and {len(names) - 1:,} more' if len(names) > 1 else ''}: {text}."
        for text, names in sorted(affected.items())
    ]


def changed_base_currency(book: Book, bases: set[str]) -> list[str]:
    """Warnings for the prices and portfolios whose currency has changed with the setting. Nothing is converted.

    bases: the base currencies of the last run, and of the loads since then.
    """
    if not (earlier := " or ".join(sorted(bases - {book.base_currency}))):
        return []
    said = []
    if names := book.without_currency(book.priced):
        said.append(
            f'The prices of "{names[0]}"{and_more(len(names) - 1)} name no currency. They were taken to be in '
            f"{earlier}, and are now taken to be in {book.base_currency}. If any really are in {earlier}, change "
            "base_currency back in riskdb.toml, or declare them in a factors file."
        )
    if names := [name for name in book.portfolio_names() if not book.declared_currency(name, date.max)]:
        said.append(
            f'No currency is declared for the portfolio "{names[0]}"{and_more(len(names) - 1)}. Its figures, and any '
            f"amounts that name no currency, were in {earlier} and are now in {book.base_currency}. To keep them in "
            f"{earlier}, give it that currency in a portfolios file."
        )
    return said


def ending_calendars(
    works: Sequence[Work], calendars: Calendars, request: Request, settings: Settings
) -> dict[str, str]:
    """A warning for each calendar in use, the schedule's too, whose holidays are about to end or have ended."""
    today = min(calendars.observed[-1].item(), request.last or date.max)
    later = calendars.axis.between(today, None)
    names = {
        setup.calendar for work in works for days, setup in work.timeline.spans if days & work.timeline.open & later
    }
    if isinstance(settings.holidays, str) and settings.holidays in exchange_codes():
        names.add(settings.holidays)
    used = map(calendars.named, sorted(names))
    return {calendar.name: calendar.ending for calendar in used if (calendar.last - today).days <= WARNING_DAYS}


def _chosen(works: Sequence[Work], request: Request) -> list[Work]:
    return [work for work in works if not request.portfolios or work.portfolios[0] in request.portfolios]
