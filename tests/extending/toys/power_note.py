"""A toy family of instruments: a note that pays its underlying to some power."""

from dataclasses import dataclass

from riskdb.pricing.instrument import Instrument, numbers
from riskdb.pricing.terms import Number, Underlying


@dataclass(frozen=True, kw_only=True)
class PowerNote(Instrument):
    type = "power_note"

    factor: Underlying
    power: Number

    @classmethod
    def prepare(cls, notes, today):
        rows, powers = today.rows_of([note.factor for note in notes]), numbers(notes, "power")[:, None]
        return lambda quotes: numbers(notes, "multiplier")[:, None] * quotes.levels[rows] ** powers

    def on_split(self, day, ratio):
        return ratio**self.power
