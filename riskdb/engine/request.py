"""What a run is asked to compute."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class Request:
    """Missing days are computed through `last`. From `first`, days whose inputs may have changed are computed again.

    With `outdated`, so are all the days that are listed as outdated. Without `portfolios`, it is for all of them. A
    `reason` allows days that are signed off to be restated.
    """

    first: date | None = None
    last: date | None = None
    portfolios: tuple[str, ...] = ()
    reason: str | None = None
    outdated: bool = False

    @property
    def has_reason(self) -> bool:
        return bool((self.reason or "").strip())

    @property
    def asked(self) -> tuple[date, date] | None:
        """The first and the last day that may be computed again, if any may."""
        return (self.first or date.min, self.last or date.max) if self.first or self.outdated else None
