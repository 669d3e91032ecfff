"""What a published study consists of."""

import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from riskdb.errors import RiskdbError
from riskdb.market.factors import Factor
from riskdb.market.series import Series
from riskdb.measures.methods.registry import parse_model
from riskdb.measures.model import Model
from riskdb.study.prices import file_prices, series_of
from riskdb.study.trials import Trial


class Figure(NamedTuple):
    """`limit` is how far ours may lie from the published one, where the data is near enough to the paper's to say."""

    measure: str
    series: str
    confidence: float | None
    model: str
    published: float
    ours: float
    limit: float | None = None


@dataclass(frozen=True)
class Data:
    folder: Path
    count: int | None
    seed: int

    def prices(
        self, file: str, names: Sequence[str], first: str | None = None, last: str | None = None
    ) -> pd.DataFrame:
        """The days from `first` to `last` on which all of the columns have a value."""
        if not (self.folder / file).is_file():
            raise RiskdbError(f"{self.folder} has no {file}. This study needs it, with date, {', '.join(names)}.")
        table = file_prices(self.folder / file)
        for name in names:
            if name not in table:
                raise RiskdbError(f'{file} has no prices of "{name}". This study needs {", ".join(names)}.')
        table = table[list(names)].dropna()[first:last]
        if table.empty:
            raise RiskdbError(
                f"{file} has no day from {first or 'its start'} to {last} with all of {', '.join(names)}."
            )
        return table


@dataclass(frozen=True)
class Paper:
    """`compare` takes the trials' scores, and gives the figures and any remarks."""

    citation: str
    trials: Callable[[Data], list[Trial]]
    compare: Callable[[pd.DataFrame, Data], tuple[list[Figure], list[str]]]


def changes_of(prices: pd.DataFrame, shock: str) -> Series:
    return series_of(prices, [Factor(name, "price", "USD", shock) for name in prices.columns], 0)


def in_dollars(rates: pd.DataFrame) -> pd.DataFrame:
    """Each currency's price, from pairs that quote it either way. Other prices stay as they are."""
    return pd.DataFrame(
        {pair.replace("USD", ""): 1 / rates[pair] if pair.startswith("USD") else rates[pair] for pair in rates.columns}
    )


def models_of(tables: Mapping[str, Mapping[str, Any]], **shared: Any) -> dict[str, Model]:
    return {name: parse_model({**shared, **table}) for name, table in tables.items()}


def printed(module: str) -> Iterator[tuple[str, float, str, list[float]]]:
    """The figures in the TOML file beside a study's module: the measure, the level, the row's name and the row."""
    for measure, levels in tomllib.loads(Path(module).with_suffix(".toml").read_text("utf-8")).items():
        for level, rows in levels.items():
            yield from ((measure, float(level), name, row) for name, row in rows.items())


def mean_of(scores: pd.DataFrame) -> dict[tuple[float, str], dict[str, float]]:
    """Each level and model's scores, averaged over the portfolios."""
    means: Any = scores.groupby(["confidence", "model"]).mean(numeric_only=True).to_dict("index")
    return dict(means)
