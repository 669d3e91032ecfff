"""Bringing exceptions, traffic lights, capital and statistics up to date from the stored estimates and P&L."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskdb.arrays import Days, run_offsets
from riskdb.engine.backtesting import capital, traffic_light
from riskdb.engine.backtesting.columns import DAY_BITS, NEVER, ORIGIN, day_of, find, joined, key, select
from riskdb.engine.backtesting.observations import BASES, Pairs, read_pairs
from riskdb.engine.backtesting.statistics import statistic_rows
from riskdb.engine.backtesting.supervision import Overseen, Oversight
from riskdb.regulation import frtb
from riskdb.regulation.regimes import BASEL_1996, FRTB, REGIMES, ZONES
from riskdb.store.figures import write
from riskdb.store.figures.read import Rows, Series
from riskdb.store.figures.runs import Run
from riskdb.store.figures.write import Figures
from riskdb.store.server.bulk import Column, Columns, Partial, Text, optional
from riskdb.store.server.database import Connection

_OF_OVERSEEN = ("booked", "external", "desk_light", "pla")


@dataclass(frozen=True, repr=False)
class Grading:
    """Each portfolio is graded from its day in `since` to the end of its figures, and gets statistics on its day in
    `detail`, or its last before that, unless that is NaT. `baselines` are the models that capital may be compared
    with, the best first."""

    portfolios: list[str]
    since: Days
    detail: Days
    models: list[str]
    levels: Mapping[str, Sequence[float]]
    baselines: list[str]
    revisits: bool
    oversight: Oversight


def store_grades(connection: Connection, run: Run, number: int, grading: Grading) -> dict[str, Days]:
    """Returns, by portfolio, the as-of days of the exceptions that have no analysis yet."""
    series = Series(connection, run, grading.portfolios, grading.models)
    tables, unanalysed = grade(series, grading)
    scope: Columns = {
        "portfolio": Text(np.arange(len(grading.since)), grading.portfolios),
        "first_day": grading.since,
        "last_day": np.full(len(grading.since), np.datetime64(date.max)),
    }
    figures = {name: Figures(rows, scope if grading.revisits else None) for name, rows in tables.items()}
    write.write_batch(connection, run, number, figures)
    return unanalysed


def grade(series: Series, grading: Grading) -> tuple[dict[str, Columns | None], dict[str, Days]]:
    since, oversight = grading.since, grading.oversight
    detailed = _detailed(series, grading)
    # Statistics and the attribution test rest on a portfolio's whole history.
    read_from = np.where(oversight.which(_is_attributed), ORIGIN, since)
    read_from[detailed["portfolio"]] = ORIGIN
    pairs = read_pairs(series, read_from, oversight, grading.models, grading.levels)
    ends = np.full(len(since), ORIGIN)
    for rows, name in ((pairs.estimates, "as_of"), (pairs.tests, "date")):
        np.maximum.at(ends.view(np.int64), rows["portfolio"], rows[name].view(np.int64))
    detailed["as_of"] = np.minimum(detailed["as_of"], ends[detailed["portfolio"]])
    detailed = select(detailed, detailed["as_of"] >= since[detailed["portfolio"]])
    statistics = statistic_rows(
        pairs.estimates, pairs.tests, detailed, grading.portfolios, grading.models, grading.baselines
    )

    def recent(rows: Rows, day: str) -> Rows:
        return select(rows, rows[day] >= since[rows["portfolio"]])

    estimates, tests = recent(pairs.estimates, "as_of"), traffic_light.judged(recent(pairs.tests, "date"), oversight)
    tables = {"exception": traffic_light.exception_rows(series, tests)}
    tables["light"] = traffic_light.light_rows(series, "light", since, oversight, estimates, tests)
    tables["capital"] = _capital(series, grading, estimates, tables["light"])
    if oversight.own:
        tables["booked"] = recent(pairs.booked, "date")
        names = "as_of", "portfolio", "model", "confidence", "currency", "var_1d"
        tables["external"] = select({name: estimates[name] for name in names}, ~estimates["is_computed"])
        desks = (
            select(rows, oversight.under(lambda regime: regime is FRTB, rows["portfolio"], rows[day]))
            for rows, day in ((estimates, "as_of"), (tests, "date"))
        )
        tables["desk_light"] = traffic_light.light_rows(series, "desk_light", since, oversight, *desks)
        tables |= _attribution(pairs, grading)
    named = {name: _named(name, rows, grading) for name, rows in tables.items()}
    unanalysed = _unanalysed(series, grading, tables["exception"], pairs.computed)
    return {**dict.fromkeys(_OF_OVERSEEN), **named, "statistic": statistics}, unanalysed


def _detailed(series: Series, grading: Grading) -> Rows:
    """The days that get statistics: those asked for, and those whose stored statistics may now be wrong."""
    asked = np.flatnonzero(grading.detail >= grading.since)
    rows: Rows = {"portfolio": asked, "as_of": grading.detail[asked]}
    return joined([rows, series.statistic_days(grading.since)]) if grading.revisits else rows


def _capital(series: Series, grading: Grading, estimates: Rows, own_lights: Rows) -> Rows:
    is_official = estimates["is_official"] & estimates["is_computed"]
    days, oversight = (
        select(estimates, is_official & (estimates["confidence"] == BASEL_1996.confidence)),
        grading.oversight,
    )
    found, width = series.stressed(np.where(oversight.which(), grading.since, NEVER)), len(grading.models)
    at = find(*(key(rows["portfolio"] * width + rows["model"], rows["as_of"]) for rows in (found, days)))
    is_frtb = oversight.under(lambda regime: regime is FRTB, days["portfolio"], days["as_of"])
    stressed = np.where(is_frtb, *(np.append(found[name], np.nan)[at] for name in ("imcc", "svar_10d")))
    days = {**days, "stressed": stressed, "multiplier": traffic_light.multipliers_of(own_lights, days)}
    return capital.capital_rows(days, capital.earlier_rows(series, grading.since, oversight), oversight)


def _is_attributed(own: Overseen) -> bool:
    return "hypothetical" in own.reported and any(setup.regime == FRTB.name for setup in own.setups.values())


def _attribution(pairs: Pairs, grading: Grading) -> dict[str, Rows]:
    computed, oversight = pairs.computed, grading.oversight
    both = dict(select(pairs.booked, oversight.which(_is_attributed)[pairs.booked["portfolio"]]))
    keys = key(both["portfolio"], both["date"])
    both["computed"] = np.append(computed["hypothetical"], np.nan)[
        find(key(computed["portfolio"], computed["date"]), keys)
    ]
    order = np.argsort(keys)
    both, parts = select(both, order[~np.isnan(both["hypothetical"] + both["computed"])[order]]), []
    for start, end in pairwise(run_offsets(both["portfolio"]).tolist()):
        own = select(both, np.arange(start, end))
        if (first := int(np.searchsorted(own["date"], grading.since[own["portfolio"][0]]))) < end - start:
            found = frtb.attribution_test(own["hypothetical"], own["computed"], first)
            rows = {"portfolio": own["portfolio"][first:], "as_of": own["date"][first:]}
            rows |= dict(zip(("observations", "spearman", "ks", "zone"), found, strict=True))
            parts.append(select(rows, oversight.under(lambda regime: regime is FRTB, rows["portfolio"], rows["as_of"])))
    return {"pla": joined(parts)} if parts else {}


def _unanalysed(series: Series, grading: Grading, exceptions: Rows, pnl: Rows) -> dict[str, Days]:
    days = np.unique(key(exceptions["portfolio"], exceptions["date"]))
    if grading.revisits:
        done = series.analysed_days(grading.since)
        days = np.setdiff1d(days, key(done["portfolio"], done["date"]))
    at = find(key(pnl["portfolio"], pnl["date"]), days)
    held = key(pnl["portfolio"], pnl["as_of"])[at[at >= 0]]
    bounds = pairwise(run_offsets(held >> DAY_BITS).tolist())
    return {grading.portfolios[held[start] >> DAY_BITS]: day_of(held[start:end]) for start, end in bounds}


def _named(table: str, rows: Rows, grading: Grading) -> Columns:
    """The rows, which come by portfolio, in the order for storing and with text in place of numbers and bytes."""
    vocabularies = {"portfolio": grading.portfolios, "model": grading.models, "basis": BASES, "regime": list(REGIMES)}
    vocabularies["zone"] = frtb.PLA_ZONES if table == "pla" else ZONES

    def text(name: str, column: NDArray[Any]) -> Column:
        if name in vocabularies:
            return Text(column, vocabularies[name])
        if name == "lacks" or column.dtype.kind == "S":
            words, codes = np.unique(column, return_inverse=True)
            return Text(codes, list(map(capital.lacks_text if name == "lacks" else bytes.decode, words.tolist())))
        if name == "more_records":
            return Partial(column, np.asarray(column.any(axis=1)))
        if column.dtype.kind in "fM" and np.isnan(column).any():
            return optional(column)
        return Partial(column, column >= 0) if name == "actual" and column.dtype.kind == "i" else column

    keys = rows[write.TABLES[table]]
    if write.by_portfolio(len(np.unique(keys)), len(grading.portfolios)):
        keys = key(rows["portfolio"], keys)
    rows = select(rows, np.argsort(keys, kind="stable"))
    return {name: text(name, column) for name, column in rows.items()}
