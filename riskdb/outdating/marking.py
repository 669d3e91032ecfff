"""Finding what a change of inputs makes outdated, and marking it.

The inputs before and after are compared, so a load, a withdrawal, a setting and a calendar are all treated alike.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta

from riskdb.book.day_sets import NO_DAYS, Axis, DaySet
from riskdb.book.timeline import Timeline
from riskdb.outdating import portfolios
from riskdb.outdating.comparison import Comparison
from riskdb.outdating.holdings import outdate_holdings
from riskdb.outdating.market import find_market_changes
from riskdb.outdating.progress import PNL, Progress, Track, estimated, read_progress
from riskdb.outdating.standardised import standardised_marks
from riskdb.outdating.vectors import outdate_vectors
from riskdb.regulation.funds import NONE, FundRegime
from riskdb.regulation.regimes import REGIMES
from riskdb.store.figures import outdated, runs
from riskdb.store.figures.outdated import Mark
from riskdb.store.figures.runs import Inputs
from riskdb.store.server.database import Connection

# The kinds of definition that the rules look at, and those that no figure reads or that only follow other inputs.
# A kind that is in neither list outdates every portfolio from its effective date.
_COMPARED = """factor instrument cash unknown block doubt unadjusted holiday portfolio model ranking stress charge
    ruling reported position_warning scenario_pnl dividend action proxy nav limit crif issuer"""
_UNREAD = (
    "alias split tag priced emptied holder warning revision cross acceptance position_acceptance business_calendar"
)
_KNOWN_KINDS = {*_COMPARED.split(), *_UNREAD.split()}


def find_marks(connection: Connection, before: Inputs, after: Inputs) -> list[Mark]:
    """The marks on the published figures that may differ under the later inputs. They have no cause yet."""
    comparison = Comparison(connection, before, after, runs.last_published_day(connection) or date.min)
    changes = find_market_changes(comparison)
    outdate_holdings(comparison, changes)
    may_move_days = changes.has_prices or comparison.written.keys() & {"holiday", "scenario_pnl"}
    if may_move_days or before.calendars != after.calendars:
        portfolios.outdate_calendars(comparison)
    portfolios.outdate_positions(comparison)
    outdate_vectors(comparison)
    portfolios.outdate_setups(comparison)
    portfolios.outdate_stressed(comparison)
    portfolios.outdate_supervised(comparison)
    portfolios.outdate_net_assets(comparison)
    portfolios.outdate_limited(comparison)
    if before.carry_days != after.carry_days:
        comparison.outdate_all(date.min)
    for kind in comparison.written.keys() - _KNOWN_KINDS:
        if days := [day for _, day in comparison.changed(kind)]:
            comparison.outdate_all(min(days))
    onward = [Mark([name], "backtests", day, date.max) for name, day in comparison.backtests.items()]
    return [*_daily_marks(comparison), *onward, *standardised_marks(comparison, changes)]


def _daily_marks(comparison: Comparison) -> Iterator[Mark]:
    """Days after a portfolio's last figure are left out. They are merely missing, and any run computes them."""
    if not comparison.daily and not comparison.causes:
        return
    axis, reported = comparison.axis, comparison.old.book.reported
    progress = {name: own for own, names in read_progress(comparison.connection, axis) for name in names}
    alike: dict[tuple[int, int, DaySet, DaySet, bool], list[str]] = {}
    for name in sorted((comparison.daily.keys() | comparison.causes.keys()) & (progress.keys() | reported.keys())):
        both = comparison.daily.get(name, NO_DAYS), comparison.causes.get(name, NO_DAYS)
        alike.setdefault(
            (id(progress.get(name)), id(comparison.new.timelines.get(name)), *both, name in reported), []
        ).append(name)
    for (_, _, daily, causes, is_reported), names in alike.items():
        own = progress.get(names[0], {})
        has_later_pnl = own.get(PNL, Track()).done & estimated(own).last().from_first()
        published = axis.through(comparison.last_day) if has_later_pnl or is_reported else estimated(own).through_last()
        timeline = comparison.new.timelines.get(names[0])
        for days in (daily & published).runs():
            reaches = date.max if is_reported else last_day_reached(days, own, timeline, axis)
            yield Mark(names, "daily", axis.first_day(days), axis.last_day(days), reaches)
        for days in ((causes & published) - daily).runs():
            yield Mark(names, "causes", axis.first_day(days), axis.last_day(days), axis.last_day(days))


def last_day_reached(days: DaySet, progress: Progress, timeline: Timeline | None, axis: Axis) -> date:
    """The last day whose traffic light or capital may count one of these days, or date.max if that is yet to come."""
    regimes = [REGIMES[setup.regime] for _, setup in timeline.spans] if timeline else []
    # A fund's days in breach count back for as long as the breach has lasted.
    if any(isinstance(regime, FundRegime) and regime is not NONE for regime in regimes):
        return date.max
    lights = [light.days for regime in regimes for light in (regime.traffic_light, regime.desk_light) if light]
    # Where the currency changes, a day with both figures is still no observation.
    count = max([0, *lights, *(regime.earlier_days + 1 for regime in regimes)]) + len(regimes)
    later, with_pnl, ends = days.last().later().from_first(), progress.get(PNL, Track()).succeeded, []
    for model, track in progress.items():
        if model != PNL and track.done & later:
            observed = axis.days(track.succeeded & with_pnl & later)
            ends.append(observed[count - 1].item() if 0 < count <= len(observed) else date.max)
    last: date = max(ends, default=date.max)
    if last == date.max:
        return last
    # The count at a quarter's end is shown all through the next quarter. That end may be a holiday after `last`.
    return _end_of_quarter(last + timedelta(7))


def _end_of_quarter(day: date) -> date:
    year, month = divmod(day.year * 12 + (day.month + 2) // 3 * 3, 12)
    return date(year, month + 1, 1) - timedelta(1)


def mark_load(connection: Connection, load_id: int) -> None:
    """Mark what a load outdates. Call it in the load's transaction, or while holding the loads' lock."""
    if (pinned := runs.last_inputs(connection)) is not None:
        marks = find_marks(connection, replace(pinned, last_load=load_id - 1), replace(pinned, last_load=load_id))
        outdated.add_marks(connection, (mark._replace(load_id=load_id) for mark in marks))


def unmark_restored(connection: Connection, load_id: int) -> None:
    """Clear the marks of the loads since the last run, for each portfolio whose inputs are again what that run saw."""
    if not runs.hold_off_runs(connection) or (pinned := runs.last_inputs(connection)) is None:
        return
    differing = {
        name for mark in find_marks(connection, pinned, replace(pinned, last_load=load_id)) for name in mark.portfolios
    }

    def still_marked(mark: Mark) -> Sequence[str]:
        is_recent = mark.load_id is not None and mark.load_id > pinned.last_load
        return [name for name in mark.portfolios if name in differing] if is_recent else mark.portfolios

    marks = [
        mark._replace(portfolios=names) for mark in outdated.read_marks(connection) if (names := still_marked(mark))
    ]
    outdated.replace_marks(connection, marks)
