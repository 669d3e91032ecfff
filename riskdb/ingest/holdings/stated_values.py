"""Keeping a file's own value of each holding that riskdb may not be able to value, so that it can be unmodelled."""

import numpy as np

from riskdb.ingest.holdings.names import Held
from riskdb.ingest.holdings.resolve import Resolved
from riskdb.ingest.holdings.snapshots import Holdings
from riskdb.ingest.reading.cells import Coded
from riskdb.market.factors import CURRENCIES, MINOR_UNITS, STABLECOINS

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
    with np.errstate(all="ignore"):
        # A bond's price is per 100.
        is_local = np.fmin(*(np.abs(np.abs(values / product) / size - 1) for size in (1, 0.01))) < TOLERANCE
    codes, places = held.codes.copy(), dict[Held, int]()
    for row in np.flatnonzero(is_kept & ~np.isnan(values)).tolist():
        currency = _currency(resolved, row, None if np.isnan(product[row]) else bool(is_local[row]))
        values[row] *= 0.01 if currency in MINOR_UNITS else 1
        own: Held = held.values[codes[row]]._replace(value_currency=MINOR_UNITS.get(currency, currency))
        codes[row] = len(held.values) + places.setdefault(own, len(places))
    kept = np.where(codes >= len(held.values), values, np.nan)
    return plain._replace(held=Coded(codes, [*held.values, *places]), values=kept)


def _currency(resolved: Resolved, row: int, is_local: bool | None) -> str:
    """The currency of a row's value. `is_local` says whether that is its quantity times its price, if it has a price.

    A column of currencies may be that of the security, while the values are converted into the portfolio's.
    """
    rows, home = resolved.rows, resolved.homes.values[resolved.homes.codes[row]]
    of_security = rows.instruments.values[rows.instruments.codes[row]].currency
    stated = None if rows.value_currencies is None else rows.value_currencies[row]
    if is_local:
        stated = stated or of_security
    elif is_local is not None and stated == of_security:
        stated = home
    return str(stated if stated in (*CURRENCIES, *MINOR_UNITS, *STABLECOINS) else home)
