"""A piece of work: the daily figures that are due for portfolios that stand alike."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from riskdb.book.day_sets import NO_DAYS, DaySet
from riskdb.book.timeline import Timeline
from riskdb.outdating.progress import PNL, Progress, Track, estimated
from riskdb.store.figures.outdated import Mark

# Sets of as-of days by model, and for the P&L under the name PNL.
ByModel = dict[str, DaySet]


@dataclass
class Work:
    """What is to be computed and withdrawn for portfolios that have the same timeline and progress."""

    portfolios: list[str]
    timeline: Timeline
    due: ByModel = field(default_factory=dict)
    # The estimates that are to get the probability of the next day's P&L.
    needs_p_value: ByModel = field(default_factory=dict)
    # Figures that should no longer exist, as after a correction that closes the portfolio.
    withdrawn: ByModel = field(default_factory=dict)
    # The last day with estimates, within what was asked for. It gets the statistics and the attribution.
    last_day: DaySet = NO_DAYS
    # The progress before the run.
    before: Progress = field(default_factory=dict)
    # The days whose failures make the exit status.
    watched: DaySet = NO_DAYS
    # The marks that are left after the run, the days whose marks it clears, and the day from which it backtests anyway.
    marks: list[Mark] = field(default_factory=list)
    cleared: DaySet = NO_DAYS
    backtests_from: date | None = None
    warnings: set[str] = field(default_factory=set)

    @property
    def estimated_before(self) -> DaySet:
        """The days on which any model had been computed before the run."""
        return estimated(self.before)

    @property
    def replaces_rows(self) -> bool:
        """Whether stored figures may lie among the new ones, or after them."""
        changed = self.changed({})
        with_pnl = changed | self.due.get(PNL, NO_DAYS) | self.withdrawn.get(PNL, NO_DAYS)
        has_later_estimates = self.estimated_before & changed.from_first()
        has_later_pnl = self.before.get(PNL, Track()).done & with_pnl.from_first()
        return bool(has_later_estimates or has_later_pnl)

    def changed(self, failed: ByModel) -> DaySet:
        """The days whose figures may differ afterwards. A P&L is dated after the day on which it is due."""
        changed = NO_DAYS
        for model in self.due.keys() | self.withdrawn.keys():
            failed_again = failed.get(model, NO_DAYS) & self.before.get(model, Track()).failed
            days = (self.due.get(model, NO_DAYS) - failed_again) | self.withdrawn.get(model, NO_DAYS)
            changed |= days.later() if model == PNL else days
        return changed

    def after(self, failed: ByModel) -> Progress:
        """The progress once the work is done, if it failed on these days."""
        progress = {}
        for model in sorted(self.before.keys() | self.due.keys()):
            old = self.before.get(model, Track())
            due, withdrawn = self.due.get(model, NO_DAYS), self.withdrawn.get(model, NO_DAYS)
            failing = (old.failed - withdrawn - due) | failed.get(model, NO_DAYS)
            progress[model] = Track((old.done - withdrawn) | due, failing, (old.fresh - withdrawn) | due)
        return progress


class Outcome(NamedTuple):
    """Some portfolios of a piece of work, and the days on which they failed."""

    work: Work
    portfolios: list[str]
    failed: ByModel

    @property
    def progress(self) -> Progress:
        return self.work.after(self.failed)


def outcomes_of(works: Iterable[Work], failed: Mapping[str, ByModel]) -> Iterator[Outcome]:
    """Each piece of work, split by the days on which its portfolios failed."""
    for work in works:
        if sound := [name for name in work.portfolios if name not in failed]:
            yield Outcome(work, sound, {})
        yield from (Outcome(work, [name], failed[name]) for name in work.portfolios if name in failed)


def given_work(
    timelines: Mapping[str, Timeline], due: Mapping[str, ByModel], needs_p_value: Mapping[str, ByModel] | None = None
) -> list[Work]:
    """Work that is given, and not planned: the days of each model, by portfolio."""
    works: dict[Hashable, Work] = {}
    for name, own in due.items():
        tested = (needs_p_value or {}).get(name, {})
        key = id(timelines[name]), frozenset(own.items()), frozenset(tested.items())
        works.setdefault(key, Work([], timelines[name], own, tested)).portfolios.append(name)
    return list(works.values())
