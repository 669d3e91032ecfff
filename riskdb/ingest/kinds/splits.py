"""Share splits."""

from collections.abc import Sequence
from functools import partial

from riskdb.ingest.forms import (
    Entry,
    Form,
    parse_flag,
    parse_ratio,
)
from riskdb.ingest.kind import check_factor_exists, definitions
from riskdb.ingest.kinds import ex_dates
from riskdb.ingest.loading import Loading

_FORM = Form(
    "split",
    ["factor", "date", "ratio"],
    {"adjusted": parse_flag},
    numbers={"ratio": parse_ratio},
    days=["date"],
    other_titles={"date": ex_dates.TITLES["date"]},
)


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    for entry in entries:
        check_factor_exists(entry, name := entry.name, loading)
        if (factor := loading.book.factor(name)).kind != "price" or factor.shock == "absolute":
            raise entry.error(f'only a price with relative or log shocks can split, and "{name}" is none. Remove it.')
    ex_dates.note_idle_cancellations(entries, loading)


SPLITS = definitions("splits", _FORM, partial(ex_dates.read_entries, _FORM), _check, is_versioned=False)
