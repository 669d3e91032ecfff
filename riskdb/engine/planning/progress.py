"""Which days of each portfolio are computed, and which of those are still up to date."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

from riskdb.engine.planning.day_sets import NO_DAYS, Axis, DaySet
from riskdb.store.figures.runs import StoredProgress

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


def from_store(stored: StoredProgress, axis: Axis, outdated_from: date | None = None) -> Progress:
    """The progress of some portfolios. No day from `outdated_from` on is fresh."""
    progress = {}
    for model, *sets in zip(stored.models, stored.done, stored.failed, stored.fresh, strict=True):
        done, failed, fresh = (DaySet.from_bytes(own).later((stored.origin - axis.origin).days) for own in sets)
        if outdated_from is not None:
            fresh &= axis.before(outdated_from)
            if model == PNL:
                # The last P&L before that day reaches into it.
                fresh -= fresh.last()
        progress[model] = Track(done, failed, fresh)
    return progress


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
