"""Series that are not what they are taken for: in decimals, upside down, returns, yields, or stamped a day early."""

import math

import numpy as np

from riskdb.arrays import Days, Flags, Floats
from riskdb.market.anomalies import LEAST_LEVEL, SLIP, Anomaly
from riskdb.market.factors import Factor

# A series is judged by its last values.
RECENT = 250
# In percent, no rate that stays below this level also moves by less than a tenth of a basis point a day.
DECIMAL_RATE, DECIMAL_MOVE = 0.25, 0.00095
DECIMAL_VOL = 1.5
# The normal volatility of a rate lies between these, in percent.
RATE_VOLS = 0.03, 8.0
BASIS_POINTS = {"rate": 150, "spread": 60}
# No exchange rate steps by this much to its own reciprocal by chance.
INVERSION_STEP, INVERSION_MISS = 0.1, 0.02
# Units for one US dollar, with room beyond the extremes since 1999. Only those that stay clear of 1 can tell.
_PER_DOLLAR = {
    "USD": (1, 1), "EUR": (0.6, 1.25), "GBP": (0.45, 0.99), "CHF": (0.7, 1.9), "CAD": (0.9, 1.7), "AUD": (0.88, 2.2),
    "NZD": (1.1, 2.7), "SGD": (1.1, 1.9), "JPY": (70, 360), "CNY": (5, 9), "CNH": (5, 9), "HKD": (7, 8.5),
    "SEK": (5, 13), "NOK": (4.5, 13), "DKK": (4.5, 9.5), "PLN": (1.9, 5.5), "CZK": (14, 45), "HUF": (140, 480),
    "INR": (35, 120), "KRW": (850, 1800), "TWD": (26, 38), "THB": (27, 47), "MXN": (8, 28), "BRL": (1.5, 7.5),
    "ZAR": (5, 23), "ILS": (2.7, 5.1), "IDR": (6000, 21000),
}  # fmt: skip
# The markets of these currencies trade, or long traded, from Sunday to Thursday.
_SUNDAY_CURRENCIES = ("AED", "BDT", "BHD", "EGP", "ILS", "IQD", "JOD", "KWD", "NPR", "OMR", "QAR", "SAR")
DOUBTS = ("decimals", "basis_points", "kind", "upside_down", "evening_stamps")
UNDECLARED_YIELD = Anomaly(
    0,
    "kind",
    "is taken for a price, but it is below zero or passes close to it, as a yield does. Declare it with kind = rate in "
    "a factors file.",
)


def are_returns(values: Floats) -> bool:
    """Whether a series holds returns, and not levels.

    Returns cross zero all the time, and one day's says nothing of the next. A yield near zero stays put.
    """
    values = values[values != 0]
    if len(values) < 10 or not 0.15 < np.mean(values < 0) < 0.85:
        return False
    crossings = np.mean(np.diff(np.sign(values)) != 0)
    return bool(crossings > 0.25 and np.median(np.abs(np.diff(values))) > 0.8 * np.median(np.abs(values)))


def is_yield(values: Floats) -> bool:
    """Whether a series that is taken for a price is small, and is below zero or passes close to it."""
    sizes = np.abs(values[values != 0])
    if len(sizes) < 3 or sizes.max() > 30:
        return False
    moves = np.abs(np.diff(np.log(sizes)))
    near_zero = np.maximum(sizes[1:], sizes[:-1]) < LEAST_LEVEL
    is_wild = (
        np.count_nonzero(near_zero & (moves > 0.5) & (moves < math.log(SLIP))) >= 5 and (moves > math.log(SLIP)).any()
    )
    return bool((np.count_nonzero(values < 0) >= 3 and (sizes.min() < LEAST_LEVEL or (values < 0).all())) or is_wild)


