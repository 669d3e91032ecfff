"""Stress tests: past periods, and shocks."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

from riskdb.book.book import Book
from riskdb.errors import suggestion
from riskdb.ingest.forms import (
    Entry,
    Form,
)
from riskdb.ingest.kind import definitions
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.cells import parse_name
from riskdb.ingest.reading.numbers import parse_number, parse_percent
from riskdb.ingest.reading.table import Table
from riskdb.market.stresses import TARGETS, fits
from riskdb.pricing.families import TERMS


def _percent(text: str) -> float:
    if (percent := parse_percent(text)) <= -100:
        raise ValueError("would take a price to zero or below. Give a percentage above -100.")
    return percent


_FORM = Form(
    "stress",
    ["stress"],
    dict.fromkeys(TARGETS, parse_name),
    {"percent": _percent, "points": parse_number},
    ["from", "to"],
)


def _read(table: Table, notes: list[str]) -> Iterator[Entry]:
    """A stress is one row with a period, rows of shocks, or one row with only its name, which retires it."""
    by_name: dict[str, list[Entry]] = {}
    for row in _FORM.entries(table, notes):
        by_name.setdefault(row.name, []).append(row)
    for rows in by_name.values():
        first = rows[0]
        if len(rows) == 1 and first.terms.keys() in ({"from", "to"}, set()):
            if first.terms and first.terms["from"] >= first.terms["to"]:
                raise first.error(
                    '"from" is not before "to". Give the last close before the period, and its final one.'
                )
            yield first
            continue
        shocks: dict[tuple[str, str], Any] = {}
        for row in rows:
            targets = [(target, row.terms[target]) for target in TARGETS if target in row.terms]
            if len(targets) != 1 or len(row.terms) != 2 or not row.terms.keys() & {"percent", "points"}:
                raise row.error(
                    "a shock has one of factor, curve and risk_class, and one of percent and points. A past period "
                    "has from and to, and is the only row of its stress."
                )
            if shocks.setdefault(targets[0], row.terms) != row.terms:
                raise row.error(f'the stress "{row.name}" shocks "{targets[0][1]}" twice. Keep one row.')
        yield replace(first, terms={"shocks": [shocks[target] for target in sorted(shocks)]})


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    for entry in entries:
        _check_one(entry, loading.book, loading.factors)
        for name in sorted({shock.get("factor", "") for shock in entry.terms.get("shocks", ())} - {""}):
            if name in loading.once(_indices) and not loading.book.factor(name).curve:
                loading.notes.append(
                    f'Warning: The stress "{entry.name}" shocks "{name}", which holds past fixings. That moves no '
                    "trade on the index. Shock the curve that forecasts it."
                )


def _indices(loading: Loading) -> set[str]:
    keys, instruments = [key for key, term in TERMS.items() if term.form == "index"], loading.book.instruments
    return {own for name in instruments for key in keys if (own := instruments.terms(name).get(key))}


def _check_one(entry: Entry, book: Book, factors: Collection[str]) -> None:
    described = [book.factor(name) for name in factors]
    for shock in entry.terms.get("shocks", ()):
        if not any(fits(shock, factor) for factor in described):
            (target,) = (key for key in TARGETS if key in shock)
            known = {factor.name if target == "factor" else getattr(factor, target) or "" for factor in described}
            remedy = suggestion(shock[target], known - {shock[target]}, "Declare it in a factors file.")
            raise entry.error(
                f'the stress "{entry.name}" names the {target} "{shock[target]}", which moves no factor. {remedy}'
            )


STRESSES = definitions("stresses", _FORM, _read, _check)
