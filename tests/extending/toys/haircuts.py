"""A toy kind of input: a haircut for each portfolio. An empty percent ends it."""

from riskdb.ingest.forms import Form
from riskdb.ingest.kind import definitions
from riskdb.ingest.reading.numbers import parse_percent

_FORM = Form("haircut", ["portfolio"], numbers={"percent": parse_percent}, days=["effective_from"])


def _check(entries, loading):
    for entry in entries:
        if entry.name not in loading.portfolios:
            raise entry.error(f'there is no portfolio "{entry.name}". Load it first.')


HAIRCUTS = definitions("haircuts", _FORM, _FORM.entries, _check)
