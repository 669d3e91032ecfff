"""What riskdb is timed against. None of these has versions, checks or start-up, and none uses riskdb's code."""

from pathlib import Path

import numpy as np
import pandas as pd
import psycopg
import sqlalchemy
from scipy import signal, sparse, stats

from benchmarks.books import Book

WINDOW = 500
TAILS = (0.01, 0.025)


def copy(connection: psycopg.Connection, table: str, *columns: np.ndarray) -> None:
    """Binary COPY of whole numbers and floats, packed by NumPy."""
    kinds = [">f8" if column.dtype.kind == "f" else ">i4" for column in columns]
    rows = np.empty(len(columns[0]), ",".join([">i2", *(f">i4,{kind}" for kind in kinds)]))
    rows["f0"] = len(columns)
    for i, column in enumerate(columns):
        rows[f"f{2 * i + 1}"], rows[f"f{2 * i + 2}"] = np.dtype(kinds[i]).itemsize, column
    with connection.cursor().copy(f"COPY {table} FROM STDIN (FORMAT binary)") as stream:
        stream.write(b"PGCOPY\n\xff\r\n\x00" + bytes(8))
        stream.write(rows.view(np.uint8).data)
        stream.write(b"\xff\xff")


def create_tables(connection: psycopg.Connection) -> None:
    connection.execute("""
        DROP TABLE IF EXISTS prices, holdings, estimates;
        CREATE TABLE prices (day integer, factor integer, value float8);
        CREATE TABLE holdings (portfolio integer, factor integer, quantity float8);
        CREATE TABLE estimates (portfolio integer, model integer, confidence float8, var float8, es float8)""")


def fill_tables(url: str, book: Book, days: int) -> None:
    with psycopg.connect(url, autocommit=True) as connection:
        create_tables(connection)
        copy(
            connection,
            "prices",
            *np.divmod(np.arange(days * book.factors), book.factors),
            book.prices[:days].to_numpy().ravel(),
        )
        copy(connection, "holdings", *(book.holdings[name].to_numpy() for name in book.holdings))
        connection.execute("VACUUM ANALYZE")


def plain_load(url: str, folder: Path) -> None:
    """pandas.read_csv, and a binary COPY into tables without indexes."""
    with psycopg.connect(url) as connection:
        create_tables(connection)
        prices, positions = pd.read_csv(folder / "prices.csv"), pd.read_csv(folder / "positions.csv")
        if "factor" in prices:
            copy(
                connection, "prices", prices.date.factorize()[0], prices.factor.factorize()[0], prices.value.to_numpy()
            )
        else:
            values = prices.drop(columns="date").to_numpy()
            copy(connection, "prices", *np.divmod(np.arange(values.size), values.shape[1]), values.ravel())
        codes = [positions[name].factorize()[0] for name in ("portfolio", "instrument")]
        copy(connection, "holdings", *codes, positions.quantity.to_numpy(float))


def _fetch(connection: psycopg.Connection, table: str, row: str, column: str, value: str) -> np.ndarray:
    query = f"SELECT string_agg(int4send({row}) || int4send({column}) || float8send({value}), '') FROM {table}"
    return np.frombuffer(connection.execute(query, binary=True).fetchall()[0][0], ">i4,>i4,>f8")


def _rescaled(changes: np.ndarray) -> np.ndarray:
    """changes: (days, factors). A recursive EWMA, whose start has long been forgotten."""
    sigma = np.sqrt(signal.lfilter([0.06], [1, -0.94], changes**2, axis=0))
    return changes[-WINDOW:] * np.minimum(sigma[-1] / sigma[-WINDOW - 1 : -1], 10)


