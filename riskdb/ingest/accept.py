"""Clearing blocked values. It is a load of its own."""

from datetime import date

from riskdb.book import Book, Terms
from riskdb.errors import RiskdbError, suggestion
from riskdb.ingest.load import LoadReport, report_of
from riskdb.ingest.price_checks import check_prices
from riskdb.settings import Settings
from riskdb.store import loads
from riskdb.store.database import database_url
from riskdb.store.prices import observed_days
from riskdb.store.schema import open_store


def accept(settings: Settings, factor: str, first: date, last: date, reason: str) -> LoadReport:
    with open_store(database_url(settings)) as connection:
        with loads.open_load(connection, "accept", [{"kind": "acceptance", "source": reason}]) as load:
            book = Book(loads.read_definitions(connection, load.id), settings.base_currency)
            blocked = {day: terms for day, terms in book.of("block").get(factor, {}).items() if terms}
            if not (chosen := sorted(day for day in blocked if first <= day <= last)):
                listed = ", ".join(map(str, sorted(blocked)[-5:]))
                remedy = (
                    f"It is blocked on {listed}." if blocked else suggestion(factor, book.of("block").keys() - {factor})
                )
                raise RiskdbError(f'"{factor}" has no blocked value on {first}. {remedy or "See reporting.findings."}')
            accepted: dict[date, Terms] = {day: {"value": blocked[day]["value"], "reason": reason} for day in chosen}
            # Where the series has stayed at the new level, the step is real, and later values need no word each.
            days = observed_days(connection, load.id, factor).tolist()
            at = days.index(chosen[0])
            if at and days[at - 1] not in blocked and all(day in blocked for day in days[at:]):
                accepted[chosen[0]] = {**accepted[chosen[0]], "onward": True}
            loads.write_definitions(connection, load.id, {"acceptance": {factor: accepted}})
            book.definitions.setdefault("acceptance", {}).setdefault(factor, {}).update(accepted)
            notes = check_prices(connection, load, book, loads.number_symbols(connection, ()), None, [factor])
        return report_of(connection, load, {"accepted": f"{len(chosen):,} value(s) of {factor}"}, notes)
