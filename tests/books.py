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