def _equal(losses: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    worst = np.sort(np.partition(losses, -13, axis=1)[:, -13:], axis=1)[:, ::-1]
    return [
        (worst[:, 4], worst[:, :5].mean(axis=1)),
        (worst[:, 11:].mean(axis=1), (worst[:, :12].sum(axis=1) + worst[:, 12] / 2) / 12.5),
    ]


def _aged(losses: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    weights = 0.98 ** np.arange(WINDOW)[::-1]
    order = np.argsort(-losses, axis=1)
    worst, mass = np.take_along_axis(losses, order, 1), (weights / weights.sum())[order].cumsum(axis=1)
    rows, found = np.arange(len(losses)), []
    for p in TAILS:
        above = (mass <= p).sum(axis=1)
        below = np.maximum(above - 1, 0)
        share = (p - mass[rows, below]) / np.where(above, mass[rows, above] - mass[rows, below], 1)
        var = worst[rows, below] + share * (worst[rows, above] - worst[rows, below])
        counted = np.diff(np.minimum(mass[:, : above.max() + 1], p), axis=1, prepend=0)
        found.append((var, np.maximum((counted * worst[:, : above.max() + 1]).sum(axis=1) / p, var)))
    return found


def _normal(losses: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    weights = 0.94 ** np.arange(WINDOW)[::-1]
    sigma = np.sqrt(losses**2 @ (weights / weights.sum()))
    return [(sigma * z, sigma * stats.norm.pdf(z) / p) for p, z in zip(TAILS, stats.norm.isf(TAILS), strict=True)]


def bare_script(url: str) -> None:
    """The floor: the fastest known read, two sparse products, and one COPY."""
    with psycopg.connect(url) as connection:
        found = _fetch(connection, "prices", "day", "factor", "value")
        prices = np.empty((found["f0"].max() + 1, found["f1"].max() + 1))
        prices[found["f0"], found["f1"]] = found["f2"]
        held = _fetch(connection, "holdings", "portfolio", "factor", "quantity")
        places = held["f0"].astype(np.int32), held["f1"].astype(np.int32)
        short = sparse.csr_array((-held["f2"] * prices[-1, places[1]], places))
        changes = prices[1:] / prices[:-1] - 1
        plain, rescaled = short @ changes[-WINDOW:].T, short @ np.maximum(_rescaled(changes), -1).T
        figures = np.array([_equal(plain), _aged(plain), _equal(rescaled), _normal(plain)])
        models, levels, portfolios = np.indices(figures[:, :, 0].shape).reshape(3, -1)
        connection.execute("TRUNCATE estimates")
        copy(
            connection,
            "estimates",
            portfolios,
            models,
            1 - np.array(TAILS)[levels],
            figures[:, :, 0].ravel(),
            figures[:, :, 1].ravel(),
        )


def pandas_script(url: str) -> None:
    """What an analyst would write: fetch, pivot, and loop over the portfolios."""
    engine = sqlalchemy.create_engine(url.replace("postgresql", "postgresql+psycopg", 1), poolclass=sqlalchemy.NullPool)
    prices = pd.read_sql("SELECT * FROM prices", engine).pivot(index="day", columns="factor", values="value")
    changes = prices.pct_change().dropna()
    sigma = (changes**2).ewm(alpha=0.06).mean() ** 0.5
    plain, rescaled = changes.tail(WINDOW), (changes * (sigma.iloc[-1] / sigma.shift()).clip(upper=10)).tail(WINDOW)
    weights = pd.Series(0.98 ** np.arange(WINDOW)[::-1], plain.index)
    today, rows = prices.iloc[-1], []
    for portfolio, held in pd.read_sql("SELECT * FROM holdings", engine).groupby("portfolio"):
        exposure = held.set_index("factor").quantity * today[held.factor]
        losses, scaled = -plain[held.factor] @ exposure, -rescaled[held.factor] @ exposure
        worst = losses.sort_values(ascending=False)
        mass = weights[worst.index].cumsum() / weights.sum()
        deviation = (losses**2).ewm(alpha=0.06).mean().iloc[-1] ** 0.5
        for p in TAILS:
            for model, series in [(0, losses), (2, scaled)]:
                var = series.quantile(1 - p)
                rows.append((portfolio, model, 1 - p, var, series[series >= var].mean()))
            var, z = np.interp(p, mass, worst), stats.norm.isf(p)
            rows.append((portfolio, 1, 1 - p, var, worst[worst >= var].mean()))
            rows.append((portfolio, 3, 1 - p, z * deviation, deviation * stats.norm.pdf(z) / p))
    pd.DataFrame(rows).to_sql("analyst_estimates", engine, if_exists="replace", index=False)
