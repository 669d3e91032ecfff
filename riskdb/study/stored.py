"""A study on the stored portfolios."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial, reduce
from itertools import groupby
from operator import and_
from pathlib import Path

import numpy as np

from riskdb.arrays import Days, Floats
from riskdb.book.definitions import ALWAYS, model_of
from riskdb.engine.cluster import open_cluster
from riskdb.engine.code_version import code_version
from riskdb.engine.daily.batch import compute, read_inputs
from riskdb.engine.daily.results import Sheet
from riskdb.engine.planning.batches import Batch, cut, read_limits
from riskdb.engine.planning.planner import Request, Work, plan, union
from riskdb.engine.run import OnProgress, read_book
from riskdb.errors import RiskdbError
from riskdb.evaluation.rolling import Rolled
from riskdb.evaluation.scores import score, together
from riskdb.measures.model import Model
from riskdb.settings import Settings
from riskdb.store.figures.runs import PNL, Inputs
from riskdb.store.inputs import loads
from riskdb.store.server.database import connect, database_url
from riskdb.store.server.schema import open_store
from riskdb.study.models import study_models
from riskdb.study.report import Findings
from riskdb.study.trials import BYTES_PER_FIGURE


def study_stored(settings: Settings, path: Path | None, request: Request, on_progress: OnProgress) -> Findings:
    """The nightly run's own batches, which store nothing."""
    url, notes = database_url(settings), list[str]()
    with open_store(url) as connection:
        inputs = Inputs(loads.last_load(connection), code_version(), settings.base_currency, settings.carry_days)
        book, calendars = read_book(connection, inputs, request)
        tables = study_models(path, book, loads.read_symbols(connection), notes)
        models = {name: model_of(terms, False) for name, terms in tables.items()}
        longest = max(models, key=lambda name: models[name].needs)
        own = {"model": {name: {ALWAYS: terms} for name, terms in tables.items()}}
        book = replace(
            book, definitions={**book.definitions, **own, "ranking": {"models": {ALWAYS: {"names": list(tables)}}}}
        )
        works = [work for work in plan(book, calendars, [], Request(portfolios=request.portfolios)) if work.due]
        limits = read_limits(connection, inputs, 1, settings.batch_memory)
        days = calendars.axis.through(request.last or date.max) & ~calendars.axis.before(request.first or date.min)
        for work in works:
            tested = reduce(and_, (work.due.get(name, 0) for name in [*tables, PNL]), days)
            work.due, work.tested = dict.fromkeys([*tables, PNL] if tested else [], tested), {}
        if not (works := [work for work in works if work.due]):
            raise RiskdbError(
                "No portfolio has a day in this period with positions, a full window for every model, and a next day. "
                f'The model "{longest}" needs {models[longest].needs + 1} days. Check the dates, or shorten it.'
            )
        as_of = calendars.axis.days(union(work.due[PNL] for work in works))
    figures = len(as_of) * sum(len(model.confidences) for model in models.values())
    size, parts = max(settings.batch_memory // (BYTES_PER_FIGURE * figures), 1), []
    total, done = sum(len(work.portfolios) * work.due[PNL].bit_count() for work in works), 0
    with open_cluster(settings) as cluster:
        limits = replace(limits, workers=cluster.workers)
        for share in _shares(works, size):
            forecasts = _Forecasts(sorted(name for work in share for name in work.portfolios), as_of, models)
            for batch, sheet in cluster.map(
                partial(_compute, url, inputs), cut(book, calendars, share, limits), "study"
            ):
                forecasts.enter(sheet)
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


def _compute(url: str, inputs: Inputs, batch: Batch) -> Sheet:
    with connect(url) as connection:
        return compute(batch, *read_inputs(connection, inputs, batch)[:2])


class _Forecasts:
    """Batches' sheets, put together."""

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

    def enter(self, sheet: Sheet) -> None:
        batch = sheet.batch
        rows = np.array([self._rows[name] for name in batch.portfolios])
        days = np.searchsorted(self._as_of, batch.days[batch.as_of])
        i, own = np.nonzero(batch.due[:, :, -1])
        self.pnl[rows[own], days[i]] = sheet.pnl[i, own]
        for place, slot in enumerate(batch.slots):
            (i, own), rolled = np.nonzero(batch.due[:, :, place]), self.rolled[slot.name]
            # An official model may compute one more level, which comes last.
            _, var, es, _ = sheet.of(place)[:, i, own, : len(rolled.var_1d)]
            rolled.var_1d[:, rows[own], days[i]], rolled.es_1d[:, rows[own], days[i]] = var.T, es.T
            rolled.notes[rows[own], days[i]] = sheet.notes[i, own, place]
        self.failures.update((batch.portfolios[row], reason) for _, row, _, reason in sheet.failures)
