"""A model: a method with its settings."""

from dataclasses import dataclass

from riskdb.measures.volatility import SEED_CHANGES, Volatility


@dataclass(frozen=True)
class Rescaling:
    """Hull and White's: a past change times today's volatility over that day's, the ratio at most `max_scale`."""

    volatility: Volatility
    max_scale: float


@dataclass(frozen=True)
class ScenarioSet:
    """How a model makes its scenarios. Models with equal sets share one revaluation."""

    window: int
    rescaling: Rescaling | None = None

    @property
    def reach(self) -> int:
        """How many changes, back from the as-of day, can affect the scenarios."""
        return self.window + (max(self.rescaling.volatility.lookback, SEED_CHANGES) if self.rescaling else 0)


@dataclass(frozen=True)
class Model:
    method: str
    scenarios: ScenarioSet
    confidences: tuple[float, ...]
    quantile: str = "interpolated"
    decay: float = 1.0
    volatility: Volatility | None = None
    ddof: int = 0
