"""Outdating the portfolios that have vectors of scenario P&L, and their ancestors."""

from datetime import date

from riskdb.book.day_sets import union
from riskdb.book.timeline import days_with_vectors
from riskdb.outdating.comparison import Comparison


def outdate_vectors(comparison: Comparison) -> None:
    """A set counts until the next, if only to say that it is too old. Loaded P&L stands in for the vectors' own."""
    book, axis = comparison.new.book, comparison.axis
    for name, day in comparison.changed("scenario_pnl"):
        following = min((later for later in book.vectors.get(name, ()) if later > day), default=date.max)
        held = union(days_with_vectors(state.book, name, axis) for state in (comparison.old, comparison.new))
        for portfolio, days in comparison.holding(name, axis.span(day, following) & held):
            comparison.outdate(portfolio, days)
    for name in book.vectors if comparison.reported else ():
        for portfolio, held in comparison.holding(name, days_with_vectors(book, name, axis)):
            sources = {name, portfolio} & comparison.reported.keys()
            if since := min((comparison.reported[source] for source in sources), default=None):
                # A P&L is dated after the day of its holdings, so it may be the first without them.
                own = comparison.new.calendars.days_of(comparison.new.timelines[portfolio])
                comparison.outdate(portfolio, held.through_next(own) & axis.between(since, None))
