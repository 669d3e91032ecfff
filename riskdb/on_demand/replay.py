"""Computing a past run again from its pinned inputs, and comparing."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from riskdb.engine.backtesting.batches import cut_gradings
from riskdb.engine.backtesting.update import Grading, grade
from riskdb.engine.cluster import open_cluster
from riskdb.engine.daily.batch import compute, read_inputs
from riskdb.engine.daily.rows import figures_of
from riskdb.engine.planning.batches import Batch, cut, read_limits
from riskdb.engine.planning.planner import Request, Work, works_for
from riskdb.engine.planning.timeline import timelines
from riskdb.engine.run import read_book
from riskdb.settings import Settings
from riskdb.store.figures import compliance
from riskdb.store.figures.read import Series
from riskdb.store.figures.runs import Run, Track
from riskdb.store.server.database import Connection, database_url
from riskdb.store.server.schema import open_store

Compared = tuple[dict[str, int], list[str]]


@dataclass(frozen=True)
class Replay:
    """The rows that the run published and those that came out the same, by table; and some of the differences."""

    code_version: str
    published: dict[str, int]
    agreed: Counter[str]
    differences: list[str]


def replay(settings: Settings, number: int) -> Replay:
    url = database_url(settings)
    with open_store(url) as connection:
        run = compliance.past_run(connection, url, number)
        book, calendars = read_book(connection, run.inputs, Request())
        axis, due = calendars.axis, dict[str, dict[str, int]]()
        for names, model, days in compliance.computed_days(connection, run):
            bits = axis.bits(np.array(days, "datetime64[D]"))
            for name in names:
                due.setdefault(name, {})[model] = bits
        lines, since = timelines(book, axis), compliance.graded_since(connection, run)
        works = works_for({name: line for line, names in lines.items() for name in names}, due)
        tracks = dict.fromkeys(compliance.model_names(connection), Track((1 << axis.length) - 1))
        graded = [(Work(names, line, tracks), names, dict[str, int]()) for line, names in lines.items()]
        found = Replay(run.inputs.code_version, compliance.row_counts(connection, run), Counter(), [])
        with open_cluster(settings) as cluster:
            limits = read_limits(connection, run.inputs, cluster.workers, settings.batch_memory)
            gradings = cut_gradings(book, graded, since, axis, date.max, (), limits)
            results = [
                *cluster.each(_estimates, run, cut(book, calendars, works, limits)),
                *cluster.each(_grades, run, gradings),
            ]
    for _, (agreed, differences) in results:
        found.agreed.update(agreed)
        found.differences.extend(differences)
    return found


def _estimates(connection: Connection, run: Run, number: int, batch: Batch) -> Compared:
    figures = figures_of(compute(batch, *read_inputs(connection, run.inputs, batch)))
    return compliance.compare(connection, run, {table: own.rows for table, own in figures.items()})


def _grades(connection: Connection, run: Run, number: int, grading: Grading) -> Compared:
    series = Series(connection, run, grading.portfolios, grading.models)
    return compliance.compare(connection, run, grade(series, replace(grading, revisits=False))[0])
