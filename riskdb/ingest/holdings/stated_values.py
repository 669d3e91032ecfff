"""Keeping a file's own value of each holding that riskdb may not be able to value, so that it can be unmodelled."""

import math

import numpy as np

from riskdb.ingest.holdings.names import Held
from riskdb.ingest.holdings.resolve import Resolved
from riskdb.ingest.holdings.snapshots import Holdings
from riskdb.ingest.reading.cells import Coded
from riskdb.market.factors import CURRENCIES, MINOR_UNITS, STABLECOINS, unit_of

# A value this near to the quantity times the price is in the currency of the price.
TOLERANCE = 0.005


def holdings_of(resolved: Resolved) -> Holdings:
    """The rows, with the value of each quantity that is unknown, or whose portfolio sets max_unmodelled."""
    rows, held = resolved.rows, resolved.held
    plain = Holdings(rows.portfolios, rows.dates, held, resolved.sizes, resolved.is_amount)
    if not rows.numbers.keys() & {"value", "price"}:
        return plain
    unknown = set(resolved.unknown)
    is_unknown = np.array([bool(own) and own.instrument in unknown for own in held.values])[held.codes]
    if not (is_kept := (is_unknown | resolved.may_be_unmodelled) & ~resolved.is_amount & (resolved.sizes != 0)).any():
        return plain
    absent = np.full(len(resolved.sizes), np.nan)
    price, value, multiplier = (rows.numbers.get(role, absent) for role in ("price", "value", "multiplier"))
    product = resolved.sizes * np.abs(price) * np.nan_to_num(multiplier, nan=1.0)
    # A future has a price and no value, and that says nothing of its size.
    values = np.where(np.isnan(value), product, np.where((value == 0) & (np.abs(product) > 1), np.nan, value))
    codes, places = held.codes.copy(), dict[Held, int]()
    for row in np.flatnonzero(is_kept & ~np.isnan(values)).tolist():
        values[row], currency = _value(resolved, row, values[row], product[row])
        own: Held = held.values[codes[row]]._replace(value_currency=currency)
        codes[row] = len(held.values) + places.setdefault(own, len(places))
    kept = np.where(codes >= len(held.values), values, np.nan)
    return plain._replace(held=Coded(codes, [*held.values, *places]), values=kept)


def _value(resolved: Resolved, row: int, value: float, product: float) -> tuple[float, str]:
    """A row's value in a whole currency, and that currency. `product` is its quantity times its price, or NaN.

    A column of currencies may be that of the price, while the value is in the portfolio's, or in pounds for pence.
    """
    rows, home = resolved.rows, resolved.homes.values[resolved.homes.codes[row]]
    of_price = rows.instruments.values[rows.instruments.codes[row]].currency
    stated = None if rows.value_currencies is None else rows.value_currencies[row]
    if rows.converted and abs(rows.converted[0][row]) > 0:
        value, stated = rows.converted[0][row], rows.converted[1][row]
    if math.isclose(value, product, rel_tol=TOLERANCE):
        stated = stated or of_price
    elif math.isclose(value, product / 100, rel_tol=TOLERANCE):
        # The price is in pence, or per 100 of a bond.
        stated = MINOR_UNITS.get(own := stated or of_price, own)
    elif not math.isnan(product) and stated == of_price:
        stated = home
    if stated in MINOR_UNITS:
        return value / (1 / unit_of(stated)), MINOR_UNITS[stated]
    return value, str(stated if stated in (*CURRENCIES, *STABLECOINS) else home)
