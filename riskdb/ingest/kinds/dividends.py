"""Cash dividends. They also come from files of actions, from columns beside prices, and from feeds."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date

from riskdb.ingest.forms import Entry, Form, parse_not_negative, quoting_currency
from riskdb.ingest.kind import definitions
from riskdb.ingest.kinds import ex_dates
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.table import Table
from riskdb.ingest.reading.words import keys_of


def _word(text: str) -> str:
    ex_dates.refuse_new_shares(text)
    return text.lower()


_FORM = Form(
    "dividend",
    ["factor", "date", "amount"],
    {"currency": quoting_currency, "kind": _word, "status": ex_dates.parse_status},
    {"amount": parse_not_negative},
    ["date"],
    other_titles=ex_dates.TITLES | {"kind": keys_of("dividend_type")},
)


def added_up(rows: Iterable[Entry], notes: list[str]) -> Iterator[Entry]:
    """One entry for each share and day, as where a special dividend comes with a regular one.

    A row that repeats another's amount and `kind` counts once.
    """
    by_day: dict[tuple[str, date], list[Entry]] = {}
    for row in rows:
        by_day.setdefault((row.name, row.effective_from), []).append(row)
    for (name, day), own in by_day.items():
        live = [row for row in own if not ex_dates.is_cancelled(row)]
        if len(currencies := {row.terms.get("currency") for row in live}) > 1:
            raise own[0].error(f'"{name}" has dividends in two currencies on {day}. Give one, in that of its prices.')
        amounts = dict.fromkeys((row.terms.get("kind"), row.terms["amount"]) for row in live)
        total = float(f"{sum(amount for _, amount in amounts):.15g}")
        if len(live) > 1:
            repeats = " A row that repeats another counts once." * (len(amounts) < len(live))
            notes.append(f'{own[0].place()}: the dividends of "{name}" on {day} are added up, to {total:g}.{repeats}')
        terms = {"amount": total} | ({"currency": currencies.pop()} if any(currencies) else {})
        yield replace(own[0], kind="dividend", terms=terms)


def _read(table: Table, notes: list[str]) -> Iterator[Entry]:
    return added_up(ex_dates.read_entries(_FORM, table, notes), notes)


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    for entry in entries:
        ex_dates.check_price(entry, entry.name, loading)
    ex_dates.note_idle_cancellations(entries, loading)


DIVIDENDS = definitions("dividends", _FORM, _read, _check, is_versioned=False)
