"""Share splits."""

import re
from collections.abc import Sequence

from riskdb.errors import suggestion
from riskdb.ingest.forms import (
    Entry,
    Form,
)
from riskdb.ingest.kind import Loading, definitions
from riskdb.ingest.reading.numbers import PLAIN


def parse_ratio(text: str) -> float:
    parts = re.split(r" ?(?::|/|-?for-?) ?", text.lower())
    if len(parts) > 2 or not all(re.fullmatch(PLAIN, part) and 1e-9 < float(part) < 1e9 for part in parts):
        raise ValueError("is not a split. Give the new shares for each old one: 4 or 4:1, and 0.1 or 1:10.")
    return float(parts[0]) / float([*parts, "1"][1])


_FORM = Form("split", ["factor", "date", "ratio"], numbers={"ratio": parse_ratio}, days=["date"])


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    for entry in entries:
        if (name := entry.name) not in loading.factors:
            raise entry.error(f'there is no factor "{name}". {suggestion(name, loading.factors, "Load its prices.")}')
        if (factor := loading.book.factor(name)).kind != "price" or factor.shock == "absolute":
            raise entry.error(f'only a price with relative or log shocks can split, and "{name}" is none. Remove it.')


SPLITS = definitions("splits", _FORM, _FORM.entries, _check, is_versioned=False)
