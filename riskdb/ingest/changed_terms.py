"""Saying which terms of stored definitions a load changes, each as old → new."""

import json
from collections.abc import Iterator
from datetime import date

from riskdb.book.definitions import ALWAYS, EVENTS
from riskdb.ingest.forms import subject_of
from riskdb.ingest.kinds.registry import KINDS
from riskdb.ingest.loading import Loading

LINES_SHOWN = 200


def changed_terms(loading: Loading) -> list[str]:
    lines = list(_lines(loading))
    more = f"{len(lines) - LINES_SHOWN:,} more terms change. reporting.definition_changes lists them."
    return lines[:LINES_SHOWN] + ([more] if len(lines) > LINES_SHOWN else [])


def _lines(loading: Loading) -> Iterator[str]:
    defined = {kind.defines for kind in KINDS.values()} - {loading.book.vectors.kind, loading.book.crif.kind}
    for (kind, name, since), old in loading.earlier_terms.items():
        new = loading.book.of(kind).terms(name, since) if kind in defined else old
        if kind in EVENTS:
            new = loading.book.of(kind).get(name, {}).get(since, {})
        if old and not new and kind not in ("factor", "portfolio"):
            yield f"{_subject(kind, name, since)}: no longer applies"
            continue
        for term in dict.fromkeys([*old, *new]):
            if old.get(term) != new.get(term):
                yield f"{_subject(kind, name, since)}: {term} {_shown(old.get(term))} → {_shown(new.get(term))}"


def _subject(kind: str, name: str, since: date) -> str:
    return subject_of(kind, name) + f" from {since}" * (since != ALWAYS)


def _shown(value: object) -> str:
    if value is None or isinstance(value, str):
        return value or "(none)"
    return f"{value:.15g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
