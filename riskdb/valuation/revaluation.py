"""One day's holdings under any set of scenarios."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from weakref import WeakValueDictionary

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints, groups
from riskdb.market.history import History
from riskdb.market.scenarios import Drawn, Scenarios
from riskdb.measures.forecast import Sample
from riskdb.measures.model import Model, ScenarioSet
from riskdb.measures.notes import Note
from riskdb.measures.scenario_pnl import Valued
from riskdb.valuation.faults import Faults
from riskdb.valuation.holdings import Holdings
from riskdb.valuation.portfolio_pnl import Priced, Streamed
from riskdb.valuation.unit_values import Pricing, Valuation


@dataclass(frozen=True)
class _Shocked:
    """The factors' levels under a set of scenarios. `usable`, `notes` and `weights` are as they were drawn.

    absent: for each factor, how many of the first scenarios lie before its history. It stands still in those.
    """

    levels: Floats
    usable: Flags
    notes: Ints | None
    weights: Floats | None
    absent: Ints


@dataclass(frozen=True)
class Market:
    """Some factors' history, the scenarios that are drawn from it, and the instruments that are priced on it."""

    history: History
    scenarios: Scenarios
    valuation: Valuation
    _in_use: WeakValueDictionary[tuple[int, int, ScenarioSet], _Shocked] = field(
        default_factory=WeakValueDictionary, init=False
    )

    def shocked(self, day: int, drawn_on: int, of: ScenarioSet) -> _Shocked:
        """The levels of a day under a set. They are large, so revaluations that are in use together share them."""
        if (shocked := self._in_use.get((day, drawn_on, of))) is None:
            changes, usable, notes, weights = self.scenarios.draw(drawn_on, of)
            absent = np.zeros(len(usable), np.int64)
            if of.least and np.isnan(changes[usable, 0]).any():
                absent, changes = np.isnan(changes).sum(axis=1) * usable, np.where(np.isnan(changes), 0.0, changes)
            shocked = _Shocked(self.history.shocked(day, changes, usable), usable, notes, weights, absent)
            self._in_use[day, drawn_on, of] = shocked
        return shocked


