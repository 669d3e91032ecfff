"""What an instrument is, and what a family of instruments must provide."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from riskdb.arrays import Floats


@dataclass(frozen=True)
class Instrument:
    name: str
    type: str
    currency: str
    multiplier: float = 1.0
    factor: str | None = None

    @property
    def factors(self) -> tuple[str, ...]:
        """The factors that its value depends on."""
        return () if self.factor is None else (self.factor,)


# From levels, (factors, scenarios), to a new array of unit values, (instruments, scenarios).
Pricer = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Family:
    """`prepare` takes the instruments and each factor's row in the levels. The terms are columns of the file."""

    prepare: Callable[[Sequence[Instrument], Mapping[str, int]], Pricer]
    required: tuple[str, ...]
    optional: tuple[str, ...]
