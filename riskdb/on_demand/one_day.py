"""The official figures of a few portfolios on one day, computed in this process and not stored."""

from collections.abc import Collection, Iterator
from datetime import date

from riskdb.engine.daily.batch import compute, read_inputs
from riskdb.engine.daily.results import Sheet
from riskdb.engine.planning.batches import Batch, cut, read_limits
from riskdb.engine.planning.planner import Request, Work
from riskdb.engine.planning.timeline import timelines
from riskdb.engine.run import read_book
from riskdb.settings import Settings
from riskdb.store.figures.runs import Inputs, Track
from riskdb.store.server.database import Connection


def one_day(
    connection: Connection,
    settings: Settings,
    inputs: Inputs,
    portfolios: Collection[str],
    day: date,
    detailed: bool = False,
) -> Iterator[Sheet]:
    for batch in batches_of(connection, settings, inputs, portfolios, day, detailed):
        yield compute(batch, *read_inputs(connection, inputs, batch))


def batches_of(
    connection: Connection,
    settings: Settings,
    inputs: Inputs,
    portfolios: Collection[str],
    day: date,
    detailed: bool = False,
) -> Iterator[Batch]:
    """A portfolio that is not open that day, or whose calendar lacks it, is in no batch."""
    book, calendars = read_book(connection, inputs, Request())
    bit, works = calendars.axis.through(day) & ~calendars.axis.before(day), []
    for timeline, names in timelines(book, calendars.axis).items():
        chosen = [name for name in names if name in portfolios]
        for days, setup in timeline.spans:
            if chosen and setup.official and bit & days & timeline.open & calendars.bits(setup.calendar):
                # The day counts as done, so that the sheets' rows take the place of any that are stored.
                works.append(Work(chosen, timeline, {setup.official: Track(bit)}, {setup.official: bit}, last_day=bit))
    limits = read_limits(connection, inputs, 1, settings.batch_memory)
    return cut(book, calendars, works, limits, set(portfolios) if detailed else set())
