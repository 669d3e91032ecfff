"""Findings on the prices that a batch's days lack."""

import numpy as np

from riskdb.engine.planning.batches import Batch
from riskdb.store.figures.tables import NOTICE
from riskdb.store.figures.write import TableRows
from riskdb.valuation.revaluation import Market

# An earlier day's gap of one weekday is most often a holiday, and there would be too many to read.
LEAST_WEEKDAYS = 2


def stale_price_rows(batch: Batch, market: Market, carry_days: int) -> TableRows:
    """A row for each stale value, and for the first day of each spell without one. On a last day, every gap has one."""
    history, due = market.history, batch.due[:, :, :-1].any(axis=(1, 2))
    days, is_last = batch.as_of[due], batch.is_last[due]
    lacking = history.unobserved(days)
    found: list[tuple[np.datetime64, str, str, str]] = []
    with_gaps = np.flatnonzero(lacking.any(axis=0)).tolist()
    for row in sorted(_needed(market, batch).intersection(with_gaps)) if with_gaps else ():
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


def _needed(market: Market, batch: Batch) -> set[int]:
    """The factors of the instruments that are live, and the exchange rates that convert them."""
    valuation, first = market.valuation, batch.days[batch.as_of[0]].item()
    live = [one for one in valuation.instruments if not one.has_ended(first)]
    rows = {valuation.rows[name] for one in live for name in one.requirements.daily_factors}
    rows.update(
        row for curve in {curve for one in live for curve in one.requirements.curves} for row in valuation.tenors[curve]
    )
    pairs = {(one.currency, target) for one in live for target in valuation.currencies}
    for source, target in pairs | {one.pair for one in live if one.pair}:
        rows.update(row for row, _ in valuation.crosses.route(source, target) or ())
    return rows
