"""Cutting a run's backtests into batches that fit in memory."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date

import numpy as np

from riskdb.book.definitions import Book
from riskdb.engine.backtesting.statistics import baselines
from riskdb.engine.backtesting.supervision import Oversight, read_oversight
from riskdb.engine.backtesting.update import Grading
from riskdb.engine.planning.batches import Limits
from riskdb.engine.planning.day_sets import Axis, first
from riskdb.engine.planning.planner import Work
from riskdb.regulation.regimes import BASEL_1996
from riskdb.store.figures.runs import PNL

BYTES_PER_ESTIMATE = 400
# A portfolio's statistics take about as long as grading this many more estimates for each model.
STATISTICS_COST = 24

# Some portfolios of a piece of work, and the days on which they failed, by model.
Outcome = tuple[Work, list[str], dict[str, int]]


def graded_models(book: Book, computed: Iterable[str]) -> list[str]:
    loaded = (model for name in book.of("reported") for model, _, _ in book.terms("reported", name).get("var", ()))
    return sorted({*computed, *loaded} - {PNL})


def cut_gradings(
    book: Book,
    outcomes: Sequence[Outcome],
    regraded: Mapping[str, date],
    axis: Axis,
    today: date,
    detailed: Collection[str],
    limits: Limits,
) -> Iterator[Grading]:
    """`regraded` has the portfolios with newly loaded figures, each with their first day."""
    models, overseen = (
        graded_models(book, (model for work, _, _ in outcomes for model in (*work.before, *work.due))),
        read_oversight(book),
    )
    levels = {name: book.model(name, since, False).confidences for name, since in book.models_on(today).items()}
    groups: dict[bool, list[tuple[str, date, date | None, int]]] = {}
    for work, names, failed_days in outcomes:
        changed, tracks = work.changed(failed_days), dict(work.after(failed_days))
        if not changed and regraded.keys().isdisjoint(names):
            continue
        start = first(changed).bit_length() - 1 if changed else axis.length
        since, last_day = (
            axis.day(start) if changed else date.max,
            axis.day(work.last_day.bit_length() - 1) if work.last_day else date.max,
        )
        # Two levels for each model are usual. The lights and the capital that are continued from count too.
        size = sum(2 * (track.done >> start).bit_count() + 4 for track in tracks.values())
        size += min(max((track.done.bit_count() for track in tracks.values()), default=1), BASEL_1996.average_days)
        whole = 1 + sum(2 * track.done.bit_count() + STATISTICS_COST for track in tracks.values())
        revisits = work.revisits
        for name in names:
            if changed or name in regraded:
                own = min(since, regraded.get(name, since))
                is_whole = name in detailed or name in regraded
                groups.setdefault(revisits or name in regraded or name in book.of("reported"), []).append(
                    (name, own, last_day if name in detailed else None, whole if is_whole else size)
                )
    for revisits, members in groups.items():
        members.sort()
        sizes = np.cumsum([member[-1] for member in members])
        rounds = math.ceil(sizes[-1] * BYTES_PER_ESTIMATE / (limits.memory * limits.workers))
        ends = np.searchsorted(sizes, np.linspace(0, sizes[-1], rounds * limits.workers + 1)[1:]) + 1
        for low, high in zip([0, *ends[:-1]], ends, strict=True):
            if chosen := members[low:high]:
                portfolios, *days, _ = zip(*chosen, strict=True)
                starts, detail_days = (np.array(column, "datetime64[D]") for column in days)
                yield Grading(
                    list(portfolios),
                    starts,
                    detail_days,
                    models,
                    levels,
                    baselines(book, today),
                    revisits,
                    Oversight.of(portfolios, overseen),
                )
