"""A small seeded book with a tree, three currencies, two calendars, holidays, amounts and changing positions."""

import numpy as np
import pandas as pd

MODELS = """
[plain]
method = "historical"
window = 40
confidence = [0.99, 0.9]

[aged]
method = "age_weighted"
window = 60
decay = 0.95
quantile = "midpoint"

[scaled]
method = "volatility_weighted"
window = 50
quantile = "weibull"
max_scale = 1.5
volatility = { model = "ewma", decay = 0.9, lookback = 30 }

[normal]
method = "parametric"
window = 40
ddof = 1
confidence = [0.975]
"""
ONE_MODEL = '[plain] / method = "historical" / window = 20'


def prices(seed=1, days=160, holidays=0.04):
    random = np.random.default_rng(seed)
    start = {"A": 50, "B": 20, "C": 900, "OIL": 3, "EURUSD": 1.1, "USDJPY": 110}
    steps = random.standard_t(3, (days, len(start))) * 0.01
    frame = pd.DataFrame(np.exp(steps.cumsum(axis=0)) * list(start.values()), columns=list(start))
    frame["OIL"] = 3 + (steps[:, 3] * 40).cumsum()
    frame.index = pd.bdate_range("2021-01-04", periods=days, name="date")
    gaps = random.random(frame.shape) < holidays
    gaps[0] = False
    return frame.round(6).mask(gaps)


def book(seed=1, days=160):
    return {
        "prices": prices(seed, days),
        "factors": "factor,currency,shock / C,JPY, / OIL,,absolute",
        "instruments": "instrument,type,factor,currency,multiplier / C fund,linear,C,,10 / Euros,cash,,EUR,",
        "portfolios": "portfolio,parent,currency,calendar / Group,,USD, / Europe,Group,EUR,A / "
        "Paris,Europe,, / US,Group,,",
        "positions": """date,portfolio,instrument,quantity,amount
            2021-01-04,Paris,A,100,
            2021-01-04,Paris,C fund,,-4000
            2021-01-04,Paris,Euros,2500,
            2021-05-15,Paris,B,,7000
            2021-05-15,Paris,B,30,
            2021-04-01,Europe,A,-40,
            2021-04-20,US,OIL,500,
            2021-04-20,US,B,200,
            2021-04-20,US,B,100,
            2021-06-01,US,B,0,
            2021-06-21,US,Euros,,9000""",
        "models": MODELS,
    }


def simple(days=60):
    """One portfolio in each of two shares, under one parent, with no holidays."""
    return {
        "prices": prices(2, days, holidays=0)[["A", "B"]],
        "portfolios": "portfolio,parent / Top, / P,Top / Q,Top",
        "positions": "date,portfolio,instrument,quantity / 2021-01-04,P,A,100 / 2021-01-04,Q,B,100",
        "models": ONE_MODEL,
    }


# Every method, volatility model, correction and scaling, for the factors of `prices`.
EVERY_KIND = """
smoothed = { method = "historical", window = 40, quantile = "smoothed", demean = true, asynchronous = "two_day" }
overlapping = { method = "age_weighted", window = 40, demean = true, scaling = "overlapping" }
apart = { method = "volatility_weighted", window = 20, scaling = "non_overlapping", volatility = { lookback = 5 } }
reverting = { method = "historical", window = 60, scaling = "mean_reverting" }
by_tail = { method = "parametric", window = 100, distribution = "t", df = 5, scaling = "tail_index", refit = 7 }
by_garch = { method = "historical", window = 100, scaling = "garch" }
moments = { method = "parametric", window = 60, distribution = "cornish_fisher" }
garch = { method = "parametric", window = 100, volatility = { model = "garch", refit = 7, innovations = "t" } }
filtered = { method = "volatility_weighted", window = 30, volatility = { model = "garch", lookback = 100, refit = 9 } }
evt = { method = "evt", window = 150, refit = 6, volatility = { model = "absolute", lookback = 25 } }
presampled = { method = "evt_presampled", window = 120, simulations = 300, covariance_window = 50, refit = 6 }
drawn = { method = "monte_carlo", window = 30, simulations = 201, distribution = "t", df = 4, scaling = "overlapping" }
drawn_garch = { method = "monte_carlo", window = 100, simulations = 200, volatility = { model = "garch", refit = 8 } }
lagged = { method = "monte_carlo", window = 40, simulations = 200, asynchronous = "lagged" }
hours = { method = "parametric", window = 40, asynchronous = "hours", volatility = { model = "ewma" } }
kernel = { method = "parametric", window = 40, volatility = { model = "kernel", state = ["VOL", ["VOL", "VOL2"]] } }
implied = { method = "parametric", window = 40, volatility = { model = "implied", factors = { A = "VOL" } } }

[partial]
method = "volatility_weighted"
window = 40
rescale_oldest = 25
volatility = { model = "kernel", state = ["VOL"], lookback = 30 }
"""


