"""Which days of each portfolio are computed, and which of those are still up to date."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from riskdb.book.day_sets import NO_DAYS, Axis, DaySet, union
from riskdb.store.figures import runs
from riskdb.store.figures.runs import StoredProgress
from riskdb.store.server.database import Connection

# The P&L is tracked like a model of this name, by the day on which the positions were held.
PNL = ""


class Track(NamedTuple):
    """One model's days: all that were computed, those among them that failed, and those whose inputs are unchanged."""

    done: DaySet = NO_DAYS
    failed: DaySet = NO_DAYS
    fresh: DaySet = NO_DAYS

    @property
    def succeeded(self) -> DaySet:
        return self.done - self.failed


# A portfolio's tracks, by model.
Progress = dict[str, Track]


def from_store(stored: StoredProgress, axis: Axis, is_fresh: bool = True) -> Progress:
    """The progress of some portfolios. Unless it `is_fresh`, as after an upgrade, every day may be computed again."""
    progress = {}
    for model, *sets in zip(stored.models, stored.done, stored.failed, stored.fresh, strict=True):
        done, failed, fresh = (DaySet.from_bytes(own).later((stored.origin - axis.origin).days) for own in sets)
        progress[model] = Track(done, failed, fresh if is_fresh else NO_DAYS)
    return progress


def read_progress(connection: Connection, axis: Axis, is_fresh: bool = True) -> list[tuple[Progress, Sequence[str]]]:
    """Each distinct progress, with the portfolios that have it."""
    return [(from_store(row, axis, is_fresh), row.portfolios) for row in runs.read_progress(connection)]


def estimated(progress: Progress) -> DaySet:
    """The days on which any model has been computed."""
    return union(track.done for model, track in progress.items() if model != PNL)


def for_store(groups: Iterable[tuple[Progress, Sequence[str]]], axis: Axis) -> list[StoredProgress]:
    """A row for each distinct progress, with the portfolios that have it."""
    alike: dict[tuple[tuple[str, Track], ...], list[str]] = {}
    for progress, portfolios in groups:
        alike.setdefault(tuple(progress.items()), []).extend(portfolios)
    return [
        StoredProgress(
            portfolios,
            axis.origin,
            [model for model, _ in tracks],
            [track.done.to_bytes() for _, track in tracks],
            [track.failed.to_bytes() for _, track in tracks],
            [track.fresh.to_bytes() for _, track in tracks],
        )
        for tracks, portfolios in alike.items()
    ]
