"""Errors that a user can act on."""

from collections.abc import Iterable
from difflib import get_close_matches


class RiskdbError(Exception):
    """A failure whose message says where, what, and what to do. Commands print it without a traceback."""


class Unavailable(RiskdbError):
    """The database, the cluster or a feed is down. Trying again may help."""


def suggestion(name: str, known: Iterable[str], otherwise: str = "", closeness: float = 0.7) -> str:
    """'Did you mean "AAPL"?' where a known name is close, and `otherwise` where none is."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    close = get_close_matches(name.casefold(), by_folded, n=1, cutoff=closeness)
    return f'Did you mean "{by_folded[close[0]]}"?' if close else otherwise
