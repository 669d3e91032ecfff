"""The observations of a backtest: each VaR, computed or loaded, beside the next day's hypothetical and actual P&L."""

from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints
from riskdb.book.setups import Setup
from riskdb.engine.backtesting.batches import BacktestBatch
from riskdb.engine.backtesting.columns import NEVER, ORIGIN, day_of, find, joined, key, select, series_of, values_at
from riskdb.engine.backtesting.supervision import REGIME_LIST, Supervision
from riskdb.engine.daily.failures import FAILURES
from riskdb.engine.daily.pnl import HYPOTHETICAL_PNL
from riskdb.engine.daily.var import ESTIMATES
from riskdb.store.figures.read import FigureReader, Rows
from riskdb.store.inputs.tables import LOADED_PNL, LOADED_VAR

BASES = ("hypothetical", "actual")
# A loaded P&L is tested against a VaR that is at most so many days older.
LONGEST_GAP = 14
_ESTIMATE_COLUMNS = "as_of", "model", "is_official", "currency", "confidence", "var_1d", "es_1d", "var_10d"


class Observations(NamedTuple):
    """What some portfolios are backtested on. Each part is rows by column, with a column `portfolio`.

    estimates: computed and loaded VaR, by `as_of`, `model` and `confidence`.
    pairs: each estimate beside the `pnl` of the next `date`, on each `basis`. One whose VaR or P&L is NaN is of a day
        that lacks it, and is there only where the regime counts such days.
    computed_pnl: riskdb's `hypothetical` P&L, from `as_of` to `date`.
    loaded_pnl: the firm's own `actual` and `hypothetical` P&L, likewise.
    """

    estimates: Rows
    pairs: Rows
    computed_pnl: Rows
    loaded_pnl: Rows


# The column that dates each part of the observations.
DATED_BY = "as_of", "date", "date", "date"


def read_observations(reader: FigureReader, batch: BacktestBatch, since: Days) -> Observations:
    """Pair each day's VaR with the next day's P&L, from each portfolio's day in `since` onward."""
    supervision = batch.supervision
    start = np.where(supervision.which(), np.maximum(since - 2 * LONGEST_GAP, ORIGIN), since)
    pnl = reader.since(HYPOTHETICAL_PNL.table, ["date", "as_of", "hypothetical", "currency"], start)
    tested_from = start.copy()
    np.minimum.at(tested_from, pnl["portfolio"], pnl["as_of"])
    estimates = reader.since(ESTIMATES.table, _ESTIMATE_COLUMNS, tested_from)
    estimates["is_computed"] = np.ones(len(estimates["as_of"]), bool)
    if not supervision.own:
        no_loaded_pnl = {name: column[:0] for name, column in pnl.items()} | {"actual": np.empty(0)}
        return Observations(estimates, _paired(estimates, pnl, "hypothetical"), pnl, no_loaded_pnl)
    return _with_loaded(reader, batch, np.where(supervision.which(), start, NEVER), estimates, pnl)


