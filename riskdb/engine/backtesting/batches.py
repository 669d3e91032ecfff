"""Cutting a run's backtests into batches of portfolios that fit in memory."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days
from riskdb.book.book import Book
from riskdb.book.definitions import ALWAYS
from riskdb.engine.backtesting.supervision import Supervision, read_supervised
from riskdb.engine.planning.budget import BatchBudget
from riskdb.engine.planning.planner import Plan
from riskdb.engine.planning.work import Outcome
from riskdb.outdating.progress import PNL
from riskdb.regulation.regimes import DEFAULT_REGIME

BYTES_PER_ESTIMATE = 400
# A portfolio's statistics take about as long as backtesting this many more estimates for each model.
STATISTICS_COST = 24


@dataclass(frozen=True, repr=False)
class BacktestBatch:
    """Portfolios that are each backtested from their day in `since` to the end of their figures.

    statistics_days: the day on which each gets statistics, or its last before that. NaT asks for none.
    models: the name of every model, computed or loaded. Rows refer to one by its place here.
    levels: the confidence levels of each version of a model that is computed, by its name and effective date.
    baselines: the models that capital may be compared with, the best first, by the day from which they are.
    replaces_rows: whether stored figures may lie on these days.
    """

    portfolios: list[str]
    since: Days
    statistics_days: Days
    models: list[str]
    levels: Mapping[tuple[str, date | None], Sequence[float]]
    baselines: Mapping[date, list[str]]
    replaces_rows: bool
    supervision: Supervision


class DueBacktest(NamedTuple):
    """One portfolio's part of a BacktestBatch. `size` is about how many estimates it has to read."""

    portfolio: str
    since: date
    statistics_day: date | None = None
    size: int = 1
    replaces_rows: bool = False


def due_backtests(plan: Plan, outcomes: Iterable[Outcome]) -> Iterator[DueBacktest]:
    """The portfolios whose daily figures have changed, and those for which something has been loaded."""
    axis = plan.calendars.axis
    for work, portfolios, failed in outcomes:
        changed = work.changed(failed)
        if not (changed or work.backtests_from):
            continue
        since = axis.first_day(changed) if changed else date.max
        last_day = axis.last_day(work.last_day) if work.last_day else date.max
        done = [track.done for track in work.after(failed).values()]
        # Two levels for each model are usual. The lights and the capital that are continued from count too.
        recent_size = sum(2 * len(days & changed.from_first()) + 4 for days in done)
        recent_size += min(max(map(len, done), default=1), DEFAULT_REGIME.average_days)
        whole_size = 1 + sum(2 * len(days) + STATISTICS_COST for days in done)
        replaces_rows, reported = work.replaces_rows, plan.book.reported
        for name in portfolios:
            is_detailed, is_outdated = name in plan.detailed, work.backtests_from is not None
            yield DueBacktest(
                name,
                max(min(since, work.backtests_from or date.max), plan.first_open_day),
                last_day if is_detailed else None,
                whole_size if is_detailed or is_outdated else recent_size,
                replaces_rows or is_outdated or name in reported,
            )


def cut_backtests(
    book: Book, due: Iterable[DueBacktest], computed_models: Iterable[str], budget: BatchBudget
) -> Iterator[BacktestBatch]:
    """Batches of like sizes, the same number for each worker."""
    loaded_models = (model for name in book.reported for model, _, _ in book.reported.terms(name).get("var", ()))
    models, supervised = sorted({*computed_models, *loaded_models} - {PNL}), read_supervised(book)
    turns = sorted({ALWAYS}.union(*book.models.values()))
    levels = {
        version: book.model(*version, False).confidences for day in turns for version in book.models_on(day).items()
    }
    baselines = {day: book.baselines_on(day) for day in turns}
    groups: dict[bool, list[DueBacktest]] = {}
    for one in due:
        groups.setdefault(one.replaces_rows, []).append(one)
    for replaces_rows, members in groups.items():
        members.sort()
        sizes = np.cumsum([member.size for member in members])
        rounds = math.ceil(sizes[-1] * BYTES_PER_ESTIMATE / (budget.memory * budget.workers))
        ends = np.searchsorted(sizes, np.linspace(0, sizes[-1], rounds * budget.workers + 1)[1:]) + 1
        for low, high in zip([0, *ends[:-1]], ends, strict=True):
            if chosen := members[low:high]:
                portfolios = [one.portfolio for one in chosen]
                yield BacktestBatch(
                    portfolios,
                    np.array([one.since for one in chosen], "datetime64[D]"),
                    np.array([one.statistics_day for one in chosen], "datetime64[D]"),
                    models,
                    levels,
                    baselines,
                    replaces_rows,
                    Supervision.of(portfolios, supervised),
                )
