"""Random trades of each family. Each function gives a trade's terms, and a function that has QuantLib value it."""

import calendar
from datetime import timedelta

import numpy as np
import QuantLib as ql

from tests.pricing.quantlib import ANY_DAY, YEAR, on
from tests.pricing.world import CALENDARS, INDICES

DAY_COUNTS = {
    "ACT/360": ql.Actual360(),
    "ACT/365F": YEAR,
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
}
ROLLS = {"following": ql.Following, "modified_following": ql.ModifiedFollowing, "preceding": ql.Preceding}


def pick(random, choices):
    return list(choices)[random.integers(len(choices))]


def life(random, world, years=15, earliest=-900, latest=300):
    """A start and a maturity that is still to come. Half are whole years apart, and some are at the ends of months."""
    start = world.day + timedelta(int(random.integers(earliest, latest)))
    maturity = max(start, world.day) + timedelta(int(random.integers(40, 365 * years)))
    if random.random() < 0.5:
        maturity = (on(start) + ql.Period(maturity.year - start.year + 1, ql.Years)).to_date()
    if random.random() < 0.2:
        start, maturity = (day.replace(day=calendar.monthrange(day.year, day.month)[1]) for day in (start, maturity))
    at_ends = all(ql.Date.isEndOfMonth(on(day)) for day in (start, maturity))
    return {"start": start, "maturity": maturity, "end_of_month": at_ends}


