"""Naming in an estimate's note the factors that lean on a default proxy, since nobody chose it for them."""

from collections.abc import Sequence

import numpy as np

from riskdb.engine.daily.inputs import BatchInputs
from riskdb.engine.daily.results import BatchResults
from riskdb.errors import and_more
from riskdb.valuation.revaluation import Revaluation

NAMES_LISTED = 10


def name_default_proxies(
    results: BatchResults, i: int, revaluation: Revaluation, places: Sequence[int], inputs: BatchInputs
) -> None:
    """The models in `places` share their scenarios."""
    if not inputs.book.default_proxies:
        return
    scenarios, holdings = results.batch.models[places[0]].model.scenarios, revaluation.holdings
    borrowing = (inputs.factors[row] for row in revaluation.market.scenarios.borrowing(revaluation.day, scenarios))
    phrases: dict[int, list[str]] = {}
    for factor in (factor for factor in borrowing if factor.has_default_proxy):
        is_on = np.zeros(len(inputs.positions.instruments), bool)
        is_on[inputs.once(_instruments_on).get(factor.curve or factor.name, [])] = True
        entries = np.flatnonzero(is_on[holdings.column_instruments][holdings.columns])
        for row in np.unique(holdings.bounds.searchsorted(entries, "right") - 1).tolist():
            phrases.setdefault(row, []).append(f'"{factor.proxy}" for "{factor.name}"')
    for row, own in phrases.items():
        listed = ", ".join(sorted(own)[:NAMES_LISTED]) + and_more(len(own) - NAMES_LISTED)
        for place in places:
            results.remarks.setdefault((i, row, place), []).append(f"Default proxies stand in: {listed}.")


def _instruments_on(inputs: BatchInputs) -> dict[str, list[int]]:
    """The numbers of the instruments that are priced on each factor or curve."""
    found: dict[str, list[int]] = {}
    for number, one in enumerate(inputs.market.valuation.instruments):
        for name in (*one.requirements.factors, *one.requirements.curves):
            found.setdefault(name, []).append(number)
    return found
