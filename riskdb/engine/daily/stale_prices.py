"""Findings on the prices that a batch's days lack."""

import numpy as np

from riskdb.arrays import Flags
from riskdb.engine.daily.results import BatchResults
from riskdb.store.figures.tables import NOTICE
from riskdb.store.figures.write import TableRows
from riskdb.valuation.revaluation import Market

# An earlier day's gap of one weekday is most often a holiday, and there would be too many to read.
LEAST_WEEKDAYS = 2


def stale_price_rows(results: BatchResults, market: Market, carry_days: int) -> TableRows:
    """A row for each stale value, and for the first day of each spell without one. On a last day, every gap has one."""
    batch = results.batch
    history, due = market.history, batch.due[:, :, :-1].any(axis=(1, 2))
    days, is_last = batch.as_of[due], batch.is_last[due]
    lacking = history.unobserved(days)
    found: list[tuple[np.datetime64, str, str, str]] = []
    if lacking.any():
        lacking &= _needed(market, results)[due]
    for row in np.flatnonzero(lacking.any(axis=0)).tolist():
        name, observed, gaps = history.factors[row].name, history.observed_dates(row), days[lacking[:, row]]
        places = np.searchsorted(observed, history.days[gaps]) - 1
        latest = np.append(observed, history.days[0] - 10 * carry_days - 10)[places]
        ages = gaps + 1 - np.searchsorted(history.days, latest, side="right")
        is_old = np.busday_count(latest, history.days[gaps]) >= LEAST_WEEKDAYS
        is_carried = (ages <= carry_days) & (places >= 0)
        shown = is_last[lacking[:, row]] | (is_carried & is_old) | ((ages == carry_days + 1) & (places >= 0))
        for day, since, carried in zip(history.days[gaps][shown], latest[shown], is_carried[shown], strict=True):
            if day in history.blocked.get(row, ()):
                continue
            if carried:
                found.append((day, name, "stale", f'"{name}" has no value on {day}, so that of {since} stands in.'))
            else:
                text = f'"{name}" has no value on {day} or the {carry_days} days before. Load its prices.'
                found.append((day, name, "missing", text))
    if not found:
        return TableRows(NOTICE, None)
    dates, names, findings, messages = zip(*found, strict=True)
    rows = {"date": np.array(dates), "name": names, "finding": findings, "message": messages}
    return TableRows(NOTICE, NOTICE.encode(rows, {}))


def _needed(market: Market, results: BatchResults) -> Flags:
    """The factors of each day's live holdings, and the curves and exchange rates of any: (as_of, factors)."""
    valuation, first = market.valuation, results.batch.as_of_days[0].item()
    live = {number: one for number, one in enumerate(valuation.instruments) if not one.has_ended(first)}
    uses = [(number, valuation.rows[name]) for number, one in live.items() for name in one.requirements.daily_factors]
    users, rows = np.array(uses, np.int64).reshape(-1, 2).T
    needed = np.zeros((len(results.held), len(valuation.factors)), bool)
    for own, held in zip(needed, results.held, strict=True):
        own[rows[np.isin(users, held)]] = True
    for curve in {curve for one in live.values() for curve in one.requirements.curves}:
        needed[:, valuation.tenors[curve]] = True
    pairs = {(one.currency, target) for one in live.values() for target in valuation.currencies}
    for source, target in pairs | {one.pair for one in live.values() if one.pair}:
        needed[:, [row for row, _ in valuation.crosses.route(source, target) or ()]] = True
    return needed