def schedule(terms, frequency, days, roll):
    """The dates are found first and rolled afterwards, since QuantLib's end of month is the last business day."""
    stub, period = terms.get("stub", "short_first"), ql.Period(12 // frequency, ql.Months)
    rule = ql.DateGeneration.Forward if "last" in stub else ql.DateGeneration.Backward
    ends = on(terms["start"]), on(terms["maturity"])
    plain = ql.Schedule(*ends, period, ANY_DAY, ql.Unadjusted, ql.Unadjusted, rule, terms["end_of_month"])
    dates = list(plain)
    if "long" in stub and len(dates) > 2 and not plain.isRegular(1 if "first" in stub else len(dates) - 1):
        del dates[1 if "first" in stub else -2]
    return ql.Schedule(list(dict.fromkeys(days.adjust(day, roll) for day in dates)), days, roll)


def notionals(random, terms, *schedules):
    """A third of the trades amortise, on a date that all their legs share."""
    shared = sorted(set.intersection(*({day.to_date() for day in list(own)[1:-1]} for own in schedules)))
    if not shared or random.random() < 2 / 3:
        return [[1.0] for _ in schedules]
    day = pick(random, shared)
    terms["amortisation"] = f"{day}: 0.6"
    return [[1.0 if start < on(day) else 0.6 for start in list(own)[:-1]] for own in schedules]


def floating(world, name, amounts, dates, margin=0.0, lag=0, curve=None):
    index, shared = (
        world.index(name, curve),
        {"spreads": [margin / 100], "paymentCalendar": dates.calendar(), "paymentLag": lag},
    )
    if name.startswith("EURIBOR"):
        return ql.IborLeg(amounts, dates, index, index.dayCounter(), withIndexedCoupons=True, **shared)
    return ql.OvernightLeg(amounts, dates, index, index.dayCounter(), telescopicValueDates=True, **shared)


def swap_of(world, curve, paid, received):
    priced = ql.Swap(paid, received)
    priced.setPricingEngine(ql.DiscountingSwapEngine(world.curves[curve]))
    return priced


def spreaded(world, curve):
    return ql.YieldTermStructureHandle(ql.ZeroSpreadedTermStructure(world.curves[curve], world.quote("S")))


def _swap(random, world, name, curve, forecast, years=25):
    is_overnight, days, day_count = (
        not name.startswith("EURIBOR"),
        CALENDARS[INDICES[name][2]],
        pick(random, DAY_COUNTS),
    )
    terms = {"type": "swap", "index": name, "curve": curve, "forecast_curve": forecast, **life(random, world, years)}
    terms |= {"coupon": random.uniform(0, 5), "frequency": pick(random, [1, 2]), "day_count": day_count}
    terms |= {"margin": pick(random, [0, 0.25]), "roll": pick(random, ROLLS)}
    terms["stub"] = pick(random, ["short_first", "short_first", "long_first", "short_last", "long_last"])
    frequencies = terms["frequency"], terms["frequency"] if is_overnight else 12 // int(name[-2])
    dates, lag = (
        [schedule(terms, own, days, ROLLS[terms["roll"]]) for own in frequencies],
        {"SOFR": 2, "ESTR": 1}.get(name, 0),
    )
    amounts = notionals(random, terms, *dates)
    fixed = ql.FixedRateLeg(
        dates[0], DAY_COUNTS[day_count], amounts[0], [terms["coupon"] / 100], paymentCalendar=days, paymentLag=lag
    )
    return terms, swap_of(
        world, curve, floating(world, name, amounts[1], dates[1], terms["margin"], lag, forecast), fixed
    ).NPV


def overnight_swap(random, world):
    name = pick(random, ["SOFR", "ESTR"])
    return _swap(random, world, name, INDICES[name][0], INDICES[name][0])


def term_swap(random, world):
    name = pick(random, ["EURIBOR3M", "EURIBOR6M"])
    return _swap(random, world, name, "EUR", INDICES[name][0])


def swap_on_par_rates(random, world):
    return _swap(random, world, *pick(random, [("SOFR", "OIS", "OIS"), ("EURIBOR6M", "EUR", "IRS")]))


def basis_swap(random, world):
    other, days = pick(random, ["EURIBOR6M", "ESTR"]), CALENDARS["TARGET"]
    terms = {"type": "basis_swap", "curve": "EUR", "index": "EURIBOR3M", "forecast_curve": "EUR3M", "margin": 0.1}
    terms |= {"pay_index": other, "pay_forecast_curve": INDICES[other][0], **life(random, world)}
    received, paid = (schedule(terms, own, days, ql.ModifiedFollowing) for own in (4, 4 if other == "ESTR" else 2))
    lag = int(other == "ESTR")
    legs = floating(world, other, [1], paid, 0, lag), floating(world, "EURIBOR3M", [1], received, 0.1, lag)
    return terms, swap_of(world, "EUR", *legs).NPV


def cross_currency_swap(random, world):
    terms = {"type": "cross_currency_swap", "factor": "EURUSD", "strike": random.uniform(1, 1.3), **life(random, world)}
    terms |= {"curve": "USD", "index": "SOFR", "foreign_curve": "EUR3M"}
    dates = schedule(terms, 4, days := CALENDARS["TARGET+USGS"], ql.ModifiedFollowing)
    if random.random() < 0.7:
        terms |= {"foreign_index": "ESTR", "foreign_forecast_curve": "EUR", "foreign_margin": -0.15}
        euros = floating(world, "ESTR", [1], dates, -0.15, 2)
    else:
        terms["foreign_coupon"] = 2.0
        euros = ql.FixedRateLeg(dates, DAY_COUNTS["30/360"], [1], [0.02], paymentCalendar=days, paymentLag=2)
    lent, borrowed = (
        swap_of(world, curve, [ql.SimpleCashFlow(1, dates[0])], [*leg, ql.SimpleCashFlow(1, dates[len(dates) - 1])])
        for curve, leg in (("EUR3M", euros), ("USD", floating(world, "SOFR", [1], dates, 0, 2)))
    )
    spot, strike = world.quotes["EURUSD"], terms["strike"]
    return terms, lambda: spot.value() * lent.NPV() - strike * borrowed.NPV()


def fra(random, world):
    index, coupon = world.index("EURIBOR6M"), random.uniform(0, 4)
    start = CALENDARS["TARGET"].advance(
        world.today, int(pick(random, [1, 2, random.integers(3, 500), random.integers(3, 500)])), ql.Days
    )
    terms = {"type": "fra", "index": "EURIBOR6M", "curve": "EUR", "forecast_curve": "EUR6M", "coupon": coupon}
    terms |= {"start": start.to_date(), "maturity": index.maturityDate(start).to_date()}
    return terms, ql.ForwardRateAgreement(index, start, ql.Position.Long, coupon / 100, 1, world.curves["EUR"]).NPV


def rate_future(random, world):
    start = ql.IMM.nextDate(world.today + int(random.integers(-80, 1500)))
    start, end = (CALENDARS["USGS"].adjust(day) for day in (start, ql.IMM.nextDate(start)))
    terms = {"type": "rate_future", "index": "SOFR", "curve": "USD", "strike": 96.0}
    future = ql.OvernightIndexFuture(world.index("SOFR"), start, end)
    return terms | {"start": start.to_date(), "maturity": end.to_date()}, lambda: (future.NPV() - 96) / 400


def _bond(random, world):
    name, day_count = pick(random, CALENDARS), pick(random, [*DAY_COUNTS, "ACT/ACT ICMA"])
    terms = {"type": "bond", "curve": "USD", "spread": "S", "calendar": name, "day_count": day_count}
    terms |= {
        "coupon": random.uniform(0, 8),
        "frequency": pick(random, [1, 2, 2, 4]),
        **life(random, world, 30, latest=-31),
    }
    terms["settlement_days"] = pick(random, [1, 2])
    ends, period = (on(terms["start"]), on(terms["maturity"])), ql.Period(12 // terms["frequency"], ql.Months)
    rules = period, ANY_DAY, ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, terms["end_of_month"]
    dates = ql.Schedule(*ends, *rules)
    if len(dates) > 3 and random.random() < 0.3:
        terms["first_coupon"] = dates[2].to_date()
        dates = ql.Schedule(*ends, *rules, dates[2])
    counter = DAY_COUNTS.get(day_count) or ql.ActualActual(ql.ActualActual.ISMA, _regular(terms, rules))
    leg = ql.FixedRateLeg(dates, counter, [100], [terms["coupon"] / 100], paymentCalendar=CALENDARS[name])
    return terms, ql.Bond(terms["settlement_days"], CALENDARS[name], ql.Date(), leg)


def _regular(terms, rules):
    """The regular dates, continued back before the start."""
    return ql.Schedule(on(terms["start"]) - 1200, on(terms["maturity"]), *rules)


def bond(random, world):
    terms, priced = _bond(random, world)
    priced.setPricingEngine(ql.DiscountingBondEngine(spreaded(world, "USD")))
    return terms | {"multiplier": 100}, priced.NPV


def quoted_bond(random, world):
    """Its price joins the world's levels. Its spread is solved today, and then moves with the spread factor."""
    (terms, priced), name, extra = _bond(random, world), f"price {len(world.levels)}", random.uniform(-0.01, 0.06)
    curve = ql.ZeroSpreadedTermStructure(spreaded(world, "USD"), ql.QuoteHandle(ql.SimpleQuote(extra)))
    priced.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(curve)))
    world.levels[name] = np.full(len(world.levels["X"]), priced.cleanPrice())
    return terms | {"multiplier": 100, "price": name}, priced.NPV


