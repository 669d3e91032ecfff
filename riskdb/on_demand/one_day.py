"""The official figures of a few portfolios on one day, computed in this process and not stored."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date

from riskdb.book.timeline import timelines
from riskdb.engine.daily.batch import compute_batch
from riskdb.engine.daily.figure import DailyFigure
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.engine.daily.results import BatchResults
from riskdb.engine.planning.batches import Batch, cut_batches
from riskdb.engine.planning.budget import read_budget
from riskdb.engine.planning.inputs import read_book
from riskdb.engine.planning.work import Work
from riskdb.engine.request import Request
from riskdb.settings import Settings
from riskdb.store.figures.runs import Inputs
from riskdb.store.server.database import Connection


def one_day(
    connection: Connection,
    settings: Settings,
    inputs: Inputs,
    portfolios: Collection[str],
    day: date,
    figures: Sequence[DailyFigure],
) -> Iterator[BatchResults]:
    """The official estimates, and these figures that belong to them."""
    for batch in batches_of(connection, settings, inputs, portfolios, day):
        yield compute_batch(BatchInputs(connection, inputs, batch), figures)


def batches_of(
    connection: Connection, settings: Settings, inputs: Inputs, portfolios: Collection[str], day: date
) -> Iterator[Batch]:
    """The official estimates' batches. A portfolio that is closed that day, or whose calendar lacks it, is in none."""
    book, calendars = read_book(connection, inputs, Request())
    asked, works = calendars.axis.on(day), []
    for timeline, names in timelines(book, calendars.axis).items():
        chosen = [name for name in names if name in portfolios]
        for days, setup in timeline.spans:
            if chosen and setup.official and asked & days & timeline.open & calendars.day_set(setup.calendar):
                works.append(Work(chosen, timeline, {setup.official: asked}, last_day=asked))
    return cut_batches(book, calendars, works, read_budget(connection, inputs, 1, settings.batch_memory), portfolios)