def with_vols(table):
    steps = np.random.default_rng(7).normal(size=(len(table), 2)) / 20
    return table.assign(**dict(zip(["VOL", "VOL2"], (20 * np.exp(steps.cumsum(axis=0))).round(2).T, strict=True)))


def trading(days=160):
    """Every family of instrument, in two currencies. Several end, or pay a coupon, between May and July 2021."""
    table, random = with_vols(prices(days=days)), np.random.default_rng(9)
    for name, level in {"US 3M": 0.1, "US 2Y": 0.4, "US 10Y": 1.4, "EU 1Y": -0.6, "EU 5Y": -0.3, "CREDIT": 1.2}.items():
        table[name] = (level + random.standard_t(4, days).cumsum() / 50).round(3)
    table.loc[:"2021-04-15", "US 2Y"] = table.loc["2021-06-15":, "EU 1Y"] = np.nan
    table["NEW"] = (table.B.ffill() * np.exp(random.normal(size=days) / 100)).round(4)["2021-05-03":"2021-07-09"]
    return {
        "prices": table,
        "factors": """factor,kind,currency,shock,curve,tenor,quote,proxy,risk_class,close_utc
            US 3M,rate,USD,,UST,3M,par,,,20
            US 2Y,,USD,,UST,2y,par,,,20
            US 10Y,rate,USD,,UST,10Y,par,,,20
            EU 1Y,rate,EUR,,ESTR,1Y,zero,,,16
            EU 5Y,rate,EUR,,ESTR,5Y,,,,16
            CREDIT,spread,,,,,,,,
            VOL,vol,,,,,,,,
            VOL2,vol,,,,,,,,
            OIL,,,absolute,,,,,commodity,
            NEW,,,log,,,,B,,""",
        "instruments": """\
instrument,type,factor,multiplier,coupon,frequency,start,maturity,curve,spread,right,strike,vol,foreign_curve,pricer
Note,bond,,,3,2,,2028-06-01,UST,,,,,,
Short,bond,,,5,4,,2021-06-10,UST,0.5,,,,,
Corporate,bond,,,2,1,,2025-05-20,ESTR,CREDIT,,,,,
Swap,swap,,,0.2,1,2021-05-12,2026-05-12,ESTR,,,,,,
Forward,fx_forward,EURUSD,,,,,2021-07-01,UST,,,1.1,,ESTR,
Future,future,OIL,100,,,,,,,,,,,
Call,option,A,10,,,,2021-06-18,UST,,call,50,VOL,,
Put,option,OIL,100,,,,2021-12-17,UST,,put,2,VOL2,,normal
Euro call,option,EURUSD,,,,,2022-03-18,UST,,call,1.15,VOL,ESTR,
Unquoted,option,B,,,,,2021-09-17,UST,,put,20,,,simulated""",
        "portfolios": "portfolio,parent,currency / Firm,,USD / Rates,Firm,EUR / Equity,Firm, / Gone,Equity,",
        "positions": """date,portfolio,instrument,quantity,amount
            2021-05-03,Rates,Note,1e4,
            2021-05-03,Rates,Corporate,,-5000
            2021-05-03,Rates,Swap,2e4,
            2021-05-03,Rates,Forward,3000,
            2021-05-03,Firm,Future,,900
            2021-05-03,Firm,Put,-1,
            2021-05-03,Equity,NEW,,2000
            2021-05-03,Equity,NEW,30,
            2021-05-03,Equity,Euro call,4000,
            2021-06-07,Equity,NEW,50,
            2021-06-07,Equity,Unquoted,200,
            2021-05-03,Gone,Call,-20,
            2021-05-03,Gone,Short,,8000""",
        "models": MODELS,
    }


def until(day):
    """The simple book, with prices up to a given day."""
    book = simple()
    book["prices"].index = pd.bdate_range(end=day, periods=len(book["prices"]), name="date")
    return book
