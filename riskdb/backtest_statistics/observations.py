"""What a test is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from riskdb.arrays import Flags, Floats, Ints
from riskdb.backtest_statistics.rolling_count import is_exception
from riskdb.measures.tails import tail_probability
from riskdb.memo import Memo

# Each series' statistic and its p-value, if the test has one. Whatever is not finite is undefined.
Result = tuple[Floats, Floats | None]
Given = TypeVar("Given")


@dataclass(frozen=True)
class Test(Generic[Given]):
    """A statistical test. `needs` completes "It needs ...", which is the reason given where the test is undefined."""

    compute: Callable[[Given], Result]
    needs: str = "an observation"
    has_p_value: bool = False


@dataclass
class Record(Memo):
    """Series of equal length, each array (series, days): P&L beside the VaR and ES of the day before. ES may be NaN."""

    pnl: Floats
    var: Floats
    es: Floats
    confidence: float

    @property
    def days(self) -> int:
        return int(self.pnl.shape[1])

    @property
    def p(self) -> float:
        return float(tail_probability(self.confidence))

    @cached_property
    def hits(self) -> Flags:
        return is_exception(self.pnl, self.var)

    @cached_property
    def exceptions(self) -> Ints:
        return np.bincount(self.places[0], minlength=len(self.pnl))

    @cached_property
    def places(self) -> tuple[Ints, ...]:
        """The series and the day of each exception."""
        return np.divmod(np.flatnonzero(self.hits), self.days)

    @cached_property
    def is_positive(self) -> Flags:
        """Whether VaR is above zero on every day."""
        positive: Flags = self.var.min(axis=1) > 0
        return positive

    def total(self, of_exceptions: Floats) -> Floats:
        """Each series' sum of values that are given for the `places`."""
        return np.bincount(self.places[0], of_exceptions, len(self.pnl)).astype(np.float64)

    def undefined(self) -> Result:
        return np.full(len(self.pnl), np.nan), None


def dot(left: Floats, right: Floats) -> Floats:
    """Along the days, and the same to the bit whatever the other series are."""
    sums: Floats = np.einsum("...i,...i->...", left, right)
    return sums


def centred(series: Floats) -> Floats:
    """Exactly zero for a constant series."""
    shifted = series - series[..., :1]
    shifted -= shifted.mean(axis=-1, keepdims=True)
    return shifted
