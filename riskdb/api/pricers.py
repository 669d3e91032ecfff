"""What a firm's own pricer is written with. docs/instruments.md has an example."""

from riskdb.pricing.instrument import Instrument, maturities, numbers
from riskdb.pricing.quotes import Pricer, Quotes, Today
from riskdb.pricing.terms import CurveName, Day, Number, Percent, PercentOrFactor, Underlying, VolFactor

__all__ = [
    "CurveName",
    "Day",
    "Instrument",
    "Number",
    "Percent",
    "PercentOrFactor",
    "Pricer",
    "Quotes",
    "Today",
    "Underlying",
    "VolFactor",
    "maturities",
    "numbers",
]
