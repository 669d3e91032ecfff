"""A study on seeded random portfolios of constant amounts."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from riskdb.book.book import Book
from riskdb.book.setups import matches, model_of
from riskdb.engine.cluster import OnProgress, open_cluster
from riskdb.engine.request import Request
from riskdb.errors import RiskdbError, suggestion
from riskdb.measures.model import Model
from riskdb.settings import Settings
from riskdb.store.inputs import loads
from riskdb.store.server.database import database_url
from riskdb.store.server.schema import open_store
from riskdb.study.models import study_models
from riskdb.study.prices import file_prices, series_of, stored_prices
from riskdb.study.report import Findings
from riskdb.study.trials import Trial, numbered, random_amounts, run_trials


@dataclass(frozen=True)
class Draw:
    """How random portfolios are made. `factors` are names or patterns."""

    count: int
    seed: int
    size: int | None
    long_only: bool
    factors: tuple[str, ...]
    prices: Path | None


def study_random(
    settings: Settings, path: Path | None, draw: Draw, period: Request, on_progress: OnProgress
) -> Findings:
    """`period` has the first and the last as-of day."""
    notes: list[str] = []
    if draw.prices:
        table, book = file_prices(draw.prices), Book({}, settings.base_currency)
        models, held = _choose(path, book, list(table.columns), draw, notes)
    else:
        with open_store(database_url(settings)) as connection:
            last_load = loads.last_load(connection)
            book = Book(loads.read_definitions(connection, last_load), settings.base_currency)
            models, held = _choose(path, book, sorted(book.priced), draw, notes)
            table = stored_prices(connection, last_load, book, set(held).union(*(m.consulted for m in models.values())))
    consulted = sorted(set().union(*(model.consulted for model in models.values())).difference(held))
    table = table.reindex(columns=held + consulted).dropna(how="all", subset=held)
    days = table.index.to_numpy().astype("datetime64[D]")
    table = table[: np.searchsorted(days, np.datetime64(period.last or date.max), side="right") + 1]
    factors = [replace(book.factor(name), shock="relative" if name in held else "absolute") for name in table.columns]
    amounts = random_amounts(draw.count, len(held), draw.seed, draw.size, draw.long_only)
    trial = Trial(
        series_of(table, factors, settings.carry_days),
        numbered(draw.count),
        np.pad(amounts, [(0, 0), (0, len(consulted))]),
        models,
        int(np.searchsorted(days, np.datetime64(period.first or date.min))) + 1,
    )
    with open_cluster(settings) as cluster:
        scores = run_trials(cluster, [trial], settings.batch_memory, on_progress)
    first, last = days[trial.tested[0] - 1], days[trial.tested[-1] - 1]
    title = f"{draw.count:,} random portfolios of {len(held):,} factors, as of {first} to {last}"
    return Findings(
        title, scores, notes, amounts=pd.DataFrame(amounts, pd.Index(trial.portfolios, name="portfolio"), held)
    )


def _choose(
    path: Path | None, book: Book, known: list[str], draw: Draw, notes: list[str]
) -> tuple[dict[str, Model], list[str]]:
    """The models, and the factors to hold: by default every price and exchange rate that is no implied volatility."""
    models = {name: model_of(terms, False) for name, terms in study_models(path, book, known, notes).items()}
    for pattern in draw.factors:
        if not any(matches(pattern, name) for name in known):
            raise RiskdbError(f'No factor with prices matches "{pattern}". {suggestion(pattern, known)}')
    quotes = {quote for m in models.values() if m.factor_volatility for _, quote in m.factor_volatility.quotes}
    held = [name for name in known if book.factor(name).kind in ("price", "fx") and name not in quotes]
    if draw.factors:
        held = [name for name in known if any(matches(pattern, name) for pattern in draw.factors)]
    if not held:
        raise RiskdbError("There are no prices to make portfolios of. Load some, or give --prices FILE.")
    if (draw.size or 0) > len(held):
        raise RiskdbError(f"--size is {draw.size}, and there are only {len(held)} factors. Give a smaller one.")
    return models, sorted(held)
