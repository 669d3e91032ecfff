"""Checking what a notebook passes in."""

import warnings
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from riskdb.errors import RiskdbError, suggestion
from riskdb.evaluation.rolling import LinearBook
from riskdb.market.factors import Factor
from riskdb.market.series import Series
from riskdb.measures.keys import Keys, is_share
from riskdb.measures.methods.registry import parse_model, warnings_for
from riskdb.measures.model import Garch, Model
from riskdb.measures.volatility.registry import read_garch

Missing = Literal["error", "count"]


def label(value: Any) -> str:
    return f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) and value == value.normalize() else str(value)


def plain(value: Any) -> Any:
    """A setting as TOML would give it."""
    if isinstance(value, Mapping):
        return {key: plain(one) for key, one in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [plain(one) for one in value]
    return value.item() if isinstance(value, np.generic) else value


def level(confidence: Any) -> float:
    if not is_share(plain(confidence)):
        raise RiskdbError(f"confidence must be one level above 0 and below 1, such as 0.99, not {confidence!r}.")
    return float(confidence)


def model(settings: Mapping[str, Any], book: LinearBook, days: int) -> Model:
    """`days` of data can be in a window."""
    parsed = parse_model(plain(settings))
    if parsed.needs > days:
        raise RiskdbError(
            f"The model needs {parsed.needs} days for its window, and the data has {days} for it. "
            "Give a longer history, or a shorter window."
        )
    names = [factor.name for factor in book.series.factors]
    if volatility := parsed.factor_volatility:
        for name in sorted(volatility.consulted.union(dict(volatility.quotes)).difference(names)):
            raise RiskdbError(f'No column of pnl or levels is named "{name}". {suggestion(name, names, "Add it.")}')
        for name in sorted(volatility.consulted.intersection(f.name for f in book.series.factors if f.kind == "price")):
            raise RiskdbError(f'The volatility model reads the level of "{name}". Give it in levels, by another name.')
    for warning in warnings_for(parsed):
        warnings.warn(warning, stacklevel=3)
    return parsed


def garch_settings(settings: Mapping[str, Any]) -> Garch:
    keys = Keys(plain(settings))
    garch = read_garch(keys)
    keys.finish("fit_garch")
    return garch


def _table(name: str, data: Any) -> pd.DataFrame:
    try:
        if isinstance(data, np.ma.MaskedArray):
            data = np.where(data.mask, np.nan, data.data)
        if np.isscalar(data) or data is None:
            raise TypeError("give a value for each day")
        table = pd.DataFrame(data)
        if any(dtype.kind in "mMc" for dtype in table.dtypes):
            raise TypeError("a column holds dates, which belong in the index")
        table = pd.DataFrame(table.to_numpy(float, na_value=np.nan), table.index, table.columns)
    except (TypeError, ValueError) as error:
        raise RiskdbError(f"{name} must be a series or a table of numbers: {error}.") from None
    if table.empty:
        raise RiskdbError(f"{name} is empty.")
    if not table.index.is_unique:
        raise RiskdbError(f"{name} has {label(table.index[table.index.duplicated()][0])} twice. Keep one row for it.")
    if not table.index.is_monotonic_increasing:
        raise RiskdbError(f"The index of {name} is out of order. Sort it, oldest first.")
    if (wild := table.index[(np.abs(table.to_numpy()) > 1e150).any(axis=1)]).size:
        raise RiskdbError(f"{name} is infinite or too large at {label(wild[0])}. Correct it.")
    return table


def _together(given: Mapping[str, Any], missing: Missing) -> dict[str, pd.DataFrame]:
    """On one index. An array has no dates, so it must be as long as the rest."""
    if missing not in ("error", "count"):
        raise RiskdbError(f'missing must be "error" or "count", not {missing!r}.')
    tables = {name: _table(name, data) for name, data in given.items()}
    dated = [name for name, data in given.items() if isinstance(data, pd.Series | pd.DataFrame)]
    first = (dated or list(given))[0]
    index = tables[first].index
    for name in tables.keys() - dated:
        if len(tables[name]) != len(index):
            raise RiskdbError(f"{name} has {len(tables[name])} days, and {first} has {len(index)}. Give the same days.")
        tables[name].index = index
    for name in dated:
        if not tables[name].index.equals(tables[first].index):
            if not tables[first].index.isin(tables[name].index).any():
                raise RiskdbError(f"{first} and {name} have no date in common. Give them the same kind of index.")
            if missing == "error":
                odd = tables[name].index.symmetric_difference(tables[first].index)
                raise RiskdbError(
                    f"{first} and {name} differ in {len(odd)} date(s), first {label(odd[0])}. Give the same days."
                )
            index = index.union(tables[name].index)
    tables = {name: table.reindex(index) for name, table in tables.items()}
    for name, table in tables.items():
        if missing == "error" and (gaps := index[table.isna().any(axis=1)]).size:
            raise RiskdbError(
                f"{name} has a missing value on {len(gaps)} day(s), first at {label(gaps[0])}. Fill or drop them; "
                'roll, backtest and compare also take missing="count".'
            )
    return tables


def aligned(given: Mapping[str, Any], missing: Missing) -> pd.DataFrame:
    """A column for each series."""
    tables = _together(given, missing)
    for name, table in tables.items():
        if table.shape[1] != 1:
            raise RiskdbError(f"{name} must be one series, and has {table.shape[1]} columns.")
    return pd.DataFrame({name: table.iloc[:, 0] for name, table in tables.items()})


def _by_column(name: str, given: Any, columns: "pd.Index[Any]") -> list[float]:
    if isinstance(given, Mapping | pd.Series):
        for key in sorted(set(given.keys()).symmetric_difference(columns), key=str):
            raise RiskdbError(f'{name} and the columns of pnl differ in "{key}". Give a number for each column.')
        given = [given[column] for column in columns]
    try:
        values = np.array(given, float, ndmin=1)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.shape != columns.shape or not np.isfinite(values).all():
        raise RiskdbError(f"{name} must be a finite number for each of the {len(columns)} column(s) of pnl.")
    return list(values)


def linear_book(
    pnl: Any, amounts: Any, levels: Any, close_utc: Any, missing: Missing
) -> tuple[LinearBook, "pd.Index[Any]"]:
    """Changes add up over days, as log returns do, and a factor's level is their running sum."""
    tables = _together({"pnl": pnl} | ({} if levels is None else {"levels": levels}), missing)
    changes, read = tables["pnl"], tables.get("levels", tables["pnl"].iloc[:, :0])
    if amounts is None and changes.shape[1] > 1:
        raise RiskdbError(f"pnl has {changes.shape[1]} columns. Give the amounts held in each, or one column.")
    held = [1.0] if amounts is None else _by_column("amounts", amounts, changes.columns)
    closes = [None] * len(held) if close_utc is None else _by_column("close_utc", close_utc, changes.columns)
    if any(close is not None and not 0 <= close < 24 for close in closes):
        raise RiskdbError("close_utc must be hours from 0 to below 24.")
    factors = [Factor(str(name), "price", "", "log", close) for name, close in zip(changes, closes, strict=True)]
    factors += [Factor(str(name), "vol", "", "log") for name in read]
    if len({factor.name for factor in factors}) < len(factors):
        raise RiskdbError("Two columns of pnl and levels have one name. Rename one.")
    series = Series(
        factors,
        np.ascontiguousarray(np.hstack([changes.fillna(0).cumsum(), read]).T),
        np.hstack([changes, np.zeros(read.shape)]).T.copy(),
    )
    return LinearBook(series, np.array([held + [0.0] * read.shape[1]])), changes.index
