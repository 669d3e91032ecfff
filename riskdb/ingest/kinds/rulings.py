"""The supervisor's rulings on multipliers and exceptions."""

from collections.abc import Iterator

from riskdb.ingest.forms import (
    Entry,
    Form,
    one_of,
    parse_not_negative,
)
from riskdb.ingest.kind import check_portfolio_exists, definitions
from riskdb.ingest.reading.table import Table

_FORM = Form(
    "ruling",
    ["portfolio", "date", "reason"],
    {"reason": str, "disregard": one_of(["hypothetical", "actual", "both", "neither"])},
    {"multiplier": parse_not_negative},
    ["date"],
)


def _read(table: Table, notes: list[str]) -> Iterator[Entry]:
    for entry in _FORM.entries(table, notes):
        if len(subjects := entry.terms.keys() - {"reason"}) != 1:
            raise entry.error("a ruling has either a multiplier or exceptions to disregard. Give exactly one.")
        yield entry.about(subjects.pop())


RULINGS = definitions("rulings", _FORM, _read, check_portfolio_exists, is_versioned=False)
