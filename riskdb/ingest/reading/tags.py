"""Telling which of a table's spare columns describe its instruments, and so can be kept as their tags."""

import re

import pyarrow as pa

from riskdb.ingest.reading.dates import looks_like_date
from riskdb.ingest.reading.words import MISSING_MARKS

LONGEST_TAG, LONGEST_VALUE = 60, 200
# So many of a column's first cells show what kind of thing it holds.
_SAMPLE = 200
# A title with one of these words is of the row or of its owner, and not of the instrument.
_OF_THE_ROW = re.compile(
    r"(?<![a-z])(account|acct|fund|portfolio|desk|book|trader|broker|custodian|manager|comments?|notes?|remarks?|ref"
    r"|reference|id|lot|source|file|status|side|unused)(?![a-z])",
    re.IGNORECASE,
)


def tag_name(title: str) -> str:
    """Files spell one title in several ways, so a tag goes by its lower case."""
    return " ".join(title.lower().split())


def tag_value(text: str | None) -> str | None:
    """One line of text, or None for an empty cell. NA may be a country or a region, so it is kept."""
    value = "".join(filter(str.isprintable, " ".join((text or "").split())))[:LONGEST_VALUE]
    return value if value == "NA" or (value and value.lower() not in MISSING_MARKS) else None


def is_tag(title: str, cells: pa.ChunkedArray) -> bool:
    """Whether a spare column has words, and not figures or dates, under a title that may describe an instrument."""
    if not (0 < len(title) <= LONGEST_TAG and title.isprintable()) or _OF_THE_ROW.search(title):
        return False
    sample = list(filter(None, map(tag_value, cells.drop_null()[:_SAMPLE].to_pylist())))
    return 2 * sum(map(_is_figure, sample)) < len(sample)


def _is_figure(text: str) -> bool:
    """A rating such as A1 is no figure, and an amount such as USD 1,200 is."""
    return looks_like_date(text) or bool(
        re.fullmatch(r"([A-Z]{3} |[A-Z]{0,2}[^\w\s])?[\W\d]*\d[\W\d]*(\w{1,3}|[eE][-+]\d+)?", text)
    )