class Revaluation:
    """Scenario P&L by full revaluation, with any supplied vectors. Each instrument is priced once for each set.

    The market levels are those of `day`. So are the scenarios, unless they are to be `drawn_on` another day.
    `recalled` may be given the P&L of all the holdings under some sets, as `streamed_pnl` gave it before.
    """

    def __init__(self, market: Market, holdings: Holdings, day: int, drawn_on: int | None = None) -> None:
        self.market = market
        self.holdings = holdings
        self.day = day
        self.drawn_on = day if drawn_on is None else drawn_on
        self.pricing = market.valuation.on(holdings, day)
        self.recalled: dict[ScenarioSet, Floats] = {}
        self._priced: dict[ScenarioSet, tuple[Priced, list[tuple[int, Priced]], _Shocked]] = {}
        self._short: dict[ScenarioSet, list[tuple[int, Priced]]] = {}
        self._notes: dict[int, Ints | None] = {}
        self._trials: dict[int, Priced] = {}
        self._joint: dict[ScenarioSet, tuple[tuple[int, ...], Drawn, Floats]] = {}

    def of(self, rows: Ints, scenarios: ScenarioSet, needs: int) -> Iterator[Valued]:
        return (self.value(group, scenarios, needs) for group in groups(rows, scenarios.count))

    def value(self, rows: Ints, main: ScenarioSet, needs: int) -> Valued:
        """The portfolios that can be valued over the last `needs` changes, their market values, and their P&L."""
        if main.is_joint or needs > main.needs:
            rows = rows[~np.isnan(self.trial(needs).revalue(rows)[0])]
        values, sample = self._sample(rows, main)
        if np.isnan(values).any():
            valued = ~np.isnan(values)
            rows, values, sample = (
                rows[valued],
                values[valued],
                Sample(sample.pnl[valued], sample.notes[valued], sample.weights),
            )
        if main.needs not in self._notes:
            self._notes[main.needs] = self.pricing.notes(self.usable(main.needs))
        if (notes := self._notes[main.needs]) is not None:
            sample = sample._replace(notes=sample.notes | notes[rows])
        if supplied := self.holdings.supplied:
            lacks = [row in supplied.sources and supplied.lacks_market_value(row) for row in rows.tolist()]
            sample = sample._replace(notes=sample.notes | np.array(lacks, bool) * Note.NO_MARKET_VALUE.value)
        samples = {main: sample}

        def source(of: ScenarioSet) -> Sample:
            if of is main:
                return sample
            if of not in samples:
                found, samples[of] = self._sample(rows, of)
                samples[of].pnl[np.isnan(found)] = np.nan
            return samples[of]

        return Valued(rows, values, source)

    def streamed_pnl(self, of: ScenarioSet) -> Floats | None:
        """The P&L of every portfolio's positions under a set, if that has been priced and was too large to keep."""
        priced = self._priced[of][0] if of in self._priced else None
        return priced.revalue(self.holdings.every_row)[1] if priced and isinstance(priced.changes, Streamed) else None

    def narrowed(self, rows: Ints, of: ScenarioSet) -> tuple[Pricing, Floats]:
        """The pricing of some portfolios alone, and its levels under a set that they have been valued under.

        Under a joint set, each portfolio has scenarios of its own, so ask for one.
        """
        if not of.is_joint:
            return Pricing(self.market.valuation, self.holdings.narrowed(rows), self.day), self._priced[of][0].levels
        factors = self.pricing.factors_of(rows.item(), self.usable(of.needs))
        return self.pricing.narrowed(rows, factors), self._joint_levels(of, factors)[1]

    def fault(self, row: int, scenarios: ScenarioSet, needs: int) -> str:
        """Why a portfolio cannot be valued under these scenarios."""
        priced, of_factor = self.trial(needs), partial(self.market.history.fault, last=self.day, changes=needs)
        if supplied := self.holdings.supplied:
            of_pair = Faults(self.pricing, priced, of_factor).of_pair
            if reason := supplied.fault(row, self.scenario_dates(scenarios), "the window", of_pair):
                return reason
        if scenarios in self._priced and not np.isnan(priced.revalue(np.array([row]))[0].item()):
            priced = self._priced[scenarios][0]
        return Faults(self.pricing, priced, of_factor).of_portfolio(row)

    def unbroken_changes(self, row: int) -> int:
        """For how many daily changes in a row all of a portfolio's factors exist. It is 0 if it has no value today."""
        if np.isnan(self.trial(1).revalue(np.array([row]))[0].item()):
            return 0
        factors = list(self.pricing.factors_of(row, self.usable(1)))
        return int(self.market.scenarios.unbroken[factors, self.drawn_on].astype(np.int64).min(initial=self.drawn_on))

    def scenario_dates(self, of: ScenarioSet) -> Days:
        """The day before the first scenario of a set that is as it happened, and the day of each."""
        return self.market.history.dates_through(self.market.scenarios.days_of(self.drawn_on, of)[-1], of.window)

    def past_pnl(self, row: int, model: Model) -> tuple[Days, Floats]:
        """The past days that a model's scenarios are made from, and a portfolio's P&L under the changes of each."""
        of = model.scenarios
        days = self.market.history.days[self.market.scenarios.days_of(self.drawn_on, of)]
        pnl = self.value(np.array([row]), of, model.needs).source(of.observed).pnl[0]
        return days[~np.isnan(pnl)], pnl[~np.isnan(pnl)]

    def usable(self, needs: int) -> Flags:
        """Which factors have the `needs` changes that the scenarios are made from."""
        return self.market.scenarios.usable(self.drawn_on, needs)

    def trial(self, needs: int) -> Priced:
        """Today's values, with the factors that have `needs` changes."""
        if needs not in self._trials:
            self._trials[needs] = self._marked(self.usable(needs), False)
        return self._trials[needs]

    def _marked(self, usable: Flags, marks: Flags | bool) -> Priced:
        """One scenario, in which a portfolio has no value if it depends on a marked factor."""
        today = np.where(usable, self.market.history.levels[:, self.day], np.nan)
        return self.pricing.price(np.stack([today, np.where(marks, np.nan, today)], axis=1))

    def _sample(self, rows: Ints, of: ScenarioSet) -> tuple[Floats, Sample]:
        values, sample = self._joint_sample(rows, of) if of.is_joint else self._shared_sample(rows, of)
        if (supplied := self.holdings.supplied) and of.is_as_it_happened:
            supplied.add(
                rows, self.scenario_dates(of), self.pricing.converter(self._priced[of][0].levels), values, sample.pnl
            )
        elif supplied:
            values[np.isin(rows, list(supplied.sources))] = np.nan
        return values, sample

    def _shared_sample(self, rows: Ints, of: ScenarioSet) -> tuple[Floats, Sample]:
        if (known := self._priced.get(of)) is None:
            shocked = self.market.shocked(self.day, self.drawn_on, of)
            usable, notes, absent = shocked.usable, shocked.notes, shocked.absent
            # A portfolio goes without the scenarios that lie before the history of any of its factors.
            self._short[of] = [
                (count, self._marked(usable, absent == count)) for count in set(absent[absent > 0].tolist())
            ]
            priced = self.pricing.price(shocked.levels)
            if of in self.recalled:
                self.market.valuation.streamed.remember(self.pricing.day, priced, self.recalled[of])
            bits = [] if notes is None else [note.value for note in Note(int(np.bitwise_or.reduce(notes)))]
            marked = [(bit, self._marked(usable, notes & bit > 0)) for bit in bits if notes is not None]
            known = self._priced[of] = priced, marked, shocked
        priced, marked, shocked = known
        values, pnl = priced.revalue(rows)
        noted = np.zeros(len(rows), np.int64)
        for bit, trial in marked:
            noted[np.isnan(trial.revalue(rows)[0])] |= bit
        for count, trial in self._short[of]:
            pnl[np.isnan(trial.revalue(rows)[0]), :count] = np.nan
        return values, Sample(pnl, noted, shocked.weights)

    def _joint_sample(self, rows: Ints, of: ScenarioSet) -> tuple[Floats, Sample]:
        """Portfolios that have the same factors share their scenarios. Without a simulation, a portfolio with few
        factors has few scenarios, and the rest of its row is zero."""
        usable = self.usable(of.needs)
        groups: dict[tuple[int, ...], list[int]] = {}
        for place, row in enumerate(rows.tolist()):
            groups.setdefault(self.pricing.factors_of(row, usable), []).append(place)
        width = of.count if of.simulation else 2 * max([1, *map(len, groups)])
        values, pnl, notes = np.empty(len(rows)), np.zeros((len(rows), width)), np.zeros(len(rows), np.int64)
        for factors, places in groups.items():
            drawn, levels = self._joint_levels(of, factors)
            priced = self.pricing.narrowed(rows[places], factors).price(levels)
            values[places], pnl[places, : levels.shape[1] - 1] = priced.revalue(np.arange(len(places)))
            notes[places] = 0 if drawn.notes is None else np.bitwise_or.reduce(drawn.notes)
        return values, Sample(pnl, notes, None if of.simulation else np.full(width, 0.5))

    def _joint_levels(self, of: ScenarioSet, factors: tuple[int, ...]) -> tuple[Drawn, Floats]:
        if of not in self._joint or self._joint[of][0] != factors:
            history, scenarios = self.market.history, self.market.scenarios
            drawn = (
                scenarios.draw(self.drawn_on, of, factors) if factors else Drawn(np.empty((0, 1)), np.empty(0, bool))
            )
            levels = history.shocked(self.day, drawn.changes, drawn.usable, np.array(factors, np.int64))
            self._joint[of] = factors, drawn, levels
        return self._joint[of][1:]
