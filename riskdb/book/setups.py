"""How a portfolio is measured: its currency, calendar, models and regime."""

from dataclasses import replace
from datetime import date
from fnmatch import fnmatchcase
from typing import NamedTuple

from riskdb.book.definitions import Terms
from riskdb.measures.methods.registry import parse_model
from riskdb.measures.model import Model
from riskdb.regulation.funds import FundTerms
from riskdb.regulation.regimes import DEFAULT_REGIME, REGIMES

# The first and the last day of a stress period.
Period = tuple[date, date]

DEFAULT_MODELS: dict[str, Terms] = {
    "historical": {"method": "historical"},
    "age_weighted": {"method": "age_weighted"},
    "volatility_weighted": {"method": "volatility_weighted"},
    "ewma": {"method": "parametric", "volatility": {"model": "ewma", "decay": 0.94}},
}


class Setup(NamedTuple):
    """How a portfolio is measured on some day. `models` has the name and the effective date of each, or None for
    a default model."""

    currency: str
    calendar: str
    official: str | None
    models: tuple[tuple[str, date | None], ...]
    regime: str = DEFAULT_REGIME.name
    stress_period: tuple[date, date] | None = None
    max_unmodelled: float = 0.0
    fund: FundTerms = FundTerms()

    @property
    def is_fund(self) -> bool:
        """Whether it has twenty-day VaR, and any benchmark's beside it."""
        return bool(self.fund.benchmark) or not REGIMES[self.regime].has_capital


def model_of(terms: Terms, is_official: bool, regime: str = DEFAULT_REGIME.name) -> Model:
    """The model that these terms describe. An official model always computes the levels that its regime tests."""
    model = parse_model({key: value for key, value in terms.items() if key != "portfolios"})
    levels = REGIMES[regime].levels if is_official else ()
    return replace(model, confidences=tuple(dict.fromkeys([*model.confidences, *levels])))


def matches(pattern: str, portfolio: str) -> bool:
    return pattern == portfolio or fnmatchcase(portfolio, pattern)


def covers(model: Terms, portfolio: str) -> bool:
    """Whether a model is computed for a portfolio."""
    return "portfolios" not in model or any(matches(pattern, portfolio) for pattern in model["portfolios"])
