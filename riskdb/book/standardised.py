"""Which portfolios have a standardised charge, on which days, and under which rules."""

from collections.abc import Iterator
from datetime import date
from functools import cached_property
from itertools import pairwise

from riskdb.book.book import Book
from riskdb.book.day_sets import NO_DAYS, Axis, DaySet, union
from riskdb.book.definitions import Terms
from riskdb.book.timeline import Calendars, Timeline
from riskdb.pricing.exposures import OnCredit
from riskdb.pricing.instrument import Instrument
from riskdb.regulation.regimes import REGIMES
from riskdb.regulation.standardised.rules import Rules
from riskdb.regulation.standardised.tables import BASEL

# The terms of a portfolio that its descendants inherit.
TABLES_TERM = "standardised_rules"
RELIEFS = ("girr_relief", "fx_relief", "covered_bond_relief")


def rules_of(book: Book, portfolio: str, day: date) -> Rules:
    terms = {key: value for _, own in reversed(list(book.lineage(portfolio, day))) for key, value in own.items()}
    reliefs = (terms.get(relief, True) for relief in RELIEFS)
    return Rules(book.currency(portfolio, day), terms.get(TABLES_TERM, BASEL), *reliefs)


def classified_by(book: Book, instrument: Instrument) -> list[str]:
    """The names whose rows in an issuers file classify an instrument. The terms of the last go before the others'."""
    underlying = instrument.credit_name if isinstance(instrument, OnCredit) else instrument.factor
    return [*((*book.links.names_of(underlying), underlying) if underlying else ()), instrument.name]


def issuer_terms(book: Book, instrument: Instrument, day: date) -> Terms:
    names = classified_by(book, instrument) if book.issuers else ()
    return {key: value for name in names for key, value in book.issuers.terms(name, day).items()}


def held_through(book: Book, axis: Axis, holder: str, days: DaySet) -> Iterator[tuple[str, DaySet]]:
    """The holder and its ancestors, each with those of the days on which it holds what the holder has."""
    for start, end in pairwise([*book.turning_days(holder), date.max]):
        if own := days & axis.span(start, end):
            yield from ((name, own) for name, _ in book.lineage(holder, start))


def days_in_force(book: Book, axis: Axis, holder: str, day: date) -> DaySet:
    """The days on which a holder's CRIF of some day would count: until its next, if it has one."""
    return axis.span(day, min((later for later in book.crif.get(holder, ()) if later > day), default=date.max))


class StandardisedDays:
    """A portfolio with positions has the charge on each of its days, if its regime or its terms ask for it or a CRIF
    is in force in it or below it. One without positions has it on the dates of those CRIF files."""

    def __init__(self, book: Book, calendars: Calendars) -> None:
        self._book, self._calendars = book, calendars
        # By portfolio: the dates of the CRIF files in it or below it, and the days on which any is in force.
        self.dated: dict[str, DaySet] = {}
        self._in_force: dict[str, DaySet] = {}
        axis = calendars.axis
        for holder, versions in book.crif.items():
            spans = zip(sorted(versions), [*sorted(versions)[1:], date.max], strict=True)
            in_force = union(axis.on(day) if versions[day]["is_last"] else axis.span(day, end) for day, end in spans)
            for found, days in ((self.dated, union(map(axis.on, versions))), (self._in_force, in_force)):
                for name, own in held_through(book, axis, holder, days):
                    found[name] = found.get(name, NO_DAYS) | own

    @cached_property
    def _is_asked_by_terms(self) -> bool:
        return any(TABLES_TERM in terms for versions in self._book.portfolios.values() for terms in versions.values())

    def may_have_any(self, timeline: Timeline) -> bool:
        """It is quicker than asking for each of the portfolios that have this timeline."""
        return bool(self.dated or self._is_asked_by_terms or _asked_by_regime(timeline))

    def of(self, portfolio: str, timeline: Timeline) -> DaySet:
        book, asked = self._book, _asked_by_regime(timeline) | self._in_force.get(portfolio, NO_DAYS)
        for start, end in pairwise([*book.turning_days(portfolio), date.max]) if self._is_asked_by_terms else ():
            if any(TABLES_TERM in terms for _, terms in book.lineage(portfolio, start)):
                asked |= self._calendars.axis.span(start, end)
        with_positions = asked & timeline.open and asked & timeline.open & self._calendars.days_of(timeline)
        return with_positions | (self.dated.get(portfolio, NO_DAYS) - timeline.open)


def _asked_by_regime(timeline: Timeline) -> DaySet:
    return union(days for days, setup in timeline.spans if REGIMES[setup.regime].uses_standardised)
