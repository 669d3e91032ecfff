"""Pairing each VaR, computed or loaded, with the next day's hypothetical and actual P&L."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from riskdb.arrays import Days, Flags, Ints
from riskdb.engine.backtesting.columns import DAY_BITS, NEVER, ORIGIN, day_of, find, joined, key, select
from riskdb.engine.backtesting.supervision import Oversight
from riskdb.regulation.regimes import BASEL_1996, DESK, FRTB
from riskdb.store.figures.read import Rows, Series

BASES = ("hypothetical", "actual")
# A loaded P&L is tested against a VaR that is at most so many days older.
LONGEST_GAP = 14


class Pairs(NamedTuple):
    """A test whose VaR or P&L is NaN is of a day that lacks it, and is there only where that counts."""

    estimates: Rows
    tests: Rows
    computed: Rows
    booked: Rows


def read_pairs(
    series: Series, since: Days, oversight: Oversight, models: Sequence[str], levels: Mapping[str, Sequence[float]]
) -> Pairs:
    """Whole for the tests dated from `since`. `levels` are each model's, for the days on which it failed."""
    start = np.where(oversight.which(), np.maximum(since - 2 * LONGEST_GAP, ORIGIN), since)
    pnl = series.pnl(start)
    tested_from = start.copy()
    np.minimum.at(tested_from, pnl["portfolio"], pnl["as_of"])
    estimates = series.estimates(tested_from)
    estimates["is_computed"] = np.ones(len(estimates["as_of"]), bool)
    if not oversight.own:
        return Pairs(estimates, _paired(estimates, pnl, 0), pnl, {})

    start = np.where(oversight.which(), start, NEVER)
    failures, booked, loaded = series.failures(start), series.loaded_pnl(start), series.loaded_var(start)
    dated = (estimates, "as_of"), (pnl, "date"), (failures, "as_of")
    own_days = np.unique(np.concatenate([key(rows["portfolio"], rows[name]) for rows, name in dated]))
    ends = np.full(oversight.count, ORIGIN)
    np.maximum.at(ends, own_days >> DAY_BITS, day_of(own_days))
    # Without loaded VaR, a P&L waits for the day to be computed.
    has_var = oversight.which(lambda own: own.reported.get("var"))
    booked = select(booked, has_var[booked["portfolio"]] | (booked["date"] <= ends[booked["portfolio"]]))
    others = np.concatenate([key(rows["portfolio"], rows["date"]) for rows in (booked, loaded)])
    days = np.union1d(own_days, others[~_within_a_pnl(pnl, others)])

    at, computed_at = (
        find(keys, key(booked["portfolio"], booked["date"])) for keys in (days, key(pnl["portfolio"], pnl["date"]))
    )
    booked["as_of"] = np.where(computed_at >= 0, np.append(pnl["as_of"], NEVER)[computed_at], _beside(days, at, -1))
    booked["currency"] = _currencies(oversight, booked["portfolio"], np.fmin(booked["as_of"], booked["date"]))
    loaded = _rows(oversight, loaded["portfolio"], loaded["date"], loaded["model"], loaded["confidence"], False) | {
        "var_1d": loaded["var_1d"]
    }
    estimates = joined([estimates, loaded])
    attempts = joined([estimates, *_lacking(oversight, failures, loaded, days, models, levels)])

    following = _beside(days, find(days, key(attempts["portfolio"], attempts["as_of"])), 1)
    following[attempts["is_computed"] & (following > ends[attempts["portfolio"]])] = NEVER
    is_strict = ~np.isnat(following)
    is_strict[is_strict] = oversight.under(
        lambda regime: regime.counts_gaps, attempts["portfolio"][is_strict], following[is_strict]
    )
    tests = []
    for basis, name in enumerate(BASES):
        outcomes = select(
            {**booked, "hypothetical": booked[name]}, ~np.isnan(booked[name]) & ~np.isnat(booked["as_of"])
        )
        firsts = np.full(oversight.count, NEVER)
        for row, own in oversight.own.items():
            firsts[row] = own.reported.get(name, NEVER)
        is_due = (following >= firsts[attempts["portfolio"]]) | (attempts["is_computed"] & (basis == 0))
        # The first of two for a day is taken, so a loaded P&L goes before the computed one.
        outcomes = outcomes if basis else joined([{column: outcomes[column] for column in pnl}, pnl])
        tests.append(_paired(attempts, outcomes, basis, np.where(is_strict & is_due, following, NEVER)))
    return Pairs(estimates, joined(tests), pnl, booked)


