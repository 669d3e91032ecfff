"""Share splits."""

from collections.abc import Sequence

from riskdb.errors import suggestion
from riskdb.ingest.forms import (
    Entry,
    Form,
    parse_ratio,
)
from riskdb.ingest.kind import definitions
from riskdb.ingest.loading import Loading

_FORM = Form("split", ["factor", "date", "ratio"], numbers={"ratio": parse_ratio}, days=["date"])


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    for entry in entries:
        if (name := entry.name) not in loading.factors:
            raise entry.error(f'there is no factor "{name}". {suggestion(name, loading.factors, "Load its prices.")}')
        if (factor := loading.book.factor(name)).kind != "price" or factor.shock == "absolute":
            raise entry.error(f'only a price with relative or log shocks can split, and "{name}" is none. Remove it.')


SPLITS = definitions("splits", _FORM, _FORM.entries, _check, is_versioned=False)
