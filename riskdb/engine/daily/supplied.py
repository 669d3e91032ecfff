"""The portfolios of a batch that have vectors of scenario P&L: reading those, and the P&L that stands in for theirs."""

from datetime import date
from functools import cached_property

import numpy as np

from riskdb.arrays import Flags, as_date
from riskdb.book.book import Book
from riskdb.book.definitions import OfKind
from riskdb.engine.planning.batches import Batch
from riskdb.regulation.regimes import REGIMES
from riskdb.store.inputs import pnl_var, vectors
from riskdb.store.server.database import Connection
from riskdb.valuation.vectors import Converter, Source, Supplied


class BatchVectors:
    def __init__(self, connection: Connection, last_load: int, book: Book, batch: Batch) -> None:
        self._connection, self._last_load, self._book, self._batch = connection, last_load, book, batch
        self._first, last = batch.days[[batch.first_valued, batch.as_of[-1]]].tolist()
        versions = vectors.read_versions_around(connection, last_load, batch.members.holders, self._first, last)
        self._versions = OfKind("scenario_pnl", versions)
        self._numbers = {name: number for number, name in enumerate(batch.members.holders)} if versions else {}
        self._latest: tuple[date, dict[int, Source]] | None = None

    def on(self, day: date) -> dict[int, Source]:
        """The latest vectors up to a day, by their holder's number in the batch."""
        if self._versions and (self._latest is None or self._latest[0] != day):
            given = {
                name: max((own for own in days if own <= day), default=day) for name, days in self._versions.items()
            }
            digests = {name: digest for name in given if (digest := self._versions.terms(name, day).get("digest"))}
            sets, currencies = vectors.read_sets(self._connection, digests.values()), self._batch.members.currencies
            self._latest = (
                day,
                {
                    self._numbers[name]: Source(name, currencies[self._numbers[name]], given[name], sets[digest])
                    for name, digest in digests.items()
                },
            )
        return self._latest[1] if self._latest else {}

    def hypothetical(
        self, supplied: Supplied, row: int, into: date, of_positions: float, convert: Converter, has_positions: Flags
    ) -> float | str:
        """A portfolio's P&L into the next day, or why it has none. A vector does not say what the next day brought.

        It is the portfolio's own loaded figure. Failing that, it is `of_positions` plus the loaded figure of each
        holder of vectors, where that covers nothing but its vectors. `has_positions` marks the holders that have some.
        """
        name = self._batch.portfolios[row]
        regime = REGIMES[self._book.setup(name, supplied.day).regime]
        if regime.tests_pnl_attribution:
            return f"{supplied.refusal(row, f'The P&L that {regime.name} tests')} Choose another regime for it."
        if (name, into) in self._loaded:
            return self._loaded[name, into]
        total, active = of_positions, self.on(supplied.day)
        for holder, currency, _, own in supplied.sources[row]:
            below = self._descendants.get(holder, [])
            is_alone = not has_positions[[self._numbers[holder], *below]].any() and active.keys().isdisjoint(below)
            if not is_alone or (holder, into) not in self._loaded:
                return (
                    f'"{holder}" has vectors of scenario P&L, which do not give the P&L of {into}. Load the '
                    f'hypothetical P&L of "{holder if is_alone else name}" for that day in a pnl file.'
                )
            before, after = convert(currency, supplied.currencies[row])
            if np.isnan(after):
                pair = f"{currency} to {supplied.currencies[row]}"
                return f"No exchange rates link {pair} on {into} and the day before. Load them."
            # The holder may have made P&L on days that this portfolio's calendar passes over.
            days = np.arange(np.datetime64(supplied.day), np.datetime64(into)) + 1
            loaded = sum(self._loaded.get((holder, day), 0.0) for day in days.tolist())
            total += loaded * after + own.market_value * (after - before)
        return total

    @cached_property
    def _loaded(self) -> dict[tuple[str, date], float]:
        names, last = {*self._batch.portfolios, *self._versions}, as_date(self._batch.days[-1])
        return pnl_var.read_hypothetical(self._connection, self._last_load, names, self._first, last)

    @cached_property
    def _descendants(self) -> dict[str, list[int]]:
        """The numbers of the holders below each portfolio."""
        found: dict[str, list[int]] = {}
        for name, number in self._numbers.items():
            for ancestor, _ in list(self._book.lineage(name, self._first))[1:]:
                found.setdefault(ancestor, []).append(number)
        return found
