"""Corporate actions. A file's dividends and splits are stored as those kinds are, and the rest as actions."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from riskdb.book.book import Book
from riskdb.book.definitions import Terms
from riskdb.ingest.forms import Entry, Form, one_of, parse_ratio, quoting_currency
from riskdb.ingest.kind import check_factor_exists, definitions
from riskdb.ingest.kinds import ex_dates
from riskdb.ingest.kinds.dividends import added_up
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.cells import parse_name
from riskdb.ingest.reading.numbers import PLAIN, parse_number
from riskdb.ingest.reading.table import Table
from riskdb.ingest.reading.words import key_of, keys_of
from riskdb.market.actions import KINDS

_FEWER_SHARES = "reverse_split consolidation"
# The other words for each kind.
_WORDS = {
    "dividend": "cash_dividend special_dividend regular_dividend distribution div",
    "split": f"stock_split {_FEWER_SHARES}",
    "spin_off": "demerger",
    "rename": "name_change symbol_change ticker_change",
    "delisting": "delist delisted merger takeover",
    "roll": "",
}
_KIND_OF = {key: kind for kind, words in _WORDS.items() for key in keys_of(f"{kind} {words}")}
# The terms that each kind needs, and those that it may have besides.
_TERMS = {
    "dividend": (["amount"], ["currency"]),
    "split": (["ratio"], []),
    "spin_off": (["new_factor", "ratio"], []),
    "rename": (["new_factor"], []),
    "delisting": (["amount"], ["currency"]),
    "roll": (["amount"], ["currency"]),
}


def _word(text: str) -> str:
    ex_dates.refuse_new_shares(text)
    return key_of(text) if key_of(text) in _KIND_OF else key_of(one_of(KINDS)(text))


def _ratio(text: str) -> float:
    if re.fullmatch(PLAIN, text) and float(text) == 0:
        return 0.0
    try:
        return parse_ratio(text)
    except ValueError:
        raise ValueError("is not a ratio. Give the new units for each one held: 2 or 2:1, and 0.25 or 1:4.") from None


_FORM = Form(
    "action",
    ["factor", "date", "kind"],
    {"kind": _word, "new_factor": parse_name, "currency": quoting_currency, "status": ex_dates.parse_status},
    {"amount": parse_number, "ratio": _ratio},
    ["date"],
    other_titles=ex_dates.TITLES
    | {"kind": keys_of("action action_type event event_type"), "new_factor": keys_of("new_ticker new_symbol")},
)


def _read(table: Table, notes: list[str]) -> Iterator[Entry]:
    dividends = []
    for entry in ex_dates.read_entries(_FORM, table, notes):
        kind = _KIND_OF[entry.terms["kind"]]
        terms = ex_dates.CANCELLED.get(kind, {}) if ex_dates.is_cancelled(entry) else _terms(entry, kind)
        if kind == "dividend":
            dividends.append(entry)
        elif kind == "split":
            if entry.terms["kind"] in keys_of(_FEWER_SHARES) and terms["ratio"] > 1:
                raise entry.error(f"a reverse split leaves fewer shares. Write its ratio as 1:{terms['ratio']:g}.")
            yield replace(entry, kind=kind, terms=terms)
        else:
            # A share may spin off several others on one day.
            name = [entry.name, kind, *([entry.terms.get("new_factor")] if kind == "spin_off" else [])]
            whole = terms and {"factor": entry.name, "kind": kind, **terms}
            yield replace(entry, name=json.dumps(name, ensure_ascii=False), terms=whole)
    yield from added_up(dividends, notes)


def _terms(entry: Entry, kind: str) -> Terms:
    """The terms that a row's kind takes. In any other column, an amount of 0 or a ratio of 0 or 1 says nothing."""
    (needed, optional), given = _TERMS[kind], dict(entry.terms)
    if kind == "delisting" and "new_factor" in given:
        needed, optional = ["new_factor", "ratio"], ["amount", *optional]
    for term in needed:
        if term not in given or (term == "ratio" and not given[term]):
            nothing = ", or 0 if the holders get nothing" * (kind == "delisting" and term == "amount")
            remedy = f'If its column has another title, give --rename "TITLE={term}".'
            raise entry.error(f"a {kind} needs its {term}. Fill it in{nothing}. {remedy}")
    idle: dict[str, list[float | str]] = {"amount": [0], "ratio": [0, 1], "new_factor": [entry.name]}
    for term in idle:
        if term in given and term not in (*needed, *optional) and given[term] not in idle[term]:
            raise entry.error(f"a {kind} takes no {term}. Leave it empty, or give that part a row of its own kind.")
    if kind != "roll" and given.get("amount", 0) < 0:
        raise entry.error(f"the amount of a {kind} is below zero. Give what the holder of one unit is paid.")
    return {term: given[term] for term in (*needed, *optional) if term in given}


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    book = loading.book
    ex_dates.note_idle_cancellations(entries, loading)
    for entry in (entry for entry in entries if entry.terms):
        name, kind = entry.terms["factor"], entry.terms["kind"]
        ex_dates.check_price(entry, name, loading)
        if new := entry.terms.get("new_factor"):
            check_factor_exists(entry, new, loading)
            _check_new_factor(entry, book, name, new)
        if kind == "rename":
            loading.notes += _lost_terms(entry, book)
        delistings = [
            one.day
            for own in book.links.names_of(name)
            for one in book.links.actions.get(own, ())
            if one.kind == "delisting"
        ]
        if len(delistings) > 1:
            raise entry.error(
                f'"{name}" would be delisted twice, on {delistings[0]} and {delistings[1]}. To take one back, load its '
                'row again with the status "cancelled".'
            )
        for first, second in pairwise(book.links.renames[name] if kind == "rename" else ()):
            if first.new_factor != second.factor or first.day == second.day:
                raise entry.error(
                    f'"{first.factor}" becomes "{first.new_factor}" on {first.day}, and "{second.factor}" becomes '
                    f'"{second.new_factor}" on {second.day}, so they are not one share. Give a merger as a delisting '
                    'with a new_factor and a ratio, or load the wrong row again with the status "cancelled".'
                )


def _check_new_factor(entry: Entry, book: Book, name: str, new_name: str) -> None:
    old, new = book.factor(name), book.factor(new_name)
    if new_name == name or new.kind != "price":
        raise entry.error(f'the new_factor must be the price of another share, and "{new_name}" is not. Correct it.')
    if new.currency != old.currency or (entry.terms["kind"] == "rename" and new.unit != old.unit):
        own, other = (book.factors.terms(one.name).get("currency", one.currency) for one in (old, new))
        raise entry.error(
            f'"{name}" is in {own}, and "{new_name}" in {other}. Declare both in one currency in a factors file; or '
            "give the value of the new shares as a dividend or a delisting, and load the positions that follow."
        )


def _lost_terms(rename: Entry, book: Book) -> Iterator[str]:
    """A share takes the terms of its new name, which may never have been declared."""
    old, new = (book.factor(rename.terms[key]) for key in ("factor", "new_factor"))
    for term in ("risk_class", "shock"):
        if (before := getattr(old, term)) != (after := getattr(new, term)):
            yield (
                f'Warning: {rename.place()}: the {term} of "{old.name}" is {before}, and that of its new name '
                f'"{new.name}" is {after}. If it has not changed, declare "{new.name}" in a factors file.'
            )


ACTIONS = definitions("actions", _FORM, _read, _check, is_versioned=False)
