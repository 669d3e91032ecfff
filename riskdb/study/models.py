"""The models of a study."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from riskdb.book.book import Book
from riskdb.book.definitions import ALWAYS, Terms
from riskdb.ingest.forms import Entry
from riskdb.ingest.kinds.models import check_model, read_models
from riskdb.ingest.reading.source import Source


def study_models(path: Path | None, book: Book, factors: Sequence[str], notes: list[str]) -> dict[str, Terms]:
    """The file's models, or else those in force. In a study, every model runs on every portfolio and day."""
    entries = [
        Entry("model", name, ALWAYS, book.model_terms(name, since), str)
        for name, since in book.models_on(date.max).items()
    ]
    if path:
        entries = list(read_models(Source.of_file("models", path), notes, grids=True))
    for entry in entries:
        check_model(entry, factors)
    return {entry.name: {key: value for key, value in entry.terms.items() if key != "portfolios"} for entry in entries}
