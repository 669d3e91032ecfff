"""Simulated books with fat tails."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

MODELS = """
[historical]
method = "historical"
confidence = [0.99, 0.975]

[age_weighted]
method = "age_weighted"
confidence = [0.99, 0.975]

[volatility_weighted]
method = "volatility_weighted"
confidence = [0.99, 0.975]

[ewma]
method = "parametric"
volatility = { model = "ewma", decay = 0.94 }
confidence = [0.99, 0.975]
"""
# Prices for the nights that follow, so that each timing is of a day never computed before.
SPARE_DAYS = 12


@dataclass(frozen=True)
class Book:
    """The positions are held for the last `held_days` of the `days`. With `has_root`, all are under one parent."""

    portfolios: int = 10_000
    positions: int = 100
    factors: int = 5_000
    days: int = 1_000
    held_days: int = 1
    models: str = MODELS
    has_root: bool = False

    @cached_property
    def prices(self) -> pd.DataFrame:
        """A market factor and noise, both Student-t, under a slowly moving volatility."""
        random, days = np.random.default_rng(1), self.days + SPARE_DAYS
        volatility = 0.01 * np.exp(0.4 * np.sin(np.arange(days) / 60))[:, None]
        changes = volatility * (
            0.5 * random.standard_t(4, (days, 1)) + 0.7 * random.standard_t(4, (days, self.factors))
        )
        dates = pd.bdate_range("2012-01-02", periods=days, name="date")
        return pd.DataFrame(
            100 * np.exp(changes.cumsum(axis=0)), dates, [f"F{i:05}" for i in range(self.factors)]
        ).round(4)

    @cached_property
    def holdings(self) -> pd.DataFrame:
        """Numbered portfolios and factors, with quantities."""
        random = np.random.default_rng(2)
        chosen = [random.choice(self.factors, self.positions, replace=False) for _ in range(self.portfolios)]
        count = self.portfolios * self.positions
        quantities = random.integers(1, 1000, count) * random.choice([-1.0, 1.0, 1.0], count)
        owners = np.repeat(np.arange(self.portfolios), self.positions)
        return pd.DataFrame({"portfolio": owners, "factor": np.concatenate(chosen), "quantity": quantities})

    def write(self, folder: Path, long: bool = False) -> Path:
        folder.mkdir(parents=True)
        prices = self.prices[: self.days]
        table = prices.rename_axis(columns="factor").stack().rename("value") if long else prices
        table.to_csv(folder / "prices.csv")
        names = [f"P{i:06}" for i in range(self.portfolios)]
        positions = {
            "date": f"{prices.index[-self.held_days]:%F}",
            "portfolio": pd.Categorical.from_codes(self.holdings.portfolio, names),
            "instrument": pd.Categorical.from_codes(self.holdings.factor, prices.columns),
            "quantity": self.holdings.quantity.astype(int),
        }
        pd.DataFrame(positions).to_csv(folder / "positions.csv", index=False)
        if self.has_root:
            tree = pd.DataFrame({"portfolio": ["Firm", *names], "parent": ["", *["Firm"] * len(names)]})
            tree.to_csv(folder / "portfolios.csv", index=False)
        (folder / "models.toml").write_text(self.models)
        return folder
