"""Clearing findings that a person has looked into. It is a load of its own."""

from datetime import date

from riskdb.book.book import Book
from riskdb.book.definitions import Terms
from riskdb.errors import RiskdbError, suggestion
from riskdb.ingest.load import LoadReport, mark_outdated
from riskdb.ingest.prices.checks import check_prices
from riskdb.settings import Settings
from riskdb.store.inputs import loads
from riskdb.store.inputs.loads import OpenLoad
from riskdb.store.inputs.prices import observed_days
from riskdb.store.inputs.stated import Stated, write_stated
from riskdb.store.server.database import Connection, database_url
from riskdb.store.server.schema import open_store

_KINDS = ("block", "doubt", "position_warning")
Found = dict[date, Terms]


def accept(settings: Settings, name: str, first: date, last: date, reason: str, who: str = "") -> LoadReport:
    """Clear the findings on a factor, or the warnings on a portfolio's snapshots, from `first` to `last`."""
    with open_store(database_url(settings)) as connection:
        with loads.open_load(connection, "accept", [{"kind": "acceptance", "source": reason}], who) as load:
            book, notes = loads.open_book(connection, load.id, settings.base_currency), list[str]()
            standing = {
                kind: {day: terms for day, terms in book.of(kind).get(name, {}).items() if terms} for kind in _KINDS
            }
            # A large move that is real is cleared as a blocked value is.
            moves = book.of("warning").get(name, {}).items()
            standing["block"] |= {day: terms for day, terms in moves if terms.get("check") == "large_move"}
            chosen = {
                kind: {day: own[day] for day in sorted(own) if first <= day <= last} for kind, own in standing.items()
            }
            if chosen["block"] or chosen["doubt"]:
                summary = f"{len(chosen['block'] | chosen['doubt']):,} value(s) of {name}"
                notes = _accept_values(connection, load, book, name, chosen["block"], chosen["doubt"], reason)
            elif chosen["position_warning"]:
                summary = f"{len(chosen['position_warning']):,} snapshot(s) of {name}"
                _accept_positions(connection, load, book, name, chosen["position_warning"], reason)
            else:
                listed = ", ".join(map(str, sorted({day for own in standing.values() for day in own})[-5:]))
                others = {other for kind in _KINDS for other in book.of(kind)} - {name}
                is_blocked = any(book.blocked_prices.get(name, {}).values())
                remedy = (
                    f"It {'is blocked' if is_blocked else 'has warnings'} on {listed}."
                    if listed
                    else suggestion(name, others)
                )
                raise RiskdbError(
                    f'"{name}" has no blocked value or warning to accept on {first}. '
                    f"{remedy or 'See reporting.findings.'}"
                )
            load.has_changes = True
            notes += mark_outdated(connection, load)
        return LoadReport(load.id, {"accepted": summary}, notes)


def _accept_values(
    connection: Connection, load: OpenLoad, book: Book, factor: str, blocked: Found, doubts: Found, reason: str
) -> list[str]:
    accepted: Found = {day: {"value": terms["value"], "reason": reason} for day, terms in blocked.items()}
    if blocked:
        # Where the series has stayed at the new level, the step is real, and later values need no word each.
        days, first, every = (
            observed_days(connection, load.id, factor).tolist(),
            min(blocked),
            book.blocked_prices.get(factor, {}),
        )
        at = days.index(first)
        if at and not every.get(days[at - 1]) and all(every.get(day) for day in days[at:]):
            accepted[first] = {**accepted[first], "onward": True}
    for day, terms in doubts.items():
        accepted[day] = {**accepted.get(day, {}), "reason": reason, "doubt": terms["check"]}
    book.price_acceptances.setdefault(factor, {}).update(accepted)
    loads.write_definitions(connection, load.id, {"acceptance": {factor: accepted}})
    write_stated(connection, load.id, Stated.of_cells("acceptance", ((factor, day) for day in accepted)))
    return check_prices(connection, load, book, loads.number_symbols(connection, ()), None, [factor])


def _accept_positions(
    connection: Connection, load: OpenLoad, book: Book, name: str, warned: Found, reason: str
) -> None:
    earlier = book.position_acceptances.get(name, {})
    accepted: Found = {
        day: {"messages": earlier.get(day, {}).get("messages", {}) | terms["messages"], "reason": reason}
        for day, terms in warned.items()
    }
    cleared: Found = {day: {} for day in warned}
    loads.write_definitions(
        connection, load.id, {"position_acceptance": {name: accepted}, "position_warning": {name: cleared}}
    )
    write_stated(connection, load.id, Stated.of_cells("position_acceptance", ((name, day) for day in accepted)))