def _paired(estimates: Rows, pnl: Rows, basis: int, due: Days | None = None) -> Rows:
    """The estimates that have a P&L for the next day, and any others that have a day on which one is `due`."""
    at = find(key(pnl["portfolio"], pnl["as_of"]), key(estimates["portfolio"], estimates["as_of"]))
    at[at >= 0] = np.where(pnl["currency"][at[at >= 0]] == estimates["currency"][at >= 0], at[at >= 0], -1)
    dates, figures = np.append(pnl["date"], NEVER)[at], np.append(pnl["hypothetical"], np.nan)[at]
    kept = (at >= 0) & ~np.isnan(estimates["var_1d"])
    if due is not None:
        kept, dates = kept | ~np.isnat(due), np.where(at >= 0, dates, due)
    return select({**estimates, "date": dates, "pnl": figures, "basis": np.full(len(at), basis)}, kept)


def _within_a_pnl(pnl: Rows, keys: Ints) -> Flags:
    """Whether each day is between two days of its portfolio's calendar, as a holiday is."""
    starts, ends = (np.sort(key(pnl["portfolio"], pnl[name])) for name in ("as_of", "date"))
    within: Flags = np.searchsorted(starts, keys) > np.searchsorted(ends, keys, side="right")
    return within


def _beside(days: Ints, places: Ints, step: int) -> Days:
    """The portfolio's day before or after each place, if it has one nearby."""
    padded = np.append(days, -(1 << DAY_BITS))
    is_near = (places >= 0) & (np.abs(padded[places + step] - padded[places]) <= LONGEST_GAP)
    return np.where(is_near, day_of(padded[places + step]), NEVER)


def _currencies(oversight: Oversight, portfolios: Ints, days: Days) -> np.ndarray:
    return oversight.of_setup(lambda setup: setup.currency.encode(), portfolios, days, b"   ")


def _rows(
    oversight: Oversight, portfolios: Ints, days: Days, models: Ints, levels: np.ndarray, is_computed: bool
) -> Rows:
    """Estimates with no figures. Another system's model counts as official."""
    rows = {"portfolio": portfolios, "as_of": days, "model": models, "confidence": levels}
    rows |= {"currency": _currencies(oversight, portfolios, days), "is_official": np.ones(len(days), bool)}
    rows |= {name: np.full(len(days), np.nan) for name in ("var_1d", "es_1d", "var_10d")}
    return rows | {"is_computed": np.full(len(days), is_computed)}


def _lacking(
    oversight: Oversight,
    failures: Rows,
    loaded: Rows,
    days: Ints,
    models: Sequence[str],
    levels: Mapping[str, Sequence[float]],
) -> list[Rows]:
    """The days on which a model failed, and those without a loaded VaR once its series has begun."""
    failures, parts = select(failures, failures["model"] >= 0), []
    portfolios, as_of, numbers = failures["portfolio"], failures["as_of"], failures["model"]
    official = (
        oversight.of_setup(lambda setup: setup.official or "", portfolios, as_of, "") == np.array(models)[numbers]
    )
    is_frtb = oversight.under(lambda regime: regime is FRTB, portfolios, as_of)
    for level, is_forced in ((BASEL_1996.confidence, official), (DESK.confidence, official & is_frtb)):
        has_level = np.array([level in levels.get(name, ()) for name in models], bool)[numbers] | is_forced
        rows = _rows(oversight, portfolios, as_of, numbers, np.full(len(as_of), level), True)
        parts.append(select(rows | {"is_official": official}, has_level))
    by_row = np.argsort(loaded["portfolio"], kind="stable")
    bounds = np.searchsorted(loaded["portfolio"][by_row], np.arange(oversight.count + 1))
    for row, own in oversight.own.items():
        for name, level, first in own.reported.get("var", ()):
            given, number = select(loaded, by_row[bounds[row] : bounds[row + 1]]), models.index(name)
            ends = key(np.array([row, row]), np.array([first, date.max], "datetime64[D]"))
            own_days = day_of(days[slice(*np.searchsorted(days, ends))])
            gaps = np.setdiff1d(own_days, given["as_of"][(given["model"] == number) & (given["confidence"] == level)])
            if count := len(gaps):
                parts.append(
                    _rows(oversight, np.full(count, row), gaps, np.full(count, number), np.full(count, level), False)
                )
    return parts
