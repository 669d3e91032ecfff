"""The supervisor's rulings on multipliers and exceptions."""

from collections.abc import Iterator, Sequence

from riskdb.ingest.forms import (
    Entry,
    Form,
    one_of,
    parse_not_negative,
)
from riskdb.ingest.kind import check_portfolio_exists, definitions
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.table import Table
from riskdb.regulation.regimes import REGIMES

UNLIKELY_MULTIPLIER = 10
_FORM = Form(
    "ruling",
    ["portfolio", "date", "reason"],
    {"reason": str, "disregard": one_of(["hypothetical", "actual", "both", "neither"])},
    dict.fromkeys(("multiplier", "base_multiplier"), parse_not_negative),
    ["date"],
)


def _read(table: Table, notes: list[str]) -> Iterator[Entry]:
    for entry in _FORM.entries(table, notes):
        if len(subjects := entry.terms.keys() - {"reason"}) != 1:
            raise entry.error(
                "a ruling has either a multiplier, a base_multiplier or exceptions to disregard. Give exactly one."
            )
        yield entry.about(subjects.pop())


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    check_portfolio_exists(entries, loading)
    for entry in entries:
        if (given := entry.terms.get("multiplier") or entry.terms.get("base_multiplier", 0)) > UNLIKELY_MULTIPLIER:
            name = entry.terms["portfolio"]
            loading.notes.append(
                f'Warning: A multiplier of {given:g} for "{name}" is unusually high. Check its decimal point.'
            )
        if base := entry.terms.get("base_multiplier"):
            regime = REGIMES[loading.book.setup(entry.terms["portfolio"], entry.effective_from).regime]
            if base < (least := regime.traffic_light.multipliers[0]):
                raise entry.error(
                    f"the base_multiplier {base:g} is below {least:g}, which is the least under {regime.name}. "
                    "Give the whole base, and not what the supervisor adds to it; or 0 to end the ruling."
                )


RULINGS = definitions("rulings", _FORM, _read, _check, is_versioned=False)
