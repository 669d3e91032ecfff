"""Each day's capital under its portfolio's regime."""

from datetime import date

import numpy as np

from riskdb.arrays import Floats, run_offsets
from riskdb.book.definitions import Book
from riskdb.engine.backtesting.columns import joined, key, select
from riskdb.engine.backtesting.supervision import REGIME_LIST, Oversight, read_oversight
from riskdb.regulation import capital, frtb
from riskdb.regulation.regimes import ADD_ONS, BASEL_1996, CHARGE_NAMES, FRTB, REGIMES
from riskdb.store.figures import published
from riskdb.store.figures.read import Rows, Series
from riskdb.store.figures.runs import Inputs, Run, unpublished
from riskdb.store.server.database import Connection

# Twelve weeks have no more days than this.
EARLIER_DAYS = 84
# A row's `lacks` has a bit for each of these.
LACKABLE = ("its stressed figure", *CHARGE_NAMES)


def lacks_text(bits: int) -> str:
    return ", ".join(name for bit, name in enumerate(LACKABLE) if bits >> bit & 1)


def capital_rows(days: Rows, earlier: Rows, oversight: Oversight) -> Rows:
    """`days` have the official ten-day VaR, the `stressed` figure and the light's multiplier; `earlier` are the rows of
    capital before them. A mean is of the figures as reported, and starts afresh where the currency changes."""
    history = joined([{name: days[name] for name in earlier}, earlier])
    order = np.argsort(key(history["portfolio"], history["as_of"]), kind="stable")
    history, at = select(history, order), np.flatnonzero(order < len(days["as_of"]))
    days, keys = select(days, order[at]), key(history["portfolio"], history["as_of"])
    regimes = oversight.regimes(history["portfolio"], history["as_of"])
    is_frtb, starts = (
        regimes == REGIME_LIST.index(FRTB),
        np.union1d(run_offsets(history["portfolio"]), run_offsets(history["currency"])),
    )

    def mean(values: Floats, weeks: int | None = None, breaks: np.ndarray = starts) -> Floats:
        first = breaks[np.searchsorted(breaks, at, side="right") - 1]
        if weeks is None:
            return capital.trailing_mean(values, first, at, BASEL_1996.average_days)
        return capital.trailing_mean(
            values, np.maximum(first, np.searchsorted(keys, keys[at] - 7 * weeks, "right")), at, 7 * weeks
        )

    ruled = oversight.dated("multiplier", days["portfolio"], days["as_of"])
    multipliers, average = np.fmax(days["multiplier"], ruled), mean(history["var_10d"])
    modelled = capital.charge(days["var_10d"], average, multipliers)
    stressed, stressed_avg, totals = np.full((3, len(at)), np.nan)
    lacks = np.zeros(len(at), np.int64)
    whole = {
        name: oversight.dated(name, history["portfolio"], history["as_of"]) for name in CHARGE_NAMES if oversight.own
    }
    loaded = {name: whole[name][at] if whole else np.full(len(at), np.nan) for name in CHARGE_NAMES}
    for number in np.unique(regimes[at]).tolist():
        regime, own = REGIME_LIST[number], regimes[at] == number
        if regime.stressed:
            stressed[own] = days["stressed"][own]
            stressed_avg[own] = mean(
                history["stressed"], regime.stressed_weeks, np.union1d(starts, run_offsets(is_frtb))
            )[own]
            part = capital.charge(stressed, stressed_avg, multipliers)
            modelled[own] = (part if regime is FRTB else modelled + part)[own]
            lacks[own] |= np.isnan(stressed[own])
        if regime is FRTB:
            loaded["non_modellable_mean"] = mean(whole["non_modellable"])
            loaded["default_mean"] = mean(whole["default"], frtb.DEFAULT_WEEKS)
            totals[own] = frtb.total(stressed, stressed_avg, multipliers, loaded)[own]
            is_half = np.isnan(loaded["standardised_modelled"]) & ~np.isnan(loaded["standardised"])
            lacks[own] |= is_half[own] << LACKABLE.index("standardised_modelled")
        else:
            totals[own] = (modelled + np.nansum([loaded[name] for name in ADD_ONS], axis=0))[own]
        for name in regime.expects:
            lacks[own] |= np.isnan(loaded[name][own]) << LACKABLE.index(name)
    rows = {name: days[name] for name in ("as_of", "portfolio", "model", "currency", "var_10d")}
    rows |= {"regime": regimes[at], "var_10d_avg": average, "stressed": stressed, "stressed_avg": stressed_avg}
    rows |= {"multiplier": multipliers, "is_ruled": ruled > days["multiplier"], "model_charge": modelled}
    return rows | {"charge": totals, "rwa": totals * BASEL_1996.rwa_factor, "lacks": lacks}


def earlier_rows(series: Series, since: np.ndarray, oversight: Oversight) -> Rows:
    return series.last_capital(since, EARLIER_DAYS if oversight.own else BASEL_1996.average_days - 1)


def trial_charge(
    connection: Connection,
    inputs: Inputs,
    book: Book,
    portfolio: str,
    day: date,
    currency: str,
    var_10d: float,
    stressed: float,
) -> float | None:
    """With other figures for one day, and so for one day of each mean. The multiplier is the last published."""
    series = Series(connection, Run(0, inputs, unpublished(connection), ""), [portfolio], [])
    multiplier = (
        published.last_multiplier(connection, portfolio, day)
        or REGIMES[book.setup(portfolio, day).regime].multipliers[0]
    )
    own = {"portfolio": 0, "model": 0, "as_of": np.datetime64(day), "currency": currency.encode(), "var_10d": var_10d}
    days = {name: np.array([value]) for name, value in {**own, "stressed": stressed, "multiplier": multiplier}.items()}
    oversight = Oversight.of([portfolio], read_oversight(book))
    (charge,) = capital_rows(days, earlier_rows(series, days["as_of"], oversight), oversight)["charge"].tolist()
    return None if np.isnan(charge) else float(charge)
