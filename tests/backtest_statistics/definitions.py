"""The backtests written out plainly, for the second of three models, and a simulation of their sizes."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

from riskdb.backtest_statistics.statistics import TESTS
from riskdb.backtest_statistics.statistics import statistics as compute


def kupiec(x, n, p):
    return 2 * (stats.binom.logpmf(x, n, x / n) - stats.binom.logpmf(x, n, p))


def chi2(statistic, degrees):
    return statistic, stats.chi2.sf(statistic, degrees)


def duration(hits):
    days = np.flatnonzero(hits) + 1
    whole, cut = np.diff(days), [spell for spell in (days[0] * (days[0] > 1), len(hits) - days[-1]) if spell]

    def cost(shape):
        scale = (np.sum(np.concatenate([whole, cut]) ** float(shape)) / len(whole)) ** (1 / shape)
        return (
            -stats.weibull_min.logpdf(whole, shape, 0, scale).sum()
            - stats.weibull_min.logsf(cut, shape, 0, scale).sum()
        )

    best = optimize.minimize_scalar(cost, bounds=(0.01, 10), method="bounded", options={"xatol": 1e-9})
    return chi2(2 * (cost(1) - best.fun), 1)


def diebold_mariano(differences):
    n, d = len(differences), differences - differences.mean()
    lags = int(np.cbrt(n))
    variance = (d @ d + 2 * sum((1 - k / (lags + 1)) * d[k:] @ d[:-k] for k in range(1, lags + 1))) / n
    z = differences.mean() / np.sqrt(variance / n)
    return z, 2 * stats.norm.sf(abs(z))


def statistics(pnl, all_var, all_es, p):
    """Each is the statistic, or that and its p-value."""
    loss, var, es, n = -pnl, all_var[1], all_es[1], len(pnl)
    hits = loss > var
    x, centred, r = hits.sum(), hits - hits.mean(), loss / var
    rho = [centred[k:] @ centred[: n - k] / (centred @ centred) for k in range(16)]
    table = pd.crosstab(hits[:-1], hits[1:]).to_numpy()
    independence = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood").statistic
    gaps = np.diff(np.flatnonzero(hits) + 1, prepend=0)
    regressors = np.column_stack([np.ones(n - 4), var[4:], *(hits[4 - k : n - k] for k in range(1, 5))])
    fitted = regressors @ np.linalg.lstsq(regressors, hits[4:] - p)[0]
    pinball = np.maximum((1 - p) * (loss - all_var), p * (all_var - loss))
    fz0 = (pnl <= -all_var) * (-all_var - pnl) / (p * all_es) + all_var / all_es + np.log(all_es) - 1
    sigma = var / stats.norm.isf(p)
    realised = np.array([np.sqrt(np.mean(pnl[day : day + 5] ** 2)) for day in range(n - 4)])
    line, standardised = stats.linregress(sigma[:-4], realised), pnl / sigma
    multiples = np.quantile(loss / all_var, 1 - p, axis=1, keepdims=True)
    relative, scaled = var / all_var.mean(axis=0) - 1, var * multiples[1] / (all_var * multiples).mean(axis=0) - 1
    z = (x / n - p) / np.sqrt(p * (1 - p) / n)
    capital = 3 * np.sqrt(10) * var * all_var[0].mean() / var.mean()
    return {
        "tail_percent": 100 * x / n,
        "binomial": (z, 2 * stats.norm.sf(abs(z))),
        "binomial_exact": (stats.binom.cdf(x, n, p), stats.binom.sf(x - 1, n, p)),
        "kupiec_pof": chi2(kupiec(x, n, p), 1),
        **{
            f"kupiec_pof_{size}": pd.Series(
                [kupiec(hits[low : low + size].sum(), size, p) > 3.841459 for low in range(0, n - size + 1, size)],
                dtype=float,
            ).mean()
            for size in (100, 500, 1000)
        },
        "kupiec_tuff": chi2(kupiec(1, gaps[0], p), 1),
        "mae_100": (pd.Series(hits).rolling(100).sum() - 100 * p).abs().mean(),
        "independence": chi2(independence, 1),
        "conditional_coverage": chi2(independence + kupiec(x, n, p), 2),
        "autocorrelation_1": rho[1],
        **{
            f"ljung_box_{m}": chi2(n * (n + 2) * sum(rho[k] ** 2 / (n - k) for k in range(1, m + 1)), m)
            for m in (5, 15)
        },
        "time_between_failures": chi2(kupiec(1, gaps, p).sum() + kupiec(x, n, p), x + 1),
        "duration": duration(hits),
        "dynamic_quantile": chi2(fitted @ fitted / (p * (1 - p)), 6),
        "es_z1": np.sum(pnl * hits / es) / x + 1,
        "es_z2": np.sum(pnl * hits / es) / (n * p) + 1,
        "es_residual": stats.ttest_1samp(((loss - es) / sigma)[hits], 0).statistic,
        "pinball": pinball[1].mean(),
        "fz0": fz0[1].mean(),
        "annualised_volatility": np.sqrt(250) * pd.Series(var).pct_change().std(),
        "fraction_covered": np.mean(r <= 1),
        "multiple_needed": multiples[1, 0],
        "mean_tail_multiple": np.sort(r)[::-1] @ np.clip(n * p - np.arange(n), 0, 1) / (n * p),
        "max_tail_multiple": r.max(),
        "correlation_with_outcome": np.corrcoef(var, np.abs(pnl))[0, 1],
        "volatility_mse": np.mean((sigma[:-4] - realised) ** 2),
        "volatility_slope": line.slope,
        "volatility_r2": line.rvalue**2,
        "standardised_kurtosis": np.mean(standardised**4) / np.mean(standardised**2) ** 2,
        **{f"beyond_{size}_sigma": np.mean(np.abs(standardised) > size) for size in (2, 3)},
        "mean_relative_bias": relative.mean(),
        "rms_relative_bias": np.sqrt(np.mean(relative**2)),
        "scaled_mean_relative_bias": scaled.mean(),
        "diebold_mariano_pinball": diebold_mariano(pinball[1] - pinball[2]),
        "diebold_mariano_fz0": diebold_mariano(fz0[1] - fz0[2]),
        **{
            f"capital_utilisation_{days}d_p{percentile}": np.percentile(
                np.convolve(loss, np.ones(days), "valid") / capital[: n - days + 1], percentile
            )
            for days in (1, 10)
            for percentile in (99.0, 99.5)
        },
    }


def sizes(days, level):
    """The percentage of 4,000 right models that each test rejects at 5%, among those where it is defined.

    P&L is Student-t with 6 degrees of freedom, times a known volatility. The Diebold-Mariano tests compare two models
    that err alike.
    """
    random, t = np.random.RandomState(0), stats.t(6)
    sigma = np.exp(0.3 * np.sin(np.arange(days) / 40 + random.uniform(0, 7, (4000, 1))))
    pnl, quantile = sigma * random.standard_t(6, sigma.shape), t.ppf(level)
    found = {}
    for errors in (np.ones((1, 1, 1)), random.uniform(0.85, 1.15, (2, *sigma.shape))):
        tests = [
            name
            for name, test in TESTS.items()
            if test.has_p_value and name.startswith("diebold") == (len(errors) == 2)
        ]
        var, es = (size * sigma * errors for size in (quantile, t.expect(lb=quantile, conditional=True)))
        p_values = compute(pnl, var, es, level, tests=tests).p_values[-1]
        found |= dict(
            zip(tests, (100 * (p_values < 0.05).sum(axis=0) / np.isfinite(p_values).sum(axis=0)).tolist(), strict=True)
        )
    return found


def printed_sizes():
    page = (Path(__file__).parents[2] / "docs/backtests.md").read_text("utf-8")
    rows = re.findall(r"^\| `(\w+)` \| ([\d.]+) \| ([\d.]+) \| ([\d.]+) \|$", page, re.MULTILINE)
    return {name: [float(size) for size in row] for name, *row in rows}
