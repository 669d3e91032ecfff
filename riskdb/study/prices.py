"""Prices for a study, from a file or from the store, as series of relative changes."""

from collections.abc import Collection, Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from riskdb.book.actions import actions_of
from riskdb.book.book import Book
from riskdb.errors import RiskdbError
from riskdb.ingest.kinds import prices
from riskdb.ingest.prices.observations import SHAPE as PRICES
from riskdb.ingest.prices.observations import read_prices as read_observations
from riskdb.ingest.reading.formats.detect import read_table
from riskdb.ingest.reading.source import Source
from riskdb.market.actions import restore_quotes
from riskdb.market.calendars import first_number
from riskdb.market.factors import Factor
from riskdb.market.history import History, total_returns
from riskdb.market.series import Series
from riskdb.store.inputs import loads
from riskdb.store.inputs.prices import observed_days, read_dividends, read_prices
from riskdb.store.server.database import Connection


def file_prices(path: Path) -> pd.DataFrame:
    """A row for each date and a column for each factor, with NaN in a gap."""
    observations = read_observations(read_table(Source.of_file("prices", path), PRICES), [])
    factors, dates, levels = prices.merged([observations], {name: i for i, name in enumerate(observations.names)})
    days, rows = np.unique(dates, return_inverse=True)
    table = np.full((len(days), len(observations.names)), np.nan)
    table[rows, factors] = levels
    return pd.DataFrame(table, pd.DatetimeIndex(days), observations.names)


def stored_prices(connection: Connection, last_load: int, book: Book, names: Collection[str]) -> pd.DataFrame:
    """The named factors' total returns, as levels."""
    days, needed = observed_days(connection, last_load), book.with_sources(names)
    numbers = {name: number for number, name in enumerate(loads.read_symbols(connection)) if name in needed}
    table = read_prices(connection, last_load, np.array(list(numbers.values()), np.int64), days)
    if actions := actions_of(book, numbers, read_dividends(connection, last_load, numbers)):
        restore_quotes(table, days, {name: column for column, name in enumerate(numbers)}, actions)
        table = total_returns([book.factor(name) for name in numbers], days, table, actions)
    return pd.DataFrame(table, pd.DatetimeIndex(days), list(numbers))[[name for name in numbers if name in names]]


def series_of(table: pd.DataFrame, factors: Sequence[Factor], carry_days: int) -> Series:
    """On the table's days. A held factor, which is one with a relative or log shock, must be above zero."""
    days = table.index.to_numpy().astype("datetime64[D]")
    for factor in factors:
        if factor.shock != "absolute" and (low := table[factor.name][table[factor.name] <= 0]).size:
            raise RiskdbError(
                f'"{factor.name}" is {low.iloc[0]:g} on {date.isoformat(low.index[0])}, and its returns need prices '
                "above zero. Choose other factors with --factor, or end earlier with --to."
            )
    observations = table[[factor.name for factor in factors]].to_numpy().copy()
    history = History(factors, days, days, observations, carry_days)
    return Series(factors, history.levels, history.changes, first_number(days))
