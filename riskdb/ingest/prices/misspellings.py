"""Notes on a new factor whose name is probably another's, misspelt. It would leave the true factor without prices."""

import re
import shlex
from collections.abc import Iterator

from riskdb.book.book import Book
from riskdb.errors import suggestion
from riskdb.ingest.reading.words import key_of
from riskdb.market.factors import pair_of

# A load with more new factors than this brings a new market, and not a slip.
NEW_NAMES_COMPARED = 20


def misspellings(loaded: set[str], book: Book) -> list[str]:
    """The notes for a load that has prices for these names."""
    known = book.priced.keys() | book.factors.keys()
    new = sorted(loaded - known)
    if not new:
        return []
    notes = dict(_near_misses(new, book.priced.keys() - loaded))
    twins = _twins([name for name in new if name not in notes], known)
    if twins:
        name, other = twins[0]
        more = f" The same is true of {len(twins) - 1:,} more of the new factors." * (len(twins) > 1)
        question = f'It differs from "{other}" only in letter case or punctuation. Is it the same one?'
        notes[name] = _note(name, question) + more
    return list(notes.values())


def _near_misses(new: list[str], absent: set[str]) -> Iterator[tuple[str, str]]:
    """The new names that are nearly that of a factor which this load lacks. "US 5Y" is not like "US 2Y"."""
    for name in new if absent and len(new) <= NEW_NAMES_COMPARED else ():
        others = [other for other in absent if re.sub(r"\d", "", other) != re.sub(r"\d", "", name)]
        if len(name) > 3 and not pair_of(name) and (question := suggestion(name, others, closeness=0.75)):
            yield name, _note(name, question)


def _twins(new: list[str], known: set[str]) -> list[tuple[str, str]]:
    """Each new name that is spelt like another but for letter case and punctuation, with that other name."""
    spellings = {_spelling(name): name for name in sorted(known, reverse=True)}
    pairs = [(name, spellings.setdefault(_spelling(name), name)) for name in new]
    return [(name, other) for name, other in pairs if name != other]


def _spelling(name: str) -> tuple[str, ...]:
    """The punctuation of a number counts, since "US 2.5Y" is not "US 25Y"."""
    return key_of(name), *re.findall(r"-?\d+", name)


def _note(name: str, question: str) -> str:
    return (
        f'"{name}" is a new factor. {question} If so, load it under that name, and take this one back with '
        f"`riskdb withdraw --factor {shlex.quote(name)} --reason TEXT`."
    )
