"""Holidays that are added to a calendar, or removed from it."""

from collections.abc import Sequence

from riskdb.errors import suggestion
from riskdb.ingest.forms import Entry, Form, one_of
from riskdb.ingest.kind import definitions
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.cells import parse_name
from riskdb.market import business_days, calendars

_STATUSES = {
    **dict.fromkeys(["closed", "holiday", "add", "yes", "true"], "closed"),
    **dict.fromkeys(["open", "remove", "no", "false"], "open"),
    "usual": "usual",
}


def _status(text: str) -> str:
    return _STATUSES[one_of(_STATUSES)(text)]


_FORM = Form("holiday", ["calendar", "date"], {"status": _status, "name": parse_name}, days=["date"], ahead=True)


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    for name, entry in {entry.name: entry for entry in reversed(entries)}.items():
        if name == calendars.WEEKDAYS:
            continue
        if name not in calendars.exchange_codes():
            of_trades = set(business_days.known_names()) - {business_days.WEEKDAYS}
            if name in of_trades and business_days.usual_name(name) == name:
                continue
            choices = [calendars.WEEKDAYS, *calendars.exchange_codes(), *of_trades]
            remedy = suggestion(name, choices, 'Use "weekdays", an exchange code such as XNYS, or USGS, TARGET or UK.')
            if (usual := business_days.usual_name(name)) in of_trades:
                remedy = f'Write it as "{usual}".'
            raise entry.error(f'there is no calendar "{name}" to have holidays. {remedy}')
        holidays = loading.book.holidays_of(name)
        if (last := calendars.known_years(calendars.packaged_years(name), holidays)[1]) > calendars.packaged_years(
            name
        )[1]:
            count = sum(day.year == last.year and not is_open for day, is_open in holidays.items())
            loading.notes.append(f"{name} now counts as complete through {last}, with {count} holiday(s) in that year.")


HOLIDAYS = definitions("holidays", _FORM, _FORM.entries, _check, is_versioned=False)
