"""One market, seen by riskdb's pricers and by QuantLib. tests/pricing/trades.py draws trades in it."""

from datetime import date, timedelta

import numpy as np
import QuantLib as ql

from riskdb.arrays import as_days
from riskdb.book.book import Book
from riskdb.book.definitions import ALWAYS
from riskdb.pricing.families import pricer
from riskdb.pricing.quotes import Quotes, ReferenceData, Today
from tests.pricing.quantlib import ANY_DAY, YEAR, on, start, zero_curve

TENORS = ["1M", "3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y"]
CREDIT_TENORS = ["1Y", "3Y", "5Y", "7Y", "10Y"]
CALENDARS = {"USGS": ql.UnitedStates(ql.UnitedStates.SOFR), "TARGET": ql.TARGET(), "UK": ql.UnitedKingdom()}
CALENDARS["TARGET+USGS"] = ql.JointCalendar(CALENDARS["TARGET"], CALENDARS["USGS"])
# Each curve's level, and the terms of its points.
CURVES = {
    "USD": (4.0, {"currency": "USD"}),
    "EUR": (2.0, {"currency": "EUR"}),
    "EUR3M": (2.1, {"currency": "EUR"}),
    "EUR6M": (2.25, {"currency": "EUR"}),
    "OIS": (3.8, {"currency": "USD", "quote": "ois"}),
    "IRS": (2.4, {"currency": "EUR", "quote": "swap", "discount_curve": "EUR"}),
}
# Each index's curve, currency and calendar.
INDICES = {"SOFR": ("USD", "USD", "USGS"), "ESTR": ("EUR", "EUR", "TARGET")}
INDICES |= {"EURIBOR3M": ("EUR3M", "EUR", "TARGET"), "EURIBOR6M": ("EUR6M", "EUR", "TARGET")}
# Each other factor's level and daily move.
SINGLES = {
    "X": (100, 1.5),
    "EURUSD": (1.15, 0.007),
    "V": (25, 1),
    "N": (0.8, 0.02),
    "S": (1, 0.03),
    "FLAT 1Y": (3, 0.05),
}
FACTORS = {
    f"{curve} {tenor}": {"curve": curve, "tenor": tenor, **terms}
    for curve, (_, terms) in CURVES.items()
    for tenor in TENORS
}
del FACTORS["IRS 1M"], FACTORS["IRS 3M"], FACTORS["IRS 6M"]
FACTORS |= {f"CREDIT {tenor}": {"curve": "CREDIT", "tenor": tenor, "kind": "spread"} for tenor in CREDIT_TENORS}
FACTORS |= {
    "FLAT 1Y": {"curve": "FLAT", "tenor": "1Y"},
    "V": {"kind": "vol"},
    "N": {"kind": "vol"},
    "S": {"kind": "spread"},
}


def random_levels(random, scenarios):
    """Today's levels and those of some scenarios, by factor."""

    def moves(size):
        return np.append(0, random.normal(0, size, scenarios))

    levels = {name: level * random.uniform(0.9, 1.1) + moves(move) for name, (level, move) in SINGLES.items()}
    shift = random.uniform(-2.5, 2)
    for curve, (level, _) in CURVES.items():
        together, shape = moves(0.05), random.normal(0, 0.06, len(TENORS)).cumsum()
        levels |= {
            f"{curve} {tenor}": level + shift + own + together + moves(0.01)
            for tenor, own in zip(TENORS, shape, strict=True)
        }
    together = moves(0.04)
    return levels | {f"CREDIT {tenor}": 1 + at / 5 + together + moves(0.01) for at, tenor in enumerate(CREDIT_TENORS)}


def random_fixings(random, day):
    """By index and then by day, for the three years up to `day` or the day before."""
    fixings = {}
    for name, (_, _, calendar) in INDICES.items():
        days = CALENDARS[calendar].businessDayList(on(day) - 1100, on(day) - int(random.integers(2)))
        fixings[name] = {one.to_date(): random.uniform(-0.5, 5) for one in days}
    months = {(day - timedelta(30 * back)).replace(day=1) for back in range(7)} | {
        (day - timedelta(28 * back)).replace(day=1) for back in range(7)
    }
    return fixings | {"CPI": {month: random.uniform(300, 310) for month in sorted(months)}}


