"""What is outdated, in the words that loads, runs, the status, the digest and the pages all use."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from riskdb.errors import and_more
from riskdb.store.figures.outdated import read_summary
from riskdb.store.server.database import Connection

CAUSES_NAMED = 3


@dataclass(frozen=True)
class Outdated:
    """The row of riskdb.store.figures.outdated.SUMMARY. It is false where nothing is outdated."""

    portfolios: int = 0
    example: str | None = None
    first_day: date | None = None
    last_day: date | None = None
    causes: Sequence[str] = ()
    is_signed_off: bool = False

    def __bool__(self) -> bool:
        return bool(self.portfolios)

    @property
    def notes(self) -> list[str]:
        """The sentence that says what is outdated, or none if nothing is."""
        return [str(self)] if self else []

    @property
    def fact(self) -> str:
        """What is outdated and why, without the remedy."""
        others = f" and {self.portfolios - 1:,} more portfolios" if self.portfolios > 2 else ""
        if self.portfolios == 2:
            others = " and 1 more portfolio"
        days = (
            f"on {self.first_day}" if self.first_day == self.last_day else f"from {self.first_day} to {self.last_day}"
        )
        causes = sorted(self.causes, key=lambda cause: (len(cause), cause))
        named = ", ".join(causes[:CAUSES_NAMED]) + and_more(len(causes) - CAUSES_NAMED)
        closed = " Some of those days are signed off." * self.is_signed_off
        return f'Published figures of "{self.example}"{others} are outdated {days}, because of {named}.{closed}'

    def __str__(self) -> str:
        reason = " --reason TEXT" * self.is_signed_off
        return (
            f"{self.fact} `riskdb run --outdated{reason}` computes them again, as does "
            f"`riskdb run --from {self.first_day}{reason}`."
        )


def read_outdated(connection: Connection, load_id: int | None = None) -> Outdated:
    """What one load has made outdated, or by default all that is."""
    return Outdated(**read_summary(connection, load_id))
