"""The sensitivities of positions. One that can have none is a fault, and is never just left out."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from riskdb.arrays import Flags, offsets, ranges
from riskdb.book.standardised import issuer_terms
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.engine.standardised.sources import Held
from riskdb.regulation.standardised.rules import Rules
from riskdb.regulation.standardised.sensitivities import Sensitivities
from riskdb.valuation.coverage import UNKNOWN
from riskdb.valuation.faults import Faults
from riskdb.valuation.standardised.crif import TradeRows
from riskdb.valuation.standardised.unit_sensitivities import IN_CRIF, unit_sensitivities


def held_positions(
    inputs: BatchInputs, i: int, rows: Sequence[int], rules: Rules, with_crif: Collection[str]
) -> list[Held]:
    """The positions of each holder in the portfolios in `rows`, which all have these rules, on the batch's day `i`.

    `with_crif` are the portfolios that have a CRIF in force.
    """
    holders = _Holders(inputs, i, rows, with_crif)
    found = [Held(name) for name in holders.names]
    for place, fault in holders.faults():
        found[place].faults.append(fault)

    pricing, priced = holders.pricing, holders.priced
    net = replace(priced, holdings=priced.holdings.keeping(holders.is_counted)).net_positions(np.arange(len(found)))
    numbers, places = np.unique(net.instruments, return_inverse=True)
    instruments = [pricing.instruments[number] for number in numbers.tolist()]
    units = unit_sensitivities(instruments, pricing.quotes(priced.levels[:, :1].copy()), inputs.book, rules)
    unit_rows = Sensitivities.of_rows([row for unit in units for row in unit.rows])
    counts, names = np.array([len(unit.rows) for unit in units], np.int64), [one.name for one in instruments]
    convert, starts = pricing.converter(priced.levels), offsets(counts)
    sizes = net.quantities * np.array([convert(one.currency, rules.currency)[0] for one in instruments])[places]
    for number, held in enumerate(found):
        own = slice(*net.owners.searchsorted([number, number + 1]))
        chosen, lengths = places[own], counts[places[own]]
        taken = unit_rows.take(ranges(starts[chosen], lengths))
        taken = replace(taken, amounts=taken.amounts * np.repeat(sizes[own], lengths))
        held.given = TradeRows(taken, names, np.repeat(chosen, lengths))
        held.faults += filter(None, (units[place].fault for place in chosen.tolist()))
        held.assumed = {names[place]: units[place].assumed for place in chosen.tolist() if units[place].assumed}
    return found


class _Holders:
    """Each holder's own positions on one day, valued in the currency of the portfolios that it is part of."""

    def __init__(self, inputs: BatchInputs, i: int, rows: Sequence[int], with_crif: Collection[str]) -> None:
        members, self._history, self._day = inputs.batch.members, inputs.market.history, int(inputs.batch.as_of[i])
        numbers = np.unique(np.concatenate([members.numbers[slice(*members.bounds[row : row + 2])] for row in rows]))
        self.names, self._date = [members.holders[number] for number in numbers.tolist()], inputs.batch.as_of_days[i]
        self._positions = inputs.positions.of_groups(
            np.arange(len(numbers) + 1), numbers, np.full(len(numbers), rows[0])
        )
        holdings, day = self._positions.on(self._date), self._date.item()
        self.pricing = pricing = inputs.market.valuation.on(holdings, self._day)
        self.priced = pricing.price(self._history.levels[:, [self._day, self._day]].copy())
        self._has_crif = np.array([name in with_crif for name in self.names])

        in_crif, has_ended = np.zeros((2, len(pricing.instruments)), bool)
        for number in np.unique(holdings.instruments).tolist():
            one = pricing.instruments[number]
            in_crif[number], has_ended[number] = (
                issuer_terms(inputs.book, one, day).get("in_crif", False),
                one.has_ended(day),
            )
        # Each of these has a flag for each holding.
        self._in_crif, self._is_unknown = (
            in_crif[holdings.instruments],
            self._positions.cautions.is_unknown[holdings.instruments],
        )
        is_held, is_unvalued = (
            (holdings.sizes != 0) & ~has_ended[holdings.instruments],
            self.priced.unvalued() | self._is_unknown,
        )
        self._is_lacking = is_held & np.where(self._in_crif, ~self._has_crif[holdings.rows], is_unvalued)
        self.is_counted: Flags = is_held & ~self._in_crif & ~is_unvalued

    def faults(self) -> Iterator[tuple[int, str]]:
        """Each holder's place, with why some of its positions have no sensitivities."""
        holdings = self.priced.holdings
        yield from self._positions.refusals(self._date, range(len(self.names))).items()
        for place in (place for place in holdings.with_vectors if not self._has_crif[place]):
            remedy = "Load the sensitivities of those trades for it in a CRIF file."
            yield place, f'"{self.names[place]}" has vectors of scenario P&L, and no CRIF. {remedy}'
        entries = np.flatnonzero(self._is_lacking)
        for entry, place, number in np.array(
            [entries, holdings.rows[entries], holdings.instruments[entries]]
        ).T.tolist():
            name = self.pricing.instruments[number].name
            if self._in_crif[entry]:
                yield place, f'"{name}" is marked in_crif, and "{self.names[place]}" has no CRIF. Load one.'
            elif self._is_unknown[entry]:
                yield place, f'"{name}" {UNKNOWN} {IN_CRIF}'
            else:
                yield place, Faults(self.pricing, self.priced, self._why_no_level).of_holdings(np.array([entry]))

    def _why_no_level(self, factor: int) -> str:
        return self._history.fault(factor, self._day, 0)
