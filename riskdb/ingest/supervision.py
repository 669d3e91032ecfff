"""Reading the charges that are computed elsewhere, and the supervisor's rulings."""

import json
from collections.abc import Iterator
from dataclasses import replace

from riskdb.ingest.entries import Entry, Form, one_of
from riskdb.ingest.reading.numbers import parse_number
from riskdb.ingest.reading.table import Table
from riskdb.regulation.regimes import CHARGE_NAMES


def _not_negative(text: str) -> float:
    if (number := parse_number(text)) < 0:
        raise ValueError("is below zero. Correct it.")
    return number


CHARGES = Form(
    "charge",
    ["portfolio", "date", "charge", "amount"],
    {"charge": one_of(CHARGE_NAMES)},
    {"amount": _not_negative},
    ["date"],
    counts=True,
)
RULINGS = Form(
    "ruling",
    ["portfolio", "date", "reason"],
    {"reason": str, "disregard": one_of(["hypothetical", "actual", "both", "neither"])},
    {"multiplier": _not_negative},
    ["date"],
)


def _of(entry: Entry, subject: str) -> Entry:
    name = json.dumps([entry.name, subject], ensure_ascii=False)
    return replace(entry, name=name, terms={"portfolio": entry.name, **entry.terms})


def read_charges(table: Table, notes: list[str]) -> Iterator[Entry]:
    return (_of(entry, entry.terms["charge"]) for entry in CHARGES.entries(table, notes))


def read_rulings(table: Table, notes: list[str]) -> Iterator[Entry]:
    for entry in RULINGS.entries(table, notes):
        if len(subjects := entry.terms.keys() - {"reason"}) != 1:
            raise entry.error("a ruling has either a multiplier or exceptions to disregard. Give exactly one.")
        yield _of(entry, subjects.pop())
