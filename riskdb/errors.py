"""Errors that a user can act on."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class RiskdbError(Exception):
    """A failure whose message says where, what, and what to do. Commands print it without a traceback."""


class Refusal(RiskdbError):
    """A file that cannot be loaded as it was asked for.

    `options` would get past the refusal: each is a flag with its value, if it takes one. Where the fault lies in the
    rows of some `portfolios` alone, the rest of the file can be loaded without them.
    """

    # Whether nothing is left of the file, once such portfolios are left out.
    is_all_left_out = False

    def __init__(self, message: str, *options: Sequence[str], portfolios: Iterable[str] = ()) -> None:
        super().__init__(printable(message))
        self.options = [tuple(option) for option in options]
        self.portfolios = frozenset(portfolios)


class Unavailable(RiskdbError):
    """The database, the cluster or a feed is down. Trying again may help."""


class Forbidden(RiskdbError):
    """The database does not let this login do that."""


def suggestion(name: str, known: Iterable[str], otherwise: str = "", closeness: float = 0.7) -> str:
    """'Did you mean "AAPL"?' where a known name is close, and `otherwise` where none is."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    close = get_close_matches(name.casefold(), by_folded, n=1, cutoff=closeness)
    return f'Did you mean "{by_folded[close[0]]}"?' if close else otherwise


def and_more(count: int) -> str:
    """The end of a list that leaves out so many items, such as " and 3 more". It is empty if none is left out."""
    return f" and {count:,} more" if count > 0 else ""


def printable(text: str) -> str:
    """With its control characters spelt out, so that text from a file cannot steer a terminal. Line ends stay."""
    return re.sub("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], text)
