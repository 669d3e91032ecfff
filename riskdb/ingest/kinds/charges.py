"""Capital charges that are computed elsewhere."""

from collections.abc import Iterator

from riskdb.ingest.forms import (
    Entry,
    Form,
    one_of,
    parse_not_negative,
)
from riskdb.ingest.kind import check_portfolio_exists, definitions
from riskdb.ingest.reading.table import Table
from riskdb.regulation.regimes import CHARGE_NAMES

_FORM = Form(
    "charge",
    ["portfolio", "date", "charge", "amount"],
    {"charge": one_of(CHARGE_NAMES)},
    {"amount": parse_not_negative},
    ["date"],
    counts=True,
)


def _read(table: Table, notes: list[str]) -> Iterator[Entry]:
    return (entry.about(entry.terms["charge"]) for entry in _FORM.entries(table, notes))


CHARGES = definitions("charges", _FORM, _read, check_portfolio_exists, is_versioned=False)