def bill(random, world):
    maturity = world.day + timedelta(int(random.integers(1, 365)))
    priced = ql.ZeroCouponBond(0, CALENDARS["USGS"], 1, on(maturity))
    priced.setPricingEngine(ql.DiscountingBondEngine(spreaded(world, "USD")))
    return {"type": "bill", "maturity": maturity, "calendar": "USGS", "curve": "USD", "spread": "S"}, priced.NPV


def floating_note(random, world):
    name = pick(random, ["EURIBOR3M", "SOFR"])
    forecast, curve, days = INDICES[name]
    terms = {
        "type": "floating_note",
        "index": name,
        "curve": curve,
        "forecast_curve": forecast,
        "spread": "S",
        "margin": 0.8,
    }
    terms |= life(random, world, 10, latest=-31)
    dates = schedule(terms, 4, CALENDARS[days], ql.ModifiedFollowing)
    priced = ql.Bond(0, CALENDARS[days], ql.Date(), floating(world, name, *notionals(random, terms, dates), dates, 0.8))
    priced.setPricingEngine(ql.DiscountingBondEngine(spreaded(world, curve)))
    return terms, priced.NPV


def inflation_bond(random, world):
    terms, real = bond(random, world)
    index = ql.USCPI()
    for month, value in world.fixings["CPI"].items():
        index.addFixing(on(month), value, True)
    ratio = ql.CPI.laggedFixing(index, world.today, ql.Period("3M"), ql.CPI.Linear) / 280
    return terms | {"type": "inflation_bond", "index": "CPI", "base_index": 280.0}, lambda: ratio * real()


