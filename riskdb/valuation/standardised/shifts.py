"""What some instruments would gain if one of the things that they depend on were shifted."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence

import numpy as np

from riskdb.arrays import Floats
from riskdb.market.curves import Nodes
from riskdb.pricing.families import pricer
from riskdb.pricing.instrument import Instrument
from riskdb.pricing.quotes import Quotes
from riskdb.valuation.single_moves import scenarios_of_factors


def _turns(needs: Sequence[Collection[str]]) -> dict[str, int]:
    """A turn for each name, such that no two names in one of the collections have the same."""
    names = sorted(set[str]().union(*needs))
    numbers = {name: number for number, name in enumerate(names)}
    turns = scenarios_of_factors([frozenset(map(numbers.__getitem__, own)) for own in needs], len(names))
    return dict(zip(names, turns.tolist(), strict=True))


class ShiftedMarket:
    """Prices instruments under shifts. Each method gives one instrument's gains on a unit, one for each shift.

    A source is a factor, a pair of currencies, a curve or a surface. Sources that no instrument has in common are
    shifted together and the result is kept, so a book of thousands of instruments is priced only a few times.

    quotes: today's levels, in one column.
    """

    def __init__(self, instruments: Sequence[Instrument], quotes: Quotes) -> None:
        self._price, self._quotes, tenors = pricer(instruments, quotes.today), quotes, quotes.today.tenors
        curves = [one.requirements.curves for one in instruments]
        # The currency of each curve of rates.
        self.currencies = {
            name: tenors[name][0][1].currency for name in set[str]().union(*curves) if tenors[name][0][1].kind == "rate"
        }
        self._currency_turns = _turns([{self.currencies.get(name, "") for name in own} for own in curves])
        self._turns = _turns(
            [{*one.requirements.factors, *one.requirements.curves, "".join(one.pair or ())} for one in instruments]
        )
        self._gains: dict[Hashable, Floats] = {}
        self.values: Floats = self._price(self._with(np.repeat(quotes.levels, 2, axis=1), {}))[:, 0]

    def scaled(self, place: int, source: str, multiples: tuple[float, ...], is_at_once: bool = False) -> Floats:
        """With all the source's levels multiplied. Where the outcome is paid `is_at_once`, nothing is discounted."""

        def gains() -> Floats:
            levels = self._levels(len(multiples))
            for rows in self._rows_in_turn(source):
                levels[rows, 1:] *= multiples
            is_today = np.arange(1 + len(multiples)) == 0
            curves = {name: self._quotes.curve(name) for name in self.currencies if is_at_once}
            return self._gains_under(
                levels, {name: Nodes(own.times, own.rates * is_today) for name, own in curves.items()}
            )

        return self._kept(("scaled", self._turns[source], multiples, is_at_once), gains, place)

    def raised(self, place: int, source: str, amounts: tuple[float, ...]) -> Floats:
        """With an amount added to all the source's levels."""

        def gains() -> Floats:
            levels = self._levels(len(amounts))
            for rows in self._rows_in_turn(source):
                levels[rows, 1:] += amounts
            return self._gains_under(levels, {})

        return self._kept(("raised", self._turns[source], amounts), gains, place)

    def by_point(self, place: int, curve: str, amount: float) -> Floats:
        """With an amount added to each point of a curve in turn, in the order of `today.tenors`."""

        def gains() -> Floats:
            sources = self._rows_in_turn(curve)
            levels = self._levels(max(map(len, sources)))
            for rows in sources:
                levels[rows, 1 + np.arange(len(rows))] += amount
            return self._gains_under(levels, {})

        count = len(self._quotes.today.tenors[curve])
        return self._kept(("points", self._turns[curve], amount), gains, place)[:count]

    def by_tenor(self, place: int, curve: str, tenors: tuple[float, ...], amount: float) -> Floats:
        """With a curve's zero rate raised at each of some tenors in turn. The rise fades to nothing at the next tenor
        on either side, so the result does not depend on the tenors that the curve happens to be quoted at."""

        def bumped(nodes: Nodes) -> Nodes:
            times = np.union1d(nodes.times, tenors)
            rises = [np.zeros(len(times)), *(np.interp(times, tenors, own) for own in amount * np.eye(len(tenors)))]
            return Nodes(times, np.interp(times, nodes.times, nodes.rates[:, 0])[:, None] + np.column_stack(rises))

        def gains() -> Floats:
            names = (name for name in self.currencies if self._turns[name] == self._turns[curve])
            curves = {name: bumped(self._quotes.curve(name)) for name in names}
            return self._gains_under(self._levels(len(tenors)), curves)

        return self._kept(("tenors", self._turns[curve], tenors, amount), gains, place)

    def in_parallel(self, place: int, currency: str, amounts: tuple[float, ...]) -> Floats:
        """With an amount added to the zero rates of all a currency's curves."""
        turn = self._currency_turns[currency]

        def gains() -> Floats:
            names = (name for name, own in self.currencies.items() if self._currency_turns[own] == turn)
            nodes = {name: self._quotes.curve(name) for name in names}
            curves = {name: Nodes(own.times, own.rates + np.array([0, *amounts])) for name, own in nodes.items()}
            return self._gains_under(self._levels(len(amounts)), curves)

        return self._kept(("parallel", turn, amounts), gains, place)

    def _kept(self, key: Hashable, gains: Callable[[], Floats], place: int) -> Floats:
        if key not in self._gains:
            self._gains[key] = gains()
        own: Floats = self._gains[key][place]
        return own

    def _rows_in_turn(self, source: str) -> list[list[int]]:
        """The rows of the levels of each source that is shifted together with this one."""
        today, turn = self._quotes.today, self._turns[source]
        return [
            [row for row, _ in today.tenors[name]] if name in today.tenors else [today.rows[name]]
            for name, own in self._turns.items()
            if name and own == turn
        ]

    def _levels(self, shifts: int) -> Floats:
        return np.repeat(self._quotes.levels, 1 + shifts, axis=1)

    def _with(self, levels: Floats, curves: Mapping[str, Nodes]) -> Quotes:
        """Every other curve keeps today's zero rates."""
        nodes = {name: self._quotes.curve(name) for name in self.currencies}
        still = {name: Nodes(own.times, np.repeat(own.rates, levels.shape[1], axis=1)) for name, own in nodes.items()}
        return Quotes(self._quotes.today, levels).with_curves({**still, **curves})

    def _gains_under(self, levels: Floats, curves: Mapping[str, Nodes]) -> Floats:
        # A shift that is meant for one instrument may be senseless for another, which never reads it.
        with np.errstate(all="ignore"):
            values = self._price(self._with(levels, curves))
            gains: Floats = values[:, 1:] - values[:, :1]
        return gains