def doubt(dates: Days, values: Floats, factor: Factor, kind: str) -> Anomaly | None:
    """What is doubtful about the units of a series, if anything is.

    `kind` is what the series is used as. The text goes on from the factor's name.
    """
    recent = values[-RECENT:]
    level, last = float(np.median(np.abs(recent))), float(values[-1])
    moves = np.abs(np.diff(recent))
    in_percent = f"{last:g} is read as {last:g}%. If {last * 100:g}% is meant, load the series again in percent."
    if kind == "vol" and 0 < level < DECIMAL_VOL:
        return Anomaly(0, "decimals", f"seems to be a volatility in decimals: {in_percent}")
    if (
        kind in BASIS_POINTS
        and level > 0
        and np.abs(recent).max() < DECIMAL_RATE
        and (np.median(moves[moves > 0]) < DECIMAL_MOVE if moves.any() else level < 0.1)
    ):
        return Anomaly(0, "decimals", f"seems to be a {kind} in decimals: {in_percent}")
    if kind == "rate vol" and not (level == 0 or RATE_VOLS[0] < level < RATE_VOLS[1]):
        return Anomaly(
            0,
            "decimals" if level < 1 else "basis_points",
            f"is taken for the normal volatility of a rate, so {last:g} is read as {last * 100:g} basis points a year. "
            "Load it in percent, such as 0.74 for 74 basis points. A lognormal volatility cannot be used.",
        )
    if level > BASIS_POINTS.get(kind, math.inf):
        return Anomaly(
            0, "basis_points", f"seems to be in basis points: {last:g} is read as {last:g}%. Load it in percent."
        )
    if (
        kind == "fx"
        and set(factor.pair) <= _PER_DOLLAR.keys()
        and dates[-1] >= np.datetime64("1999-01-01")
        and level > 0
    ):
        first, second = (_PER_DOLLAR[currency] for currency in factor.pair)
        low, high = second[0] / first[1], second[1] / first[0]
        if not low <= level <= high and low <= 1 / level <= high:
            own, other = factor.pair
            return Anomaly(
                0,
                "upside_down",
                f"seems to be upside down: it must be {other} for one {own}, and {last:g} is more like {own} for one "
                f"{other}. Load it as {other}{own}, and load its reciprocals under this name.",
            )
    weekdays = np.bincount((dates[-RECENT:].view(np.int64) + 3) % 7, minlength=7)
    if (
        weekdays[6] >= 2
        and weekdays[6] > 5 * weekdays[4:6].sum()
        and weekdays[:4].any()
        and factor.currency not in _SUNDAY_CURRENCIES
    ):
        return Anomaly(
            0,
            "evening_stamps",
            "has values on Sundays and none on Fridays, as when each bar is stamped the evening before its day. "
            "If so, load it with --shift-days 1.",
        )
    return None


def inverted(values: Floats, trusted: Flags, accepted: Flags) -> Flags:
    """The exchange rates that are the reciprocals of the rest. The `trusted` ones decide which way is up, if there
    are any, and otherwise the greater number does. A step into an `accepted` value is real."""
    with np.errstate(all="ignore"):
        logs = np.log(values)
        turns = (
            (np.abs(np.diff(logs)) > INVERSION_STEP) & (np.abs(logs[1:] + logs[:-1]) < INVERSION_MISS) & ~accepted[1:]
        )
    is_turned: Flags = np.append(0, np.cumsum(turns)) % 2 == 1
    return is_turned if is_turned[trusted if trusted.any() else slice(None)].mean() <= 0.5 else ~is_turned


def negated(values: Floats) -> Flags:
    """The prices that fit their neighbours but for a minus sign."""
    sizes = np.abs(values)
    if len(values) < 3 or np.mean(values < 0) > 0.5:
        return np.zeros(len(values), bool)
    neighbours = np.append(sizes[1], sizes[:-1])
    return np.asarray((values < 0) & (sizes > 2 * LEAST_LEVEL) & (np.abs(sizes - neighbours) < 0.2 * neighbours))
