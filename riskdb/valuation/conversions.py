"""What corporate actions make of the holdings of a snapshot, for as long as that snapshot stands."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints, as_date
from riskdb.book.actions import actions_of
from riskdb.book.book import Book
from riskdb.market.actions import Action
from riskdb.pricing.instrument import Instrument


class Part(NamedTuple):
    """A quantity becomes `units` times as much of the instrument, and an amount `share` times as much."""

    instrument: str
    units: float
    share: float


class Conversion(NamedTuple):
    """From the action's day, a holding of `source` is its `parts`. NaN units say that it can no longer be valued."""

    action: Action
    source: str
    parts: list[Part]

    @property
    def reaches_later_snapshots(self) -> bool:
        """A custodian may go on listing a share under its old name, or until its proceeds are paid."""
        return self.action.kind in ("rename", "delisting")


@dataclass(frozen=True)
class Conversions:
    """The conversions of some instruments in their order, and those `instruments` with all that they become."""

    instruments: dict[str, Instrument]
    in_order: list[Conversion]

    def apply(
        self, day: np.datetime64, places: Mapping[str, int], held: Ints, sizes: Floats, is_amount: Flags, dates: Days
    ) -> tuple[Ints, Ints, Floats]:
        """What some holdings have become by `day`. Instruments are numbered by `places`, and `dates` are snapshots'.

        Returns, for each holding of that day, the given one that it comes from, its instrument and its size.
        """
        origins, dates, earliest = np.arange(len(held)), dates.copy(), np.append(dates, day).min()
        for own in self.in_order:
            since = own.action.day
            if since > day or (since <= earliest and not own.reaches_later_snapshots):
                continue
            hit = np.flatnonzero(held == places[own.source])
            hit = hit if own.reaches_later_snapshots else hit[dates[origins[hit]] < since]
            if own.action.kind == "delisting" and len(hit):
                # A line that is still listed has not changed since that day, so its proceeds take every later action.
                dates[origins[hit]], earliest = np.minimum(dates[origins[hit]], since), min(earliest, since)
            pieces = [(np.delete(origins, hit), np.delete(held, hit), np.delete(sizes, hit))] if len(hit) else []
            for part in own.parts if len(hit) else ():
                multiples = np.where(is_amount[origins[hit]], part.share, part.units)
                kept = hit[multiples != 0]
                new_sizes = sizes[kept] * multiples[multiples != 0]
                pieces.append((origins[kept], np.full(len(kept), places[part.instrument]), new_sizes))
            if pieces:
                origins, held, sizes = map(np.concatenate, zip(*pieces, strict=True))
        return origins, held, sizes


def find_conversions(book: Book, held: Iterable[Instrument], last: np.datetime64) -> Conversions:
    """The conversions through the day `last` of these instruments, and of those that they become."""
    instruments, found = {one.name: one for one in held}, list[Conversion]()
    waiting = list(instruments.values())
    while waiting:
        actions, new = actions_of(book, {one.factor or "" for one in waiting}), dict[str, Instrument]()
        for one in waiting if actions else ():
            for action in actions.get(one.factor or "", ()):
                if action.day <= last and (parts := _parts(book, one, action)) is not None:
                    new |= {own.name: own for own, _, _ in parts}
                    found.append(Conversion(action, one.name, [Part(own.name, *rest) for own, *rest in parts]))
        waiting = [one for name, one in new.items() if name not in instruments]
        instruments = new | instruments
    return Conversions(instruments, sorted(found, key=lambda own: (own.action.order, own.source)))


def _parts(book: Book, one: Instrument, action: Action) -> Sequence[tuple[Instrument, float, float]] | None:
    """Each instrument that a holding becomes, with the multiples of a quantity and of an amount. None: it stays."""
    if action.kind == "split":
        return [(one, one.on_split(as_date(action.day), action.ratio), 1.0)]
    if not one.is_outright:
        # A spin-off changes a derivative's terms. After a delisting, a derivative has no price to be valued on.
        return [(one, math.nan, 1.0)] if action.kind == "spin_off" and not one.has_ended(as_date(action.day)) else None
    if action.kind == "roll" or (action.kind == "rename" and one.name != action.factor):
        return None
    parts: list[tuple[Instrument, float, float]] = [(one, 1.0, 1.0)] if action.kind == "spin_off" else []
    if action.new_factor:
        new = book.instrument(action.new_factor)
        if not (new.is_outright and (new.factor, new.currency) == (action.new_factor, one.currency)):
            return None if action.kind == "rename" else [(one, math.nan, 1.0)]
        shares_in_old, shares_in_new = (own.multiplier / book.factor(own.factor or "").unit for own in (one, new))
        ratio = 1.0 if action.kind == "rename" else action.ratio
        # An amount is a constant exposure, so it stays with the share that goes on.
        parts.append((new, ratio * shares_in_old / shares_in_new, float(action.kind != "spin_off")))
    if action.kind == "delisting" and action.amount:
        parts.append((book.cash_in(one.currency), action.amount * one.multiplier, float(not action.new_factor)))
    return parts
