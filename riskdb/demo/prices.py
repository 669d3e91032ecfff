"""Real prices that come with installed packages."""

import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd

from riskdb.errors import RiskdbError

_ARCH_COLUMNS = {"SP500": "Adj Close", "NASDAQ": "Adj Close", "WTI": "DCOILWTICO", "VIX": "vix"}


def arch_prices() -> pd.DataFrame:
    """The S&P 500, the NASDAQ Composite, WTI and VIX."""
    package = importlib.util.find_spec("arch")
    if package is None or package.origin is None:
        raise RiskdbError("This demo's prices come with the package arch. Install it, or riskdb's extra [multi-asset].")
    data, series = Path(package.origin).with_name("data"), {}
    for name, column in _ARCH_COLUMNS.items():
        table = pd.read_csv(data / name.lower() / f"{name.lower()}.csv.gz", index_col="Date", na_values=".")
        series[name] = table[column].set_axis(pd.to_datetime(table.index, format="%m/%d/%Y"))
    return pd.DataFrame(series)


def google_prices() -> "pd.Series[float]":
    """Google's closes from its first day on the market in 2004 to October 2008, from matplotlib's sample data."""
    from matplotlib.cbook import get_sample_data

    with np.load(str(get_sample_data("goog.npz", asfileobj=False))) as arrays:
        return pd.Series(arrays["price_data"]["close"], pd.DatetimeIndex(arrays["price_data"]["date"]))
