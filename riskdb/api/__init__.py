"""VaR, ES and backtests for notebooks, on arrays and pandas objects, with no database. See docs/python.md.

P&L is negative for a loss, and oldest first. VaR and ES are positive for a loss. `settings` are the keys of a model in
a models file. Bad input raises RiskdbError.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskdb.api import inputs
from riskdb.api.inputs import Missing
from riskdb.backtest_statistics.rolling_count import is_exception
from riskdb.backtest_statistics.statistics import OWN_TESTS, REASONS, statistics
from riskdb.errors import RiskdbError
from riskdb.evaluation.rolling import Rolled
from riskdb.evaluation.scores import score
from riskdb.measures.grids import expand
from riskdb.measures.keys import SettingError
from riskdb.measures.methods.registry import METHODS, parse_model
from riskdb.measures.notes import note_text
from riskdb.measures.volatility import garch
from riskdb.measures.volatility.garch import Fit as GarchFit

__all__ = ["GarchFit", "RiskdbError", "backtest", "compare", "estimate", "fit_garch", "roll"]


def estimate(
    pnl: Any,
    method: str = "historical",
    *,
    amounts: Any = None,
    levels: Any = None,
    close_utc: Any = None,
    **settings: Any,
) -> pd.DataFrame:
    """The next day's `var_1d`, `es_1d`, `var_10d` and `note`, with a row for each confidence level.

    `pnl` is one series of P&L or returns; or a table of factors' returns, with the `amounts` held in each. `levels`
    has the series that a kernel or implied volatility reads, and `close_utc` has each column's closing hour. The
    window is by default the longest that the data allows.
    """
    book, index = inputs.linear_book(pnl, amounts, levels, close_utc, "error")
    table = {"method": method, **settings}
    if "window" not in settings and method != "blended":
        table["window"] = len(index)
        longest = parse_model(inputs.plain(table)).ten_day_scenarios
        table["window"] = (len(index) - longest.span) // longest.step + 1
    model = inputs.model(table, book, len(index))
    rolled = book.roll(model, len(index) - 1, len(index))
    if np.isnan(rolled.var_1d).any():
        raise RiskdbError(METHODS[model.method].refusal)
    figures = {name: column[:, 0, 0] for name, column in _figures(rolled).items()}
    return pd.DataFrame(
        {**figures, "note": note_text(rolled.notes.item())}, pd.Index(model.confidences, name="confidence")
    )


def roll(
    pnl: Any,
    method: str = "historical",
    *,
    confidence: float = 0.99,
    amounts: Any = None,
    levels: Any = None,
    close_utc: Any = None,
    missing: Missing = "error",
    **settings: Any,
) -> pd.DataFrame:
    """Each day's `pnl` beside the `var_1d`, `es_1d` and `var_10d` as of the day before, with `is_exception` and `note`.

    The rows start after the first whole window. With missing="count", a day whose window has a gap keeps its row,
    with NaN and a note. The other arguments are as in `estimate`.
    """
    book, index = inputs.linear_book(pnl, amounts, levels, close_utc, missing)
    table = {"method": method, "confidence": inputs.level(confidence), **settings}
    model = inputs.model(table, book, len(index) - 1)
    rolled, outcomes = book.roll(model, model.needs - 1, len(index) - 1), book.pnl[0, model.needs :]
    figures = {name: column[0, 0] for name, column in _figures(rolled).items()}
    kinds, places = np.unique(rolled.notes[0], return_inverse=True)
    notes, lacking = np.array([note_text(kind) for kind in kinds.tolist()], object)[places], np.isnan(figures["var_1d"])
    if lacking.any():
        has_gap = np.isnan(np.lib.stride_tricks.sliding_window_view(book.pnl[0, :-1], model.needs)[lacking]).any(axis=1)
        notes[lacking] = np.where(has_gap, "The window has a missing value.", METHODS[model.method].refusal)
    exceptions = pd.arrays.BooleanArray(is_exception(outcomes, figures["var_1d"]), lacking | np.isnan(outcomes))
    return pd.DataFrame({"pnl": outcomes, **figures, "is_exception": exceptions, "note": notes}, index[model.needs :])


def backtest(
    pnl: Any, var: Any, confidence: float = 0.99, *, es: Any = None, missing: Missing = "error"
) -> pd.DataFrame:
    """A row for each test, with `observations`, `missing`, `statistic`, `p_value`, and the `reason` if it is undefined.

    `var` and `es` are dated by the day that they forecast, as `roll` gives them.
    """
    given = {"pnl": pnl, "var": var} | ({} if es is None else {"es": es})
    table = inputs.aligned(given, missing)
    if not (table["var"] > 0).any():
        raise RiskdbError("var is never above zero. VaR is positive for a loss: change its sign.")
    if es is not None and (below := table.index[table["es"] < table["var"]]).size:
        raise RiskdbError(
            f"es is below var at {inputs.label(below[0])}. Both are positive for a loss, at one confidence."
        )
    outcomes, *forecasts = table.dropna().reindex(table.index, columns=["pnl", "var", "es"]).to_numpy().T.copy()
    var_1d, es_1d = (each[None, None] for each in forecasts)
    found = statistics(outcomes[None], var_1d, es_1d, inputs.level(confidence), tests=OWN_TESTS)
    observations, values = found.observations[0, 0], found.statistics[0, 0]
    columns = {
        "observations": observations,
        "missing": len(table) - observations,
        "statistic": values,
        "p_value": found.p_values[0, 0],
        "reason": [REASONS[test] if np.isnan(value) else "" for test, value in zip(OWN_TESTS, values, strict=True)],
    }
    return pd.DataFrame(columns, pd.Index(OWN_TESTS, name="test"))


def compare(
    pnl: Any,
    models: Mapping[str, Mapping[str, Any]],
    *,
    confidence: float = 0.99,
    amounts: Any = None,
    levels: Any = None,
    close_utc: Any = None,
    missing: Missing = "error",
) -> pd.DataFrame:
    """Rolls each model and tests them all on the same days: a row for each, the least pinball loss first.

    `models` has each model's settings by its name. A list where one value belongs makes a model for each. There is a
    column for each test, and one ending in _p for each p-value.
    """
    book, index = inputs.linear_book(pnl, amounts, levels, close_utc, missing)
    if not isinstance(models, Mapping) or not models or not all(isinstance(one, Mapping) for one in models.values()):
        raise RiskdbError('models must have settings by name, such as {"plain": {"method": "historical"}}.')
    parsed = {}
    for name, table in models.items():
        try:
            if "confidence" in table:
                raise SettingError("confidence", "the models share one confidence. Give it to compare itself.")
            for own_name, one in expand(str(name), inputs.plain(table)).items():
                parsed[own_name] = inputs.model({**one, "confidence": inputs.level(confidence)}, book, len(index) - 1)
        except RiskdbError as error:
            raise RiskdbError(f'model "{name}": {error}') from None
    start = max(model.needs for model in parsed.values())
    rolled = [book.roll(model, start - 1, len(index) - 1, ten_days=False) for model in parsed.values()]
    scores = score([""], np.ascontiguousarray(book.pnl[:, start:]), parsed, rolled)
    scores["left_out"] = len(index) - start - scores["observations"]
    return scores.drop(columns=["confidence", "portfolio"]).set_index("model").sort_values("pinball", kind="stable")


def fit_garch(changes: Any, **settings: Any) -> GarchFit:
    """GARCH fitted to a whole series. The settings are `mean`, `innovations`, `asymmetric`, `p` and `q`."""
    series = inputs.aligned({"changes": changes}, "error")["changes"].to_numpy(copy=True)
    if len(series) < garch.LEAST_CHANGES:
        raise RiskdbError(f"GARCH needs at least {garch.LEAST_CHANGES} changes, and there are {len(series)}.")
    if (found := garch.fit(series, inputs.garch_settings(settings))) is None:
        raise RiskdbError("GARCH could not be fitted: the changes are all zero, or the search did not settle.")
    return found


def _figures(rolled: Rolled) -> dict[str, Any]:
    return {"var_1d": rolled.var_1d, "es_1d": rolled.es_1d, "var_10d": rolled.var_10d}
