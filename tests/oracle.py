"""The methods written out plainly, one figure at a time, with none of riskdb's code."""

import io
import tomllib
from decimal import Decimal

import numpy as np
import pandas as pd
from scipy.stats import norm


def tail(losses, confidence, rule="interpolated", weights=None):
    """VaR and ES of losses given oldest first."""
    n, p = len(losses), 1 - Decimal(str(confidence))
    order = np.lexsort((-np.arange(n), -losses))
    worst = losses[order]
    if weights is None:
        ranks = {"interpolated": n * p, "order": int(n * p) + 1, "midpoint": n * p + Decimal("0.5")}
        ranks |= {"weibull": (n + 1) * p, "linear": (n - 1) * p + 1}
        var, mass = np.interp(float(ranks[rule]), np.arange(1, n + 1), worst), np.full(n, 1 / n)
    else:
        mass = weights[order] / weights.sum()
        var = np.interp(float(p), mass.cumsum() - (rule == "midpoint") * mass / 2, worst)
    counted = np.diff(np.minimum(mass.cumsum(), float(p)), prepend=0)
    return var, max(var, counted @ worst / float(p))


def ewma(changes, decay, lookback):
    """The forecast for each change of an unbroken series, and for the next."""

    def forecast(past):
        return np.sqrt(np.average(past**2, weights=decay ** np.arange(len(past))[::-1]))

    return np.array([forecast(changes[:20] if s < 20 else changes[:s][-lookback:]) for s in range(len(changes) + 1)])


def figures(book):
    """The estimates and P&L of tests.books.book, whose tree and instruments are spelt out here."""
    prices = book["prices"]
    positions = pd.read_csv(io.StringIO(book["positions"]), skipinitialspace=True, parse_dates=["date"])
    currency = {"Group": "USD", "Europe": "EUR", "Paris": "EUR", "US": "USD"}
    family = {"Group": list(currency), "Europe": ["Europe", "Paris"], "Paris": ["Paris"], "US": ["US"]}

    def unit(name, target, x):
        dollars = {"C fund": 10 * x["C"] / x["USDJPY"], "Euros": x["EURUSD"]}.get(name, x.get(name))
        return dollars / (x["EURUSD"] if target == "EUR" else 1)

    def holdings(portfolio, day, x):
        for holder in family[portfolio]:
            own = positions[(positions.portfolio == holder) & (positions.date <= day)]
            for row in own[(own.date == own.date.max()) & (own.quantity != 0)].itertuples():
                is_amount = np.isnan(row.quantity)
                yield (
                    row.instrument,
                    row.amount / unit(row.instrument, currency[holder], x) if is_amount else row.quantity,
                )

    estimates, pnl = [], []
    models = tomllib.loads(book["models"])
    for portfolio, target in currency.items():
        levels = prices.ffill().loc[(prices.dropna(subset="A") if target == "EUR" else prices.dropna(how="all")).index]
        changes = levels.pct_change().assign(OIL=levels.OIL.diff())
        changes[["EURUSD", "USDJPY"]] = np.log(levels[["EURUSD", "USDJPY"]]).diff()
        changes = {name: changes[name].to_numpy()[1:] for name in levels}
        sigma = {name: ewma(changes[name], 0.9, 30) for name in levels}
        for t, day in enumerate(levels.index):
            today = levels.iloc[t].to_dict()
            held = list(holdings(portfolio, day, today))
            if not held or t < 40:
                continue

            def value(x, held=held, target=target):
                return sum(quantity * unit(name, target, x) for name, quantity in held)

            if t + 1 < len(levels):
                pnl.append((f"{levels.index[t + 1]:%F}", portfolio, value(levels.iloc[t + 1].to_dict()) - value(today)))
            for name, model in models.items():
                if t < (n := model["window"]):
                    continue
                h = {factor: changes[factor][t - n : t] for factor in levels}
                if model["method"] == "volatility_weighted":
                    h = {f: h[f] * np.minimum(sigma[f][t] / sigma[f][t - n : t], model["max_scale"]) for f in h}
                shocked = {f: today[f] * (np.exp(h[f]) if len(f) == 6 else np.maximum(1 + h[f], 0)) for f in h}
                losses = value(today) - value(shocked | {"OIL": today["OIL"] + h["OIL"]})
                for level in model.get("confidence", [0.99]):
                    if model["method"] == "parametric":
                        deviation, z = np.sqrt(losses @ losses / (n - model["ddof"])), norm.ppf(level)
                        var, es = z * deviation, deviation * norm.pdf(z) / (1 - level)
                    else:
                        weights = model["decay"] ** np.arange(n)[::-1] if "decay" in model else None
                        var, es = tail(losses, level, model.get("quantile", "interpolated"), weights)
                    estimates.append(
                        (f"{day:%F}", portfolio, name, level, target, value(today), var, es, var * 10**0.5)
                    )
    names = ["as_of", "portfolio", "model", "confidence", "currency", "market_value", "var_1d", "es_1d", "var_10d"]
    return pd.DataFrame(estimates, columns=names), pd.DataFrame(pnl, columns=["date", "portfolio", "hypothetical"])


def kernel_volatility(changes, states, bandwidth=None):
    """states: (variables, changes + 1), on the day before each change and last today."""
    known = ~np.isnan(states[:, :-1]).any(axis=0)
    past, today = states[:, :-1][:, known], states[:, -1:]
    widths = past.std(axis=1, ddof=1, keepdims=True) * (bandwidth or known.sum() ** (-1 / (len(states) + 4)))
    logs = norm.logpdf((past - today) / widths).sum(axis=0)
    return np.sqrt(np.average(changes[known] ** 2, weights=np.exp(logs - logs.max())))
