"""The official figures of a few portfolios on one day, computed in this process and not stored."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date

from riskdb.book.timeline import Timeline
from riskdb.engine.daily.batch import compute_batch
from riskdb.engine.daily.figure import DailyFigure
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.engine.daily.results import BatchResults
from riskdb.engine.planning.batches import Batch, cut_batches
from riskdb.engine.planning.budget import read_budget
from riskdb.engine.planning.inputs import pin_inputs
from riskdb.engine.planning.work import Work
from riskdb.errors import RiskdbError, suggestion
from riskdb.outdating.state import State
from riskdb.settings import Settings
from riskdb.store.inputs.prices import has_prices
from riskdb.store.server.database import Connection


def one_day(
    state: State, settings: Settings, portfolios: Collection[str], day: date, figures: Sequence[DailyFigure]
) -> Iterator[BatchResults]:
    """The official estimates, and these figures that belong to them."""
    for batch in batches_of(state, settings, portfolios, day):
        yield compute_batch(BatchInputs(state.connection, state.inputs, batch), figures)


def batches_of(state: State, settings: Settings, portfolios: Collection[str], day: date) -> Iterator[Batch]:
    """The official estimates' batches. A portfolio that is closed that day, or whose calendar lacks it, is in none."""
    book, calendars = state.book, state.calendars
    asked, works, alike = calendars.axis.on(day), [], dict[Timeline, list[str]]()
    for name in portfolios:
        alike.setdefault(state.timelines[name], []).append(name)
    for timeline, names in alike.items():
        for days, setup in timeline.spans:
            if setup.official and asked & days & timeline.open & calendars.day_set(setup.calendar):
                works.append(Work(names, timeline, {setup.official: asked}, last_day=asked))
    budget = read_budget(state.connection, state.inputs, 1, settings.batch_memory)
    return cut_batches(book, calendars, works, budget, portfolios)


def state_with(connection: Connection, settings: Settings, portfolio: str) -> State:
    """The inputs that are now in force, which must have this portfolio and something to value it on."""
    state = State(connection, pin_inputs(connection, settings))
    if not (has_prices(connection) or state.book.vectors):
        raise RiskdbError("There are no prices to run on. Load some with `riskdb load prices FILE`.")
    if portfolio not in (names := state.book.portfolio_names()):
        raise RiskdbError(f'There is no portfolio "{portfolio}". {suggestion(portfolio, names)}')
    return state
