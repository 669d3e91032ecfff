"""How much a batch may hold, and how much memory it will need."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from riskdb.arrays import Ints
from riskdb.book.definitions import ALWAYS
from riskdb.market.proxies import FOLLOWED_DAYS
from riskdb.measures.model import Model
from riskdb.pricing.families import FAMILIES, TERMS
from riskdb.store.figures.runs import Inputs
from riskdb.store.inputs import loads
from riskdb.store.server.database import Connection

# What a derivative takes, with its schedules and its pricers of two days.
INSTRUMENT_BYTES = 8_000


@dataclass(frozen=True)
class BatchBudget:
    """The workers that share the batches, the bytes of memory that each may use, and what a batch may have to read.

    factors, instruments: at least as many as there are, of factors and of declared instruments.
    follows_levels: a level may come from a price of long before, through a proxy or as an unmodelled position's.
    pricing_history: the most past changes that any instrument's pricer reads.
    """

    workers: int
    memory: int
    factors: int
    instruments: int
    carry_days: int
    follows_levels: bool
    pricing_history: int

    @property
    def table_memory(self) -> int:
        """What any one table of instruments' values may take. Beyond it, they are priced in several passes."""
        return min(self.memory // 8, 2**27)


def read_budget(connection: Connection, inputs: Inputs, workers: int, memory: int) -> BatchBudget:
    following = ("factor", "proxy"), ("proxy", "proxy"), ("portfolio", "max_unmodelled")
    follows_levels = any(
        any(loads.distinct_terms(connection, inputs.last_load, kind, [term])) for kind, term in following
    )
    choices = ["type", *(name for name, term in TERMS.items() if term.choices)]
    variants = loads.distinct_terms(connection, inputs.last_load, "instrument", choices)
    if inputs.proposal:
        variants += [dict(own[ALWAYS]) for own in inputs.proposal.definitions.get("instrument", {}).values()]
    history = max((FAMILIES[terms["type"]].history_days(terms) for terms in variants), default=0)
    instruments, declared, priced = (
        loads.count_definitions(connection, kind) for kind in ("instrument", "factor", "priced")
    )
    factors = min(declared + priced, loads.count_symbols(connection))
    return BatchBudget(workers, memory, factors, instruments, inputs.carry_days, follows_levels, history)


class Footprint:
    """An upper estimate of a batch's memory. `reach` is how many changes before its first day the batch reads."""

    def __init__(
        self, models: Sequence[Model], budget: BatchBudget, currencies: int, least_reach: int, stress_days: int
    ) -> None:
        self.reach = max([least_reach, budget.pricing_history, *(model.reach for model in models)])
        # The change in a VaR is explained from the scenarios of the day before.
        self.reach += 1 + FOLLOWED_DAYS * budget.follows_levels
        # Refits and ten-day scalings revalue a second or a third set beside the first.
        sets = [3 if model.reach > model.scenarios.reach or model.scaling != "sqrt" else 1 for model in models]
        self._scenarios = max((n * model.scenarios.count for n, model in zip(sets, models, strict=True)), default=1)
        self._histories = 3 + 2 * len({(model.factor_volatility, model.ten_day_scenarios.span) for model in models})
        self._figures = sum(len(model.confidences) for model in models) + 1
        self._budget = budget
        self._currencies, self._stress_days = currencies, stress_days

    def of(self, portfolios: int, holdings: int) -> tuple[int, int]:
        """The bytes that the batch needs in any case, and for each of its days, should each have new snapshots."""
        factors, instruments = min(self._budget.factors, holdings + 64), min(self._budget.instruments, holdings)
        # The values of derivatives in every scenario are kept only if they are fewer than the portfolios.
        columns = min((factors + min(instruments, 8 * portfolios)) * self._currencies, holdings)
        fixed = 8 * (self._histories * factors * self.reach + (3 * factors + columns) * self._scenarios) + 80 * holdings
        fixed += INSTRUMENT_BYTES * instruments + min(8 * instruments * self._scenarios, self._budget.table_memory)
        fixed += 8 * (5 * factors + columns) * self._stress_days
        return fixed, 8 * self._histories * factors + 60 * holdings + 160 * self._figures * portfolios

    def portfolio_ranges(self, holdings: Ints, memory: int, least: int) -> Iterable[tuple[int, int]]:
        """Cut portfolios into ranges with like numbers of holdings, each small enough for two days to fit in memory.

        A portfolio that is larger than a range's share, such as a tree's root, has a range of its own. Those come
        first, since a worker that started on one last would leave the others idle.

        holdings: the offsets of the portfolios' holdings. They are shared out in a multiple of `least` ranges.
        """
        count = len(holdings) - 1
        cost = holdings + 16 * np.arange(count + 1)
        pieces = least
        while pieces < count:
            fixed, daily = self.of(math.ceil(count / pieces), math.ceil(holdings[-1] / pieces))
            if fixed + 2 * daily <= memory:
                break
            pieces += least * max(pieces // (8 * least), 1)
        large = np.flatnonzero(np.diff(cost) > cost[-1] / pieces).tolist()
        even = np.searchsorted(cost, np.linspace(0, cost[-1], pieces + 1)).tolist()
        ranges = pairwise(sorted({*even, *large, *(place + 1 for place in large)}))
        sizes = {place: cost[place + 1] - cost[place] for place in large}
        return sorted(ranges, key=lambda own: -sizes.get(own[0], 0))