def _with_loaded(reader: FigureReader, batch: BacktestBatch, start: Days, estimates: Rows, pnl: Rows) -> Observations:
    """Add the loaded P&L and VaR, and the days that lack either."""
    supervision = batch.supervision
    failures = reader.since(FAILURES.table, ["as_of", "model"], start)
    loaded_pnl = reader.loaded_since(LOADED_PNL, ["date", "actual", "hypothetical"], start)
    loaded_var = reader.loaded_since(LOADED_VAR, ["date", "model", "confidence", "var_1d"], start)

    # A portfolio's days are those that riskdb computed, and those of loaded figures that are not its holidays.
    dated = (estimates, "as_of"), (pnl, "date"), (failures, "as_of")
    computed_days = np.unique(np.concatenate([key(rows["portfolio"], rows[name]) for rows, name in dated]))
    last_computed = np.full(supervision.count, ORIGIN)
    np.maximum.at(last_computed, series_of(computed_days), day_of(computed_days))
    # Without loaded VaR, a P&L waits for the day to be computed.
    has_var = supervision.which(lambda own: own.reported.get("var"))
    loaded_pnl = select(
        loaded_pnl, has_var[loaded_pnl["portfolio"]] | (loaded_pnl["date"] <= last_computed[loaded_pnl["portfolio"]])
    )
    loaded_days = np.concatenate([key(rows["portfolio"], rows["date"]) for rows in (loaded_pnl, loaded_var)])
    days = np.union1d(computed_days, loaded_days[~_within_a_pnl(pnl, loaded_days)])

    loaded_pnl_keys = key(loaded_pnl["portfolio"], loaded_pnl["date"])
    computed_at = find(key(pnl["portfolio"], pnl["date"]), loaded_pnl_keys)
    day_before = _beside(days, find(days, loaded_pnl_keys), -1)
    loaded_pnl["as_of"] = np.where(computed_at >= 0, values_at(pnl["as_of"], computed_at, NEVER), day_before)
    loaded_pnl["currency"] = _currencies(
        supervision, loaded_pnl["portfolio"], np.fmin(loaded_pnl["as_of"], loaded_pnl["date"])
    )
    blank = _blank_estimates(supervision, *(loaded_var[name] for name in ("portfolio", "date", "model", "confidence")))
    loaded_var = blank | {"var_1d": loaded_var["var_1d"]}
    estimates = joined([estimates, loaded_var])
    attempts = joined([estimates, *_failed_estimates(batch, failures), *_absent_loaded_var(batch, loaded_var, days)])

    following = _beside(days, find(days, key(attempts["portfolio"], attempts["as_of"])), 1)
    following[attempts["is_computed"] & (following > last_computed[attempts["portfolio"]])] = NEVER
    counts_gaps = ~np.isnat(following)
    counts_gaps[counts_gaps] = supervision.of_regime(
        lambda regime: regime.counts_gaps, attempts["portfolio"][counts_gaps], following[counts_gaps]
    )
    pairs = []
    for name in BASES:
        is_usable = ~np.isnan(loaded_pnl[name]) & ~np.isnat(loaded_pnl["as_of"])
        outcomes = select(loaded_pnl, is_usable)
        first_loaded = np.full(supervision.count, NEVER)
        for row, own in supervision.own.items():
            first_loaded[row] = own.reported.get(name, NEVER)
        is_due = following >= first_loaded[attempts["portfolio"]]
        if name == "hypothetical":
            is_due |= attempts["is_computed"]
            # The first of two for a day is taken, so a loaded P&L goes before the computed one.
            outcomes = joined([{column: outcomes[column] for column in pnl}, pnl])
        pairs.append(_paired(attempts, outcomes, name, np.where(counts_gaps & is_due, following, NEVER)))
    return Observations(estimates, joined(pairs), pnl, loaded_pnl)


def _paired(estimates: Rows, pnl: Rows, basis: str, due: Days | None = None) -> Rows:
    """The estimates that have a P&L on this basis for the next day, and any others with a day on which one is `due`."""
    at = find(key(pnl["portfolio"], pnl["as_of"]), key(estimates["portfolio"], estimates["as_of"]))
    # Across a change of the portfolio's currency, the two cannot be compared.
    at[values_at(pnl["currency"], at, b"") != estimates["currency"]] = -1
    dates, figures = values_at(pnl["date"], at, NEVER), values_at(pnl[basis], at, np.nan)
    kept = (at >= 0) & ~np.isnan(estimates["var_1d"])
    if due is not None:
        kept, dates = kept | ~np.isnat(due), np.where(at >= 0, dates, due)
    return select({**estimates, "date": dates, "pnl": figures, "basis": np.full(len(at), BASES.index(basis))}, kept)


def _within_a_pnl(pnl: Rows, keys: Ints) -> Flags:
    """Whether each day is between two days of its portfolio's calendar, as a holiday is."""
    starts, ends = (np.sort(key(pnl["portfolio"], pnl[name])) for name in ("as_of", "date"))
    within: Flags = np.searchsorted(starts, keys) > np.searchsorted(ends, keys, side="right")
    return within


