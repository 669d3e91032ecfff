"""A study on the stored portfolios."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import groupby
from operator import and_
from pathlib import Path

import numpy as np

from riskdb.arrays import Days, Floats
from riskdb.book.book import Book
from riskdb.book.day_sets import NO_DAYS, union
from riskdb.book.definitions import ALWAYS, Versions
from riskdb.book.setups import model_of
from riskdb.engine.cluster import OnProgress, open_cluster
from riskdb.engine.daily.batch import compute_batch
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.engine.daily.results import BatchResults
from riskdb.engine.planning.batches import Batch, cut_batches
from riskdb.engine.planning.budget import read_budget
from riskdb.engine.planning.due_days import find_work
from riskdb.engine.planning.inputs import pin_inputs, read_book
from riskdb.engine.planning.work import Work
from riskdb.engine.request import Request
from riskdb.errors import RiskdbError
from riskdb.evaluation.rolling import Rolled
from riskdb.evaluation.scores import score, together
from riskdb.measures.model import Model
from riskdb.outdating.progress import PNL
from riskdb.settings import Settings
from riskdb.store.figures.runs import Inputs
from riskdb.store.inputs import loads
from riskdb.store.server.database import connect, database_url
from riskdb.store.server.schema import open_store
from riskdb.study.models import study_models
from riskdb.study.report import Findings
from riskdb.study.trials import BYTES_PER_FIGURE


def study_stored(settings: Settings, path: Path | None, request: Request, on_progress: OnProgress) -> Findings:
    """Compare models on the stored portfolios. It uses the nightly run's own batches, but stores nothing."""
    url, notes = database_url(settings), list[str]()
    with open_store(url) as connection:
        inputs = pin_inputs(connection, settings)
        book, calendars = read_book(connection, inputs, request)
        tables = study_models(path, book, loads.read_symbols(connection), notes)
        models = {name: model_of(terms, False) for name, terms in tables.items()}
        longest = max(models, key=lambda name: models[name].needs)
        own: dict[str, Versions] = {"model": {name: {ALWAYS: terms} for name, terms in tables.items()}}
        own["ranking"] = {"models": {ALWAYS: {"names": list(tables)}}}
        # Everything is read now, since the book is used after the connection has closed.
        book = Book(loads.read_definitions(connection, inputs.last_load) | own, book.base_currency)
        works = [
            work for work in find_work(book, calendars, [], [], Request(portfolios=request.portfolios)) if work.due
        ]
        budget = read_budget(connection, inputs, 1, settings.batch_memory)
        days = calendars.axis.between(request.first, request.last)
        for work in works:
            shared = reduce(and_, (work.due.get(name, NO_DAYS) for name in [*tables, PNL]), days)
            work.due, work.needs_p_value = dict.fromkeys([*tables, PNL] if shared else [], shared), {}
        if not (works := [work for work in works if work.due]):
            raise RiskdbError(
                "No portfolio has a day in this period with positions, a full window for every model, and a next day. "
                f'The model "{longest}" needs {models[longest].needs + 1} days. Check the dates, or shorten it.'
            )
        as_of = calendars.axis.days(union(work.due[PNL] for work in works))
    figures = len(as_of) * sum(len(model.confidences) for model in models.values())
    size, parts = max(settings.batch_memory // (BYTES_PER_FIGURE * figures), 1), []
    total, done = sum(len(work.portfolios) * len(work.due[PNL]) for work in works), 0
    with open_cluster(settings) as cluster:
        budget = replace(budget, workers=cluster.workers)
        for share in _shares(works, size):
            forecasts = _Forecasts(sorted(name for work in share for name in work.portfolios), as_of, models)
            for batch, results in cluster.map(
                partial(_compute, url, inputs), cut_batches(book, calendars, share, budget), "study"
            ):
                forecasts.enter(results)
                done += int(batch.due[:, :, -1].sum())
                on_progress("Study", done, total)
            parts.append(score(forecasts.portfolios, forecasts.pnl, models, list(forecasts.rolled.values())))
            notes += [f"{name} lacks figures: {reason}" for name, reason in sorted(forecasts.failures.items())]
    scores = together(parts)
    return Findings(
        f"{scores['portfolio'].nunique():,} stored portfolios, as of {as_of[0]} to {as_of[-1]}", scores, notes
    )


def _shares(works: Sequence[Work], size: int) -> Iterator[list[Work]]:
    """The work of `size` portfolios at a time."""
    members = [(number, name) for number, work in enumerate(works) for name in work.portfolios]
    for low in range(0, len(members), size):
        groups = groupby(members[low : low + size], key=lambda member: member[0])
        yield [replace(works[number], portfolios=[name for _, name in group]) for number, group in groups]


def _compute(url: str, inputs: Inputs, batch: Batch) -> BatchResults:
    with connect(url) as connection:
        return compute_batch(BatchInputs(connection, inputs, batch), [])


class _Forecasts:
    """The results of many batches, put together."""

    def __init__(self, portfolios: list[str], as_of: Days, models: Mapping[str, Model]) -> None:
        self.portfolios = portfolios
        self.pnl: Floats = np.full((len(portfolios), len(as_of)), np.nan)
        self.failures: dict[str, str] = {}
        self.rolled: dict[str, Rolled] = {}
        for name, model in models.items():
            var, es = np.full((2, len(model.confidences), *self.pnl.shape), np.nan)
            self.rolled[name] = Rolled(var, es, None, np.zeros(self.pnl.shape, np.int64))
        self._as_of = as_of
        self._rows = {name: row for row, name in enumerate(portfolios)}

    def enter(self, results: BatchResults) -> None:
        batch = results.batch
        rows = np.array([self._rows[name] for name in batch.portfolios])
        days = np.searchsorted(self._as_of, batch.as_of_days)
        i, own = np.nonzero(batch.due[:, :, -1])
        self.pnl[rows[own], days[i]] = results.pnl[i, own]
        for place, name in enumerate(batch.model_names[:-1]):
            (i, own), rolled = np.nonzero(batch.due[:, :, place]), self.rolled[name]
            # An official model may compute one more level, which comes last.
            _, var, es, _ = results.of(place)[:, i, own, : len(rolled.var_1d)]
            rolled.var_1d[:, rows[own], days[i]], rolled.es_1d[:, rows[own], days[i]] = var.T, es.T
            rolled.notes[rows[own], days[i]] = results.notes[i, own, place]
        self.failures.update((batch.portfolios[row], reason) for _, row, _, reason in results.failures)
