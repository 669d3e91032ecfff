"""The same conventions in QuantLib, and riskdb's pricers on bare levels."""

from itertools import pairwise

import numpy as np
import QuantLib as ql

from riskdb.market.factors import describe_factor
from riskdb.pricing.families import pricer
from riskdb.pricing.quotes import Quotes, ReferenceData, Today

YEAR, ANY_DAY = ql.Actual365Fixed(), ql.NullCalendar()


def ours(instruments, day, levels, par=0, past=None):
    """`levels` are by factor, and "USD 3M" is a tenor of the curve USD. Returns (instruments, scenarios)."""
    tenors = {}
    for row, name in enumerate(levels):
        if " " in name:
            curve, tenor = name.split()
            terms = {"curve": curve, "tenor": tenor, **({"quote": "par", "frequency": par} if par else {})}
            factor = describe_factor(name, terms, curve)
            tenors.setdefault(curve, []).append((row, factor))
    rows, day = {name: row for row, name in enumerate(levels)}, np.datetime64(day)
    today = Today(day, rows, tenors, lambda name, count: past, ReferenceData(day))
    table = np.array(np.broadcast_arrays(*map(np.atleast_1d, levels.values())), float)
    return pricer(instruments, today)(Quotes(today, table))


def on(day):
    return ql.Date(day.day, day.month, day.year)


def start(day):
    ql.Settings.instance().evaluationDate = on(day)
    return on(day)


def zero_curve(day, rates, sets_day=True):
    """`rates` are by tenor, shortest first, and flat beyond both ends."""
    dates = [
        start(day) if sets_day else on(day),
        *(on(day) + ql.Period(tenor) for tenor in rates),
        on(day) + ql.Period("150Y"),
    ]
    values = [rate / 100 for rate in rates.values()]
    return ql.YieldTermStructureHandle(ql.ZeroCurve(dates, [values[0], *values, values[-1]], YEAR))


def schedule(first, maturity, frequency, end_of_month=False):
    period, rule = ql.Period(12 // frequency, ql.Months), ql.DateGeneration.Backward
    return ql.Schedule(first, maturity, period, ANY_DAY, ql.Unadjusted, ql.Unadjusted, rule, end_of_month)


def fixed_bond(first, maturity, frequency, coupon):
    """A short first coupon is its share of the whole period, counted back from the maturity."""
    step = 12 // frequency
    count = (maturity.year() - first.year() + 2) * frequency
    dates = [maturity - ql.Period(step * back, ql.Months) for back in range(count, -1, -1)]
    flows = [
        ql.SimpleCashFlow(100 * coupon / 100 / frequency * min((end - first) / (end - begin), 1), end)
        for begin, end in pairwise(dates)
        if end > first
    ]
    return [*flows, ql.Redemption(100, maturity)]


def bond(instrument, day, curve):
    dates = schedule(
        on(day) - 800, maturity := on(instrument.maturity), instrument.frequency, ql.Date.isEndOfMonth(maturity)
    )
    priced = ql.FixedRateBond(
        0, 1, dates, [instrument.coupon / 100], ql.ActualActual(ql.ActualActual.ISMA), ql.Unadjusted
    )
    priced.setPricingEngine(ql.DiscountingBondEngine(curve))
    return priced


def option(instrument, day, spot, vol, curve, income):
    """`spot` and `vol` are quotes."""
    kind = ql.Option.Call if instrument.right == "call" else ql.Option.Put
    surface = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(on(day), ANY_DAY, ql.QuoteHandle(vol), YEAR))
    priced = ql.VanillaOption(
        ql.PlainVanillaPayoff(kind, instrument.strike), ql.EuropeanExercise(on(instrument.maturity))
    )
    priced.setPricingEngine(
        ql.AnalyticEuropeanEngine(ql.BlackScholesMertonProcess(ql.QuoteHandle(spot), income, curve, surface))
    )
    return priced
