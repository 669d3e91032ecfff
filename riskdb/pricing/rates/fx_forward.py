"""Buying one unit of a pair's first currency at the strike, on the maturity. It is valued in the second."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from riskdb.pricing.instrument import Instrument, maturities, numbers
from riskdb.pricing.quotes import Pricer, Today
from riskdb.pricing.rates.cash_flows import Discounting, Payments, exchange
from riskdb.pricing.terms import (
    CurrencyPair,
    CurveName,
    Day,
    ForeignCurveName,
    Number,
)


@dataclass(frozen=True, kw_only=True)
class FxForward(Instrument):
    type = "fx_forward"
    has_optionality = False
    amounts = None

    factor: CurrencyPair
    maturity: Day
    strike: Number
    curve: CurveName
    foreign_curve: ForeignCurveName

    @classmethod
    def prepare(cls, forwards: Sequence[Self], today: Today) -> Pricer:
        units, rows = numbers(forwards, "multiplier"), today.rows_of([one.factor for one in forwards])
        payments = Payments.known(np.arange(len(forwards)), units, maturities(forwards))
        received = Discounting(today, payments, [one.foreign_curve for one in forwards])
        paid = Discounting(today, payments.times(-numbers(forwards, "strike")), [one.curve for one in forwards])
        return exchange(received, rows, paid)

    @classmethod
    def contradictions(cls, terms: Mapping[str, Any]) -> Iterator[str]:
        if terms["strike"] <= 0:
            yield "has a strike that is not above zero. Give the agreed exchange rate."
        if terms["curve"] == terms["foreign_curve"]:
            yield "has one curve as both curve and foreign_curve. Give each currency its own curve."
