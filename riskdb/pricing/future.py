"""A future is settled every day, so it is worth nothing, and its P&L is the change in its price."""

from collections.abc import Sequence

from riskdb.arrays import Floats
from riskdb.pricing.instrument import Family, Instrument, Pricer, Quotes, Today
from riskdb.pricing.linear import LINEAR


def _prepare(instruments: Sequence[Instrument], today: Today) -> Pricer:
    notionals = LINEAR.prepare(instruments, today)

    def price(quotes: Quotes) -> Floats:
        values = notionals(quotes)
        values -= values[:, :1].copy()
        return values

    return price


FUTURE = Family(_prepare, required=("factor",), optional=("currency", "multiplier", "maturity"), amounts="notional")
