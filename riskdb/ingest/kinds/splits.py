"""Share splits."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from riskdb.ingest.forms import (
    Entry,
    Form,
    parse_flag,
    parse_ratio,
)
from riskdb.ingest.kind import check_factor_exists, definitions
from riskdb.ingest.kinds import ex_dates
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.table import Table

_FORM = Form(
    "split",
    ["factor", "date", "ratio"],
    # Any status is let through, since the checks on prices tell of a split that did not take place.
    {"adjusted": parse_flag, "status": str.lower},
    numbers={"ratio": parse_ratio},
    days=["date"],
    other_titles={key: ex_dates.TITLES[key] for key in ("date", "status")},
)


def _read(table: Table, notes: list[str]) -> Iterator[Entry]:
    for entry in ex_dates.read_entries(_FORM, table, notes):
        terms = {key: value for key, value in entry.terms.items() if key != "status"}
        yield replace(entry, terms=ex_dates.CANCELLED["split"] if ex_dates.is_cancelled(entry) else terms)


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    for entry in entries:
        check_factor_exists(entry, name := entry.name, loading)
        if (factor := loading.book.factor(name)).kind != "price" or factor.shock == "absolute":
            raise entry.error(f'only a price with relative or log shocks can split, and "{name}" is none. Remove it.')
    ex_dates.note_idle_cancellations(entries, loading)


SPLITS = definitions("splits", _FORM, _read, _check, is_versioned=False)