def cap(random, world):
    name, kind, strike = (
        pick(random, ["EURIBOR3M", "EURIBOR6M"]),
        pick(random, ["cap", "floor"]),
        random.uniform(-0.5, 4),
    )
    terms = {
        "type": kind,
        "index": name,
        "curve": "EUR",
        "forecast_curve": INDICES[name][0],
        "strike": strike,
        "vol": "N",
    }
    terms |= life(random, world, 10)
    dates = schedule(terms, 12 // int(name[-2]), CALENDARS["TARGET"], ql.ModifiedFollowing)
    leg = floating(world, name, *notionals(random, terms, dates), dates)
    priced = (ql.Cap if kind == "cap" else ql.Floor)(leg, [strike / 100])
    priced.setPricingEngine(ql.BachelierCapFloorEngine(world.curves["EUR"], world.quote("N")))
    return terms, priced.NPV


def swaption(random, world):
    days, right, coupon = CALENDARS["TARGET"], pick(random, ["payer", "receiver"]), random.uniform(0, 4)
    expiry = days.advance(world.today, int(random.integers(1, 1500)), ql.Days)
    start = days.advance(expiry, 2, ql.Days)
    terms = {"type": "swaption", "right": right, "coupon": coupon, "frequency": 1, "exercise_date": expiry.to_date()}
    terms |= {
        "start": start.to_date(),
        "maturity": (start + ql.Period(int(random.integers(1, 21)), ql.Years)).to_date(),
    }
    terms |= {"index": "EURIBOR6M", "curve": "EUR", "forecast_curve": "EUR6M", "vol": "N", "end_of_month": False}
    fixed, floats = (schedule(terms, own, days, ql.ModifiedFollowing) for own in (1, 2))
    side, index = ql.Swap.Payer if right == "payer" else ql.Swap.Receiver, world.index("EURIBOR6M")
    swap = ql.VanillaSwap(
        side, 1, fixed, coupon / 100, DAY_COUNTS["30/360"], floats, index, 0, ql.Actual360(), withIndexedCoupons=True
    )
    priced = ql.Swaption(swap, ql.EuropeanExercise(expiry))
    priced.setPricingEngine(ql.BachelierSwaptionEngine(world.curves["EUR"], world.quote("N")))
    return terms, priced.NPV


def cds(random, world):
    """QuantLib's model of it needs a flat or log-linear discount curve, so the rate here is flat."""
    maturity = ql.cdsMaturity(
        world.today, ql.Period(3 * int(random.integers(2, 41)), ql.Months), ql.DateGeneration.CDS2015
    )
    rules = ql.Period("3M"), ql.WeekendsOnly(), ql.Following, ql.Unadjusted, ql.DateGeneration.CDS2015, False
    coupon, dates = pick(random, [1.0, 5.0]), ql.Schedule(world.today, maturity, *rules)
    accrual = True, True, world.today + 1, None, ql.Actual360(True), False
    priced = ql.CreditDefaultSwap(ql.Protection.Buyer, 1, coupon / 100, dates, ql.Following, ql.Actual360(), *accrual)
    priced.setPricingEngine(ql.IsdaCdsEngine(world.hazards, 0.4, world.curves["FLAT"]))
    terms = {"type": "cds", "coupon": coupon, "maturity": maturity.to_date(), "curve": "FLAT", "credit_curve": "CREDIT"}
    return terms, priced.NPV


def fx_forward(random, world):
    maturity, strike = world.day + timedelta(int(random.integers(1, 730))), random.uniform(1, 1.3)
    priced = ql.FxForward(1, ql.EURCurrency(), strike, ql.USDCurrency(), on(maturity), False, 0)
    priced.setPricingEngine(
        ql.DiscountingFxForwardEngine(world.curves["EUR"], world.curves["USD"], world.quote("EURUSD"))
    )
    terms = {"type": "fx_forward", "factor": "EURUSD", "curve": "USD", "foreign_curve": "EUR", "strike": strike}
    return terms | {"maturity": maturity}, lambda: priced.npvTargetCurrency()


def _option(random, world, kind="option", curve="USD", least_days=1):
    """Its terms, its QuantLib type and payoff, and its process."""
    right, income = pick(random, ["call", "put"]), pick(random, [0.0, 2.0, 5.0])
    terms = {"type": kind, "factor": "X", "right": right, "strike": random.uniform(70, 130), "vol": "V", "curve": curve}
    terms |= {"maturity": world.day + timedelta(int(random.integers(least_days, 730))), "dividend_yield": income}
    process = world.process("X", curve, ql.YieldTermStructureHandle(ql.FlatForward(world.today, income / 100, YEAR)))
    side = ql.Option.Call if right == "call" else ql.Option.Put
    return terms, side, ql.PlainVanillaPayoff(side, terms["strike"]), process


def european_option(random, world):
    terms, _, payoff, process = _option(random, world)
    priced = ql.VanillaOption(payoff, ql.EuropeanExercise(on(terms["maturity"])))
    priced.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return terms, priced.NPV


def digital_option(random, world):
    terms, side, _, process = _option(random, world, "digital_option")
    priced = ql.VanillaOption(
        ql.CashOrNothingPayoff(side, terms["strike"], 1), ql.EuropeanExercise(on(terms["maturity"]))
    )
    priced.setPricingEngine(ql.AnalyticEuropeanEngine(process))
    return terms, priced.NPV


def barrier_option(random, world):
    terms, _, payoff, process = _option(random, world, "barrier_option")
    way, effect = pick(random, ["down", "up"]), pick(random, ["in", "out"])
    spots = world.levels["X"]
    level = spots.min() * random.uniform(0.7, 0.999) if way == "down" else spots.max() * random.uniform(1.001, 1.4)
    kind = getattr(ql.Barrier, way.title() + effect.title())
    priced = ql.BarrierOption(kind, level, 0, payoff, ql.EuropeanExercise(on(terms["maturity"])))
    priced.setPricingEngine(ql.AnalyticBarrierEngine(process))
    return terms | {"barrier": level, "barrier_type": f"{way}_{effect}", "start": world.day}, priced.NPV


def american_option(random, world, scheme=ql.QdFpAmericanEngine.highPrecisionScheme):
    terms, _, payoff, process = _option(random, world, curve="FLAT")
    priced = ql.VanillaOption(payoff, ql.AmericanExercise(world.today, on(terms["maturity"])))
    priced.setPricingEngine(ql.QdFpAmericanEngine(process, scheme()))
    return terms | {"exercise": "american"}, priced.NPV


def option_with_dividends(random, world, steps=1500):
    terms, _, payoff, process = _option(random, world, curve="FLAT", least_days=30)
    end, first = on(terms["maturity"]), world.today + int(random.integers(1, 25))
    days, amount = [day for more in range(8) if (day := first + 91 * more) < end], round(random.uniform(0.3, 2), 2)
    priced = ql.VanillaOption(payoff, ql.AmericanExercise(world.today, end))
    priced.setPricingEngine(
        ql.FdBlackScholesVanillaEngine(process, ql.DividendVector(days, [amount] * len(days)), steps, steps // 2)
    )
    listed = "; ".join(f"{day.to_date()}: {amount}" for day in days)
    return terms | {"exercise": "american", "cash_dividends": listed}, priced.NPV


CLOSED_FORMS = [
    overnight_swap, term_swap, swap_on_par_rates, basis_swap, cross_currency_swap, fra, rate_future, bond, quoted_bond,
    bill, floating_note, inflation_bond, cap, swaption, cds, fx_forward, european_option,
    digital_option, barrier_option,
]  # fmt: skip