class World:
    """QuantLib's side is set to one scenario at a time by `move`."""

    def __init__(self, day, levels, fixings, factors=FACTORS):
        self.day, self.levels, self.fixings, self.factors = day, dict(levels), fixings, factors
        self.today = start(day)
        self.quotes = {name: ql.SimpleQuote(0) for name in levels}
        self.curves = {name: ql.RelinkableYieldTermStructureHandle() for name in ("USD", "EUR", "EUR3M", "EUR6M")}
        self.curves["FLAT"] = ql.YieldTermStructureHandle(ql.FlatForward(self.today, self.quote("FLAT 1Y"), YEAR))
        self.move(0)
        ql.IndexManager.instance().clearHistories()
        for name in INDICES:
            known = {
                on(one): rate / 100 for one, rate in fixings[name].items() if one < day + timedelta("IBOR" in name)
            }
            self.index(name).addFixings(list(known), list(known.values()))
        self.curves |= {"OIS": self._from_swaps("OIS"), "IRS": self._from_swaps("IRS")}
        self.hazards = self._from_spreads()

    def quote(self, name):
        return ql.QuoteHandle(self.quotes[name])

    def move(self, scenario):
        for name, quote in self.quotes.items():
            quote.setValue(self.levels[name][scenario] / (1 if name in ("X", "EURUSD") else 100))
        for name in ("USD", "EUR", "EUR3M", "EUR6M"):
            rates = {tenor: self.levels[f"{name} {tenor}"][scenario] for tenor in TENORS}
            self.curves[name].linkTo(zero_curve(self.day, rates, False).currentLink())

    def index(self, name, curve=None):
        kind = {"SOFR": ql.Sofr, "ESTR": ql.Estr, "EURIBOR3M": ql.Euribor3M, "EURIBOR6M": ql.Euribor6M}[name]
        return kind(self.curves[curve or INDICES[name][0]])

    def process(self, factor, curve, income):
        surface = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(self.today, ANY_DAY, self.quote("V"), YEAR))
        return ql.BlackScholesMertonProcess(self.quote(factor), income, self.curves[curve], surface)

    def _from_swaps(self, name):
        def helper(tenor):
            quote, period = self.quote(f"{name} {tenor}"), ql.Period(tenor)
            if name == "OIS":
                return ql.OISRateHelper(2, period, quote, ql.Sofr(), paymentLag=2, endOfMonth=False)
            terms = CALENDARS["TARGET"], ql.Annual, ql.ModifiedFollowing, ql.Thirty360(ql.Thirty360.BondBasis)
            # A curve knows no fixings, so its swaps are on an index that has none.
            unfixed = ql.IborIndex(
                "Quoted", ql.Period("6M"), 2, ql.EURCurrency(), terms[0], terms[2], True, ql.Actual360()
            )
            rest = ql.QuoteHandle(), ql.Period(0, ql.Days), self.curves["EUR"], 2, ql.Pillar.LastRelevantDate, ql.Date()
            return ql.SwapRateHelper(quote, period, *terms, unfixed, *rest, False, True)

        tenors = [tenor for tenor in TENORS if f"{name} {tenor}" in self.factors]
        curve = ql.PiecewiseLinearZero(self.today, list(map(helper, tenors)), YEAR, ql.IterativeBootstrap(1e-14))
        return ql.YieldTermStructureHandle(curve)

    def _from_spreads(self):
        terms = 0, ql.WeekendsOnly(), ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015, ql.Actual360(), 0.4
        rest = self.curves["FLAT"], True, True, ql.Date(), ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA
        helpers = [
            ql.SpreadCdsHelper(self.quote(f"CREDIT {own}"), ql.Period(own), *terms, *rest) for own in CREDIT_TENORS
        ]
        curve = ql.PiecewiseFlatHazardRate(self.today, helpers, YEAR, ql.IterativeBootstrap(1e-14))
        curve.enableExtrapolation()
        return ql.DefaultProbabilityTermStructureHandle(curve)

    def theirs(self, valuers, scenarios):
        values = []
        for scenario in scenarios:
            self.move(scenario)
            values.append([value() for value in valuers])
        return np.array(values).T

    def pricer(self, trades):
        """Returns a function that prepares these terms for the day and prices them: (trades, 1 + scenarios)."""
        stored = {
            str(at): {key: str(own) if isinstance(own, date) else own for key, own in terms.items()}
            for at, terms in enumerate(trades)
        }
        given = {"instrument": stored, "factor": self.factors}
        book = Book(
            {kind: {name: {ALWAYS: terms} for name, terms in own.items()} for kind, own in given.items()}, "USD"
        )
        instruments, rows = list(map(book.instrument, stored)), {name: row for row, name in enumerate(self.levels)}
        tenors = {curve: [(rows[one.name], one) for one in own] for curve, own in book.curves.items()}
        series = {name: (as_days(own), np.array(list(own.values()))) for name, own in self.fixings.items()}
        nothing, day = (as_days([]), np.empty(0)), np.datetime64(self.day)
        reference = ReferenceData(day, book.business_days, lambda name: series.get(name, nothing))
        table = np.array(list(self.levels.values()))

        def price():
            today = Today(day, rows, tenors, None, reference, lambda name: self.levels[name][0])
            return pricer(instruments, today)(Quotes(today, table))

        return price
