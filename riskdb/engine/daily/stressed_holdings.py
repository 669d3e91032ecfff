"""What a stressed measure is computed on: the holdings that the internal model covers, and their factors' facts."""

from itertools import takewhile

import numpy as np

from riskdb.arrays import offsets
from riskdb.engine.daily.inputs import BatchInputs
from riskdb.regulation.regimes import REGIMES, is_standardised
from riskdb.regulation.stress_period import FactorFacts
from riskdb.valuation.holdings import Holdings
from riskdb.valuation.positions import Positions
from riskdb.valuation.revaluation import Revaluation

# Each volatility on which a batch's instruments differ, with what it is the volatility of for one portfolio.
Underlyings = tuple[tuple[str, str | None], ...]


class Classifier:
    """Gives the FactorFacts of a batch's portfolios.

    A volatility is taken to be that of the underlying of the portfolio's first instrument, by name, that uses it as
    one. So no figure depends on an instrument that the portfolio does not hold.
    """

    def __init__(self, inputs: BatchInputs) -> None:
        book, self._inputs = inputs.book, inputs
        self._declared = {name: book.factors.terms(name) for name in book.factors}
        self._facts: dict[Underlyings, FactorFacts] = {}
        # For each factor, what each instrument that needs it takes it to be the volatility of, or None.
        uses: dict[str, dict[int, str | None]] = {}
        for place, one in enumerate(inputs.market.valuation.instruments):
            roles = book.factor_uses(terms := book.instruments.terms(one.name))
            for name in {*one.requirements.factors, *roles}:
                is_vol = roles.get(name, "").endswith("vol")
                # An option that has no factor is on the rates of its curve.
                uses.setdefault(name, {})[place] = (
                    (one.factor or book.curves[terms["curve"]][0].name) if is_vol else None
                )
        self._agreed = {name: next(iter(own.values())) for name, own in uses.items() if len({*own.values()}) == 1}
        self._disputed = {name: own for name, own in uses.items() if name not in self._agreed}

    def underlyings(self, holdings: Holdings, row: int) -> Underlyings:
        if not self._disputed:
            return ()
        held = set(
            holdings.column_instruments[holdings.columns[holdings.bounds[row] : holdings.bounds[row + 1]]].tolist()
        )
        return tuple(
            (name, next((underlying for place, underlying in own.items() if underlying and place in held), None))
            for name, own in self._disputed.items()
        )

    def facts(self, underlyings: Underlyings) -> FactorFacts:
        if underlyings not in self._facts:
            book = self._inputs.book
            named = {name: book.factor(own) for name, own in (self._agreed | dict(underlyings)).items() if own}
            self._facts[underlyings] = FactorFacts(self._inputs.factors, self._declared, named, book.base_currency)
        return self._facts[underlyings]


def without_standardised_desks(inputs: BatchInputs, whole: Revaluation) -> Revaluation:
    """Under FRTB, a desk that is on the standardised approach is no part of its parent's expected shortfall."""
    if (positions := inputs.once(_modelled_positions)) is None:
        return whole
    holdings, before = positions.on(inputs.batch.days[whole.day]), whole.holdings
    # Whatever was left out as unmodelled stays out.
    is_kept = np.isin(holdings.rows << 32 | holdings.instruments, before.rows << 32 | before.instruments)
    return Revaluation(whole.market, holdings.keeping(is_kept), whole.day)


def _modelled_positions(inputs: BatchInputs) -> Positions | None:
    """The batch's positions without such desks, or None if it has none."""
    batch, book, day = inputs.batch, inputs.book, inputs.batch.as_of_days[0].item()
    members, is_kept = batch.members, np.ones(len(batch.members.numbers), bool)
    for row, setup in batch.stress_setups.items():
        for place in range(*members.bounds[row : row + 2]) if REGIMES[setup.regime].uses_standardised else ():
            lineage = book.lineage(members.holders[members.numbers[place]], day)
            below = takewhile(lambda own: own[0] != batch.portfolios[row], lineage)  # noqa: B023 (it is used at once)
            is_kept[place] = not any(is_standardised(terms) for _, terms in below)
    if is_kept.all():
        return None
    bounds = offsets(is_kept.astype(np.int64))[members.bounds]
    return inputs.positions.of_groups(bounds, members.numbers[is_kept], np.arange(len(batch.portfolios)))
