"""The rule tables."""

from dataclasses import dataclass

ZONES = ("green", "yellow", "red")


@dataclass(frozen=True)
class Regime:
    """`multipliers` has an entry for each count of exceptions; the last serves every higher count."""

    name: str
    confidence: float
    backtest_days: int
    first_yellow: int
    first_red: int
    multipliers: tuple[float, ...]
    average_days: int
    rwa_factor: float


BASEL_1996 = Regime(
    name="basel_1996",
    confidence=0.99,
    backtest_days=250,
    first_yellow=5,
    first_red=10,
    multipliers=(3.0, 3.0, 3.0, 3.0, 3.0, 3.4, 3.5, 3.65, 3.75, 3.85, 4.0),
    average_days=60,
    rwa_factor=12.5,
)

REGIMES = {regime.name: regime for regime in [BASEL_1996]}
