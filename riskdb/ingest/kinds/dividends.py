"""Cash dividends. They also come from files of actions, from columns beside prices, and from feeds."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date

from riskdb.ingest.forms import Entry, Form, parse_not_negative, quoting_currency
from riskdb.ingest.kind import check_factor_exists, definitions
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.table import Table
from riskdb.ingest.reading.words import DIVIDEND_TITLES, keys_of
from riskdb.market.factors import MINOR_UNITS

# The other titles of the columns that all files of corporate actions have.
TITLES = {"amount": DIVIDEND_TITLES | keys_of("cash cash_amount"), "date": keys_of("ex_dividend_date effective_date")}
_FORM = Form(
    "dividend",
    ["factor", "date", "amount"],
    {"currency": quoting_currency},
    {"amount": parse_not_negative},
    ["date"],
    other_titles=TITLES,
)


def added_up(dividends: Iterable[tuple[str, Entry]], notes: list[str]) -> Iterator[Entry]:
    """One entry for each share and day, as where a special dividend comes with a regular one.

    Each entry has the word that its row calls it by. A row that repeats another counts once.
    """
    by_day: dict[tuple[str, date], dict[tuple[str, float], Entry]] = {}
    for word, entry in dividends:
        by_day.setdefault((entry.name, entry.effective_from), {})[word, entry.terms["amount"]] = entry
    for (name, day), own in by_day.items():
        first, *others = own.values()
        if any(other.terms.get("currency") != first.terms.get("currency") for other in others):
            raise first.error(f'"{name}" has dividends in two currencies on {day}. Give one, in that of its prices.')
        total = float(f"{sum(amount for _, amount in own):.15g}")
        if others:
            notes.append(f'{first.place()}: the {len(own)} dividends of "{name}" on {day} are added up, to {total:g}.')
        yield replace(first, terms={**first.terms, "amount": total}) if others else first


def check_amount(entry: Entry, name: str, loading: Loading) -> None:
    """An action's cash is per unit of a price, and in that price's own currency and units."""
    check_factor_exists(entry, name, loading)
    if (factor := loading.book.factor(name)).kind != "price":
        raise entry.error(f'only a price has corporate actions, and "{name}" is of the kind {factor.kind}. Remove it.')
    stated = entry.terms.get("currency")
    if stated and (MINOR_UNITS.get(stated, stated), stated in MINOR_UNITS) != (factor.currency, factor.unit != 1):
        own = loading.book.factors.terms(name).get("currency", factor.currency)
        raise entry.error(f'the amount is in {stated}, and the prices of "{name}" are in {own}. Give it in {own}.')


def _read(table: Table, notes: list[str]) -> Iterator[Entry]:
    return added_up((("", entry) for entry in _FORM.entries(table, notes)), notes)


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    for entry in entries:
        check_amount(entry, entry.name, loading)


DIVIDENDS = definitions("dividends", _FORM, _read, _check, is_versioned=False)