def _beside(days: Ints, places: Ints, step: int) -> Days:
    """The portfolio's day before or after each place, if it has one nearby."""
    # The key that is added is of no portfolio, so it is near to none.
    padded = np.append(days, key(np.array([-1]), np.array([ORIGIN])))
    is_near = (places >= 0) & (np.abs(padded[places + step] - padded[places]) <= LONGEST_GAP)
    return np.where(is_near, day_of(padded[places + step]), NEVER)


def _currencies(supervision: Supervision, portfolios: Ints, days: Days) -> np.ndarray:
    return supervision.of_setup(lambda setup: setup.currency.encode(), portfolios, days, b"   ")


def _blank_estimates(supervision: Supervision, portfolios: Ints, days: Days, models: Ints, levels: Floats) -> Rows:
    """Estimates of another system's model, with no figures yet. Such a model counts as official."""
    rows = {"portfolio": portfolios, "as_of": days, "model": models, "confidence": levels}
    rows |= {"currency": _currencies(supervision, portfolios, days), "is_official": np.ones(len(days), bool)}
    rows |= {name: np.full(len(days), np.nan) for name in ("var_1d", "es_1d", "var_10d")}
    return rows | {"is_computed": np.zeros(len(days), bool)}


def _failed_estimates(batch: BacktestBatch, failures: Rows) -> list[Rows]:
    """A blank estimate for each day on which a model failed, at each of its levels that some regime tests."""
    # The failure of a P&L has no model.
    failures, supervision, parts = select(failures, failures["model"] >= 0), batch.supervision, []
    portfolios, as_of, models = failures["portfolio"], failures["as_of"], failures["model"]
    official_names = supervision.of_setup(lambda setup: setup.official or "", portfolios, as_of, "")
    is_official = official_names == np.array(batch.models)[models]
    regimes = supervision.regimes(portfolios, as_of)
    for level in dict.fromkeys(level for regime in REGIME_LIST for level in regime.levels):
        of_model = np.zeros(len(as_of), bool)
        for place in np.unique(models).tolist():
            computes = partial(_computes, batch, batch.models[place], level)
            of_model |= (models == place) & supervision.of_setup(computes, portfolios, as_of, False)
        of_regime = np.array([level in regime.levels for regime in REGIME_LIST])[regimes]
        rows = _blank_estimates(supervision, portfolios, as_of, models, np.full(len(as_of), level))
        rows |= {"is_official": is_official, "is_computed": np.ones(len(as_of), bool)}
        parts.append(select(rows, of_model | (is_official & of_regime)))
    return parts


def _computes(batch: BacktestBatch, model: str, level: float, setup: Setup) -> bool:
    return any(version[0] == model and level in batch.levels[version] for version in setup.models)


def _absent_loaded_var(batch: BacktestBatch, loaded: Rows, days: Ints) -> list[Rows]:
    """A blank estimate for each of a portfolio's days that lacks a loaded VaR, once that series has begun."""
    supervision, parts = batch.supervision, []
    by_row = np.argsort(loaded["portfolio"], kind="stable")
    bounds = np.searchsorted(loaded["portfolio"][by_row], np.arange(supervision.count + 1))
    for row, own in supervision.own.items():
        for name, level, first in own.reported.get("var", ()):
            given, model = select(loaded, by_row[bounds[row] : bounds[row + 1]]), batch.models.index(name)
            ends = key(np.array([row, row]), np.array([first, date.max], "datetime64[D]"))
            own_days = day_of(days[slice(*np.searchsorted(days, ends))])
            gaps = np.setdiff1d(own_days, given["as_of"][(given["model"] == model) & (given["confidence"] == level)])
            if count := len(gaps):
                portfolios, models, levels = (np.full(count, value) for value in (row, model, level))
                parts.append(_blank_estimates(supervision, portfolios, gaps, models, levels))
    return parts
