"""The findings on one factor's whole history. checks.py chooses the factors, and stores what is found."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from riskdb.arrays import Days, Flags, Floats
from riskdb.book.actions import Dividends
from riskdb.book.book import Book
from riskdb.book.definitions import ALWAYS, Terms
from riskdb.ingest.prices.action_checks import ActionCheck, Read
from riskdb.market import anomalies, units
from riskdb.market.anomalies import Anomaly

# By the kind of definition, and then by day.
Found = dict[str, dict[date, Terms]]
_IN_PERCENT = ("rate", "spread", "vol")


def uses_of_factors(book: Book) -> dict[str, str]:
    """What the instruments take each factor for, whatever its kind. Where any takes it for a vol, that prevails."""
    uses: dict[str, str] = {}
    for terms in (versions[ALWAYS] for versions in book.instruments.values()):
        own = book.factor_uses(terms)
        uses |= {name: use for name, use in own.items() if uses.get(name) != "vol"}
    return uses


def rolled_factors(book: Book) -> set[str]:
    """The factors of the futures that never end, which are therefore one contract after another."""
    every = (versions[ALWAYS] for versions in book.instruments.values())
    return {terms["factor"] for terms in every if terms.get("type") == "future" and "maturity" not in terms}


class SeriesCheck:
    """`use` is what the instruments take the factor for, if they say. `is_rolled` is as in `rolled_factors`."""

    def __init__(self, book: Book, name: str, dates: Days, values: Floats, use: str | None, is_rolled: bool) -> None:
        self._is_rolled = is_rolled
        self._book, self._name, self._dates, self._values = book, name, dates, values
        self._factor = book.factor(name)
        self._kind = use or self._factor.kind
        self._found = Found(block={}, warning={}, unadjusted={}, doubt={})
        is_declared = bool(book.factors.terms(name).keys() & {"kind", "shock"})
        self._is_undeclared_yield = not is_declared and self._factor.kind == "price" and units.is_yield(values)
        if self._is_undeclared_yield:
            # As a price, each of its steps near zero would look like a slip of units.
            self._factor = replace(self._factor, kind="rate", shock="absolute")

    def findings(
        self,
        first_change: np.datetime64,
        rescaled: Sequence[np.datetime64],
        dividends: Dividends,
        read: Read,
    ) -> Found:
        """The load changed values from `first_change` on, and corrected those of `rescaled` to a hundredth."""
        accepted, onward = self._marked("acceptance", "reason"), self._marked("acceptance", "onward")
        actions = ActionCheck(self._book, self._name, (self._dates, self._values), dividends, accepted, read)
        dates, levels = self._dates, actions.levels
        self._found["unadjusted"], self._found["warning"] = actions.splits, actions.adjusted
        trusted, sound = (dates < first_change) & ~self._marked("block", "check"), np.ones(len(dates), bool)
        # Each of these puts `levels` right where it finds a fault, so that the next does not find it again.
        errors = [
            *actions.blocks,
            *self._rescaled(levels, rescaled),
            *self._inverted(levels, trusted, onward),
            *self._negated(levels),
        ]
        for anomaly in [*errors, *anomalies.errors(levels, self._factor, trusted, onward, self._kind in _IN_PERCENT)]:
            sound[anomaly.at] = False
            if not accepted[anomaly.at]:
                self._enter("block", anomaly.at, anomaly)
        places = np.flatnonzero(sound)
        for anomaly in actions.warnings:
            self._enter("warning", anomaly.at, anomaly)
        for anomaly in anomalies.doubts(levels[sound], self._factor):
            self._enter("warning", places[anomaly.at], anomaly)
        if self._factor.kind == self._kind == "price" and (self._is_rolled or self._factor.shock != "absolute"):
            for anomaly in anomalies.lasting_moves(levels[sound], self._is_rolled):
                if not accepted[places[anomaly.at]]:
                    self._enter("warning", places[anomaly.at], anomaly)
        self._doubt_series(sound)
        return self._found

    def _marked(self, kind: str, term: str, said: str | None = None) -> Flags:
        """The values that a definition of this kind is about, where it has the term, or has `said` for it."""
        dates, flags = self._dates, np.zeros(len(self._dates), bool)
        for day, terms in self._book.of(kind).get(self._name, {}).items():
            at = min(int(np.searchsorted(dates, np.datetime64(day))), len(dates) - 1)
            has_term = bool(terms.get(term)) and said in (None, terms[term])
            flags[at] |= has_term and dates[at] == day and terms.get("value") == self._values[at]
        return flags

    def _enter(self, kind: str, at: int, anomaly: Anomaly) -> None:
        day, value = self._dates[at].item(), self._values[at].item()
        message = f'"{self._name}" at {value:.7g} on {day} {anomaly.text}'
        self._found[kind].setdefault(day, {"check": anomaly.check, "value": value, "message": message})

    def _rescaled(self, levels: Floats, days: Sequence[np.datetime64]) -> Iterator[Anomaly]:
        """A correction to a hundredth is right only where it mends a blocked value, or a series in basis points."""
        if self._kind not in _IN_PERCENT:
            return
        blocked = [day for day, terms in self._book.blocked_prices.get(self._name, {}).items() if terms]
        is_new = np.isin(self._dates, days) & ~np.isin(self._dates, np.array(blocked, "datetime64[D]"))
        is_slip = is_new | self._marked("block", "check", "decimals")
        doubt = is_slip.any() and units.doubt(self._dates[is_slip], levels[is_slip], self._factor, self._kind)
        if doubt and doubt.check == "decimals":
            levels[is_slip] *= 100
            text = "is a hundredth of the value that it corrects: it seems to be in decimals. Load it in percent."
            yield from (Anomaly(at, "decimals", text) for at in np.flatnonzero(is_slip).tolist())

    def _inverted(self, levels: Floats, trusted: Flags, onward: Flags) -> Iterator[Anomaly]:
        for at in np.flatnonzero(units.inverted(levels, trusted, onward)).tolist() if self._kind == "fx" else ():
            levels[at] **= -1
            yield Anomaly(
                at, "inverted", f"is upside down: its reciprocal, {levels[at]:.6g}, fits the values beside it."
            )

    def _negated(self, levels: Floats) -> Iterator[Anomaly]:
        if self._kind == "price" and self._factor.shock != "absolute":
            text = (
                "fits the prices beside it but for its minus sign, which some vendors put on a bid-ask midpoint. "
                "Load it without."
            )
            yield from (Anomaly(at, "sign", text) for at in np.flatnonzero(units.negated(levels)).tolist())

    def _doubt_series(self, sound: Flags) -> None:
        name, first = self._name, self._dates[0].item()
        if self._is_undeclared_yield:
            doubt: Anomaly | None = units.UNDECLARED_YIELD
        else:
            doubt = (
                units.doubt(self._dates[sound], self._values[sound], self._factor, self._kind) if sound.any() else None
            )
        acceptances = self._book.price_acceptances.get(name, {}).values()
        if doubt and all(terms.get("doubt") != doubt.check for terms in acceptances):
            clearing = (
                f"If it is right as it is, clear this with `riskdb accept {first} {shlex.quote(name)} --reason TEXT`."
            )
            terms = {"check": doubt.check, "message": f'"{name}" {doubt.text} {clearing}'}
            # The message quotes the latest value. The first message stays, so that the finding is not new each day.
            stored = self._book.doubted_series.get(name, {}).get(first, {})
            self._found["doubt"][first] = stored if stored.get("check") == doubt.check else terms
