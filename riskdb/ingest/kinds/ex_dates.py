"""What the files of splits, dividends and other corporate actions have in common."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pyarrow.compute as pc

from riskdb.book.definitions import Terms
from riskdb.ingest.forms import Entry, Form
from riskdb.ingest.kind import check_factor_exists
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.meanings import VOID
from riskdb.ingest.reading.table import Table
from riskdb.ingest.reading.words import DIVIDEND_TITLES, key_of, keys_of
from riskdb.market.factors import MINOR_UNITS

_EX_DATES = keys_of("ex_date ex_dividend_date ex_div_date")
# The other titles of the columns of actions.
TITLES = {
    "amount": DIVIDEND_TITLES | keys_of("cash cash_amount gross_amount amount_per_share dividend_per_share"),
    "date": _EX_DATES | keys_of("effective_date"),
    "status": keys_of("record_status record_action"),
}
# The statuses of an action that does not take place on its date, and those of one that does.
_CANCELLING = rf"{VOID}|canc(el)?|rescinded|revoked|omitted|suspended|postponed|terminated|lapsed|removed?|inactive"
_STANDING = (
    r"active|live|valid|ok|new|newm|add(ed)?|insert(ed)?|update[d]?|amend(ed)?|corrected|revised|repl|announced|declared"
    r"|approved|confirmed|final|effective|pending|scheduled|payable|paid|processed|settled|completed?"
)
# Dates that a vendor gives beside the ex-date, and that are days or weeks after it.
_LATER_DATES = keys_of("record_date pay_date payment_date payable_date")
# The terms that take an action back, by the kind that it is stored as.
CANCELLED: dict[str, Terms] = {"dividend": {"amount": 0.0}, "split": {"ratio": 1.0}, "action": {}}
# A cancellation that finds nothing is taken to be misdated if the same action stands so many days from it.
NEAR_DAYS = 20


def read_entries(form: Form, table: Table, notes: list[str]) -> Iterator[Entry]:
    """A column of ex-dates goes before one that is only called the date, and an amount's sign is its currency."""
    keys, found = [key_of(title) for title in table.header], table.find(form.shape)
    if "date" not in found and not _LATER_DATES.isdisjoint(keys):
        remedy = "Add a column ex_date, with the first day on which the price is quoted without the action."
        raise table.error(-1, f"it has no ex-dates, and a record date or a pay date will not serve. {remedy}")
    if "date" in keys and not _EX_DATES.isdisjoint(keys):
        header = [
            f"{title} (not the ex-date)" if key == "date" else title
            for title, key in zip(table.header, keys, strict=True)
        ]
        table = replace(table, header=header)
    if "amount" in found and "currency" not in found:
        signs = pc.struct_field(pc.extract_regex(table.columns[found["amount"]], "(?P<sign>[£€])"), "sign")
        if signs.null_count < len(signs):
            codes = pc.replace_substring(pc.replace_substring(signs, "£", "GBP"), "€", "EUR")
            table = replace(table, header=[*table.header, "currency"], columns=[*table.columns, codes])
    return form.entries(table, notes)


def is_cancelled(entry: Entry) -> bool:
    return bool(re.fullmatch(_CANCELLING, entry.terms.get("status", "")))


def parse_status(text: str) -> str:
    if not re.fullmatch(f"{_CANCELLING}|{_STANDING}", text.lower()):
        raise ValueError(
            'does not say whether the action takes place. Write "active" or "cancelled"; or, if all of them do, give '
            '--rename "TITLE=unused" with the title of that column.'
        )
    return text.lower()


def refuse_new_shares(text: str) -> None:
    """Raise ValueError for the name of a dividend that is not paid in cash."""
    if re.search(r"(?i)^stock$|stock.?div|scrip|bonus", text):
        raise ValueError("is paid in shares, and not in cash. Give it as a split: 1.05 for five new shares in 100.")


def check_price(entry: Entry, name: str, loading: Loading) -> None:
    """An action happens to a price, and its cash is in that price's own currency and units."""
    check_factor_exists(entry, name, loading)
    if (factor := loading.book.factor(name)).kind != "price":
        raise entry.error(f'only a price has corporate actions, and "{name}" is of the kind {factor.kind}. Remove it.')
    stated = entry.terms.get("currency")
    if stated and (MINOR_UNITS.get(stated, stated), stated in MINOR_UNITS) != (factor.currency, factor.unit != 1):
        own = loading.book.factors.terms(name).get("currency", factor.currency)
        raise entry.error(f'the amount is in {stated}, and the prices of "{name}" are in {own}. Give it in {own}.')


def note_idle_cancellations(entries: Sequence[Entry], loading: Loading) -> None:
    for entry in entries:
        day, cancelled = entry.effective_from, CANCELLED[entry.kind]
        is_new = day in loading.changed.of(entry.kind).get(entry.name, ())
        if entry.terms == cancelled and is_new and (entry.kind, entry.name, day) not in loading.earlier_terms:
            standing = (own for own, terms in loading.book.of(entry.kind)[entry.name].items() if terms != cancelled)
            for other in sorted(own for own in standing if abs((own - day).days) <= NEAR_DAYS)[:1]:
                text = f"there is no such {entry.kind} to take back on {day}, and that of {other} still stands"
                loading.notes.append(f"Warning: {entry.place()}: {text}.")
