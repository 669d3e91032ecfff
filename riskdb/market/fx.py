"""Exchange rates between any two currencies, derived from the pairs that are stored."""

from collections.abc import Sequence

import numpy as np

from riskdb.arrays import Flags, Floats
from riskdb.market.factors import Factor

# The factors that lead from one currency to another, each with whether it is inverted.
Route = tuple[tuple[int, bool], ...]


class Crosses:
    """A cross takes the fewest pairs that are usable that day: through USD, then EUR, then by name where routes tie.

    Choosing among the usable pairs means that a pair which starts later changes no earlier figure.
    """

    def __init__(self, factors: Sequence[Factor]) -> None:
        self._pairs = np.array([i for i, factor in enumerate(factors) if factor.kind == "fx"], np.int64)
        self._links: dict[str, list[tuple[str, int, int, bool]]] = {}
        for place, index in enumerate(self._pairs.tolist()):
            first, second = factors[index].pair
            self._links.setdefault(first, []).append((second, place, index, False))
            self._links.setdefault(second, []).append((first, place, index, True))
        for links in self._links.values():
            links.sort(key=lambda link: (link[0] != "USD", link[0] != "EUR", link[0], factors[link[2]].name))
        self._routes: dict[tuple[str, bytes], dict[str, Route]] = {}

    def rates(self, pairs: Sequence[tuple[str, str]], levels: Floats) -> Floats:
        """For each pair, units of its second currency for one of its first; NaN where no usable pairs link them.

        levels: (factors, scenarios), NaN in the first column for a factor that is not usable.
        """
        usable = self.among(~np.isnan(levels[:, 0]))
        rates = np.ones((len(pairs), levels.shape[1]))
        for rate, (source, target) in zip(rates, pairs, strict=True):
            route = self.route(source, target, usable)
            if route is None:
                rate[:] = np.nan
            for factor, inverted in route or ():
                (np.divide if inverted else np.multiply)(rate, levels[factor], out=rate)
        return rates

    def among(self, flags: Flags) -> Flags:
        """The fx factors' flags, out of those of all the factors."""
        return flags[self._pairs]

    def route(self, source: str, target: str, usable: Flags | None = None) -> Route | None:
        """The exchange rates that lead from one currency to another, or None if none do.

        `usable` has a flag for each fx factor; by default all are.
        """
        usable = np.ones(len(self._pairs), bool) if usable is None else usable
        key = source, usable.tobytes()
        if key not in self._routes:
            routes: dict[str, Route] = {source: ()}
            queue = [source]
            for currency in queue:
                for other, place, factor, inverted in self._links.get(currency, ()):
                    if usable[place] and other not in routes:
                        routes[other] = (*routes[currency], (factor, inverted))
                        queue.append(other)
            self._routes[key] = routes
        return self._routes[key].get(target)
