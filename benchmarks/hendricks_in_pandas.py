"""python hendricks_in_pandas.py RATES OUT: Hendricks' study on whole frames of days by portfolios, with no riskdb."""

import sys

import numpy as np
import pandas as pd
from scipy.special import ndtri

PAIRS = ["USDGBP", "USDCAD", "USDNLG", "USDFRF", "USDDEM", "USDJPY", "USDCHF"]


def study(path: str) -> pd.Series:
    returns = (1 / pd.read_csv(path, index_col=0)[PAIRS].dropna()[:"1995-01-18"]).pct_change()[1:]
    pnl = returns @ (1e8 * (2 * np.random.RandomState(0).rand(1000, 2, 7)[:, 0] - 1)).T
    squares, loss, means = pnl**2, -pnl[1250:], {}
    sigmas = {f"normal_{n}": (squares.rolling(n).sum() / (n - 1)) ** 0.5 for n in (50, 125, 250, 500, 1250)}
    sigmas |= {f"ewma_{decay}": squares.ewm(alpha=1 - decay).mean() ** 0.5 for decay in (0.94, 0.97, 0.99)}
    for level, p in ((0.99, 0.01), (0.95, 0.05)):
        var = {name: ndtri(level) * sigma for name, sigma in sigmas.items()}
        var |= {
            f"historical_{n}": -pnl.rolling(n).quantile(int(n * p) / (n - 1), "nearest") for n in (125, 250, 500, 1250)
        }
        var = {name: frame.shift()[1250:] for name, frame in var.items()}
        multiples = {name: (loss / frame).quantile(level) for name, frame in var.items()}
        mean, scaled = sum(var.values()) / 12, sum(var[name] * multiples[name] for name in var) / 12
        for name, frame in var.items():
            ratio, relative = loss / frame, frame / mean - 1
            criteria = {
                "mean_relative_bias": relative.mean(),
                "rms_relative_bias": (relative**2).mean() ** 0.5,
                "annualised_volatility": 250**0.5 * frame.pct_change().std(),
                "fraction_covered": (ratio <= 1).mean(),
                "multiple_needed": multiples[name],
                "mean_tail_multiple": ratio.where(ratio > multiples[name]).mean(),
                "max_tail_multiple": ratio.max(),
                "correlation_with_outcome": frame.corrwith(loss.abs()),
                "scaled_mean_relative_bias": (frame * multiples[name] / scaled - 1).mean(),
            }
            means |= {(criterion, level, name): values.mean() for criterion, values in criteria.items()}
    return pd.Series(means)


study(sys.argv[1]).to_csv(sys.argv[2])
