"""What a run is asked to compute."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class Request:
    """Missing days are computed through `last`. From `first`, days whose inputs may have changed are computed again.

    Without `portfolios`, it is for all of them. A `reason` allows days that are signed off to be restated.
    """

    first: date | None = None
    last: date | None = None
    portfolios: tuple[str, ...] = ()
    reason: str | None = None
