"""Comparing each exchange rate with the cross that the other stored pairs imply."""

from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np

from riskdb.arrays import Days
from riskdb.book.book import Book
from riskdb.book.definitions import Terms
from riskdb.market.factors import pair_of
from riskdb.market.fx import Crosses
from riskdb.store.inputs.prices import read_prices
from riskdb.store.server.database import Connection

# Fixings at different hours can be a few percent apart on a wild day, so a gap must be larger, or last.
LARGE_GAP, LASTING_GAP, LASTING_DAYS = 0.08, 0.02, 3


def cross_warnings(
    connection: Connection, load_id: int, book: Book, symbols: Mapping[str, int], changed: set[str], days: Days
) -> Iterator[tuple[str, dict[date, Terms]]]:
    """For each of the `changed` pairs, a warning on the last of `days` with a gap. Earlier ones there are cleared."""
    pairs = sorted(
        (name for name in book.priced if pair_of(name) and book.factor(name).kind == "fx"),
        key=symbols.__getitem__,
    )
    factors, blamed = [book.factor(name) for name in pairs], set[int]()
    crosses, every = Crosses(factors), np.arange(len(pairs))
    routes = {at: route for at, one in enumerate(factors) if (route := crosses.route(*one.pair, every != at))}
    touched = {at for at, route in routes.items() if changed & {pairs[at], *(pairs[leg] for leg, _ in route)}}
    if not touched:
        return
    with np.errstate(all="ignore"):
        logs = np.log(read_prices(connection, load_id, np.array([symbols[name] for name in pairs]), days))
    # Of the pairs in one triangle, only one is named: by preference a changed one without the dollar.
    for at in sorted(touched, key=lambda at: (pairs[at] not in changed, "USD" in factors[at].pair)):
        implied = sum(logs[:, leg] * (-1 if is_inverted else 1) for leg, is_inverted in routes[at])
        gaps = np.nan_to_num(np.abs(logs[:, at] - implied), posinf=0)
        lasting = np.convolve(gaps > LASTING_GAP, np.ones(LASTING_DAYS))[: len(gaps)] == LASTING_DAYS
        stored = book.cross_warnings.get(pairs[at], {})
        found: dict[date, Terms] = {day: {} for day in stored if stored[day] and np.datetime64(day) in days}
        if len(rows := np.flatnonzero((gaps > LARGE_GAP) | lasting)) and at not in blamed:
            row, legs = rows[-1], " and ".join(pairs[leg] for leg, _ in routes[at])
            value, cross = np.exp([logs[row, at], np.asarray(implied)[row]]).tolist()
            cause = (
                "It is upside down"
                if abs(np.log(value * cross)) < LASTING_GAP
                else "One of them is wrong, or upside down"
            )
            others = f" They also differ on {len(rows) - 1:,} earlier day(s) too." if len(rows) > 1 else ""
            message = (
                f'"{pairs[at]}" is {value:.6g} on {days[row]}, and its cross by {legs} is {cross:.6g}.{others} {cause}.'
            )
            found[days[row].item()] = {"check": "cross", "value": float(f"{value:.12g}"), "message": message}
            blamed.update(leg for leg, _ in routes[at])
        if found := {day: terms for day, terms in found.items() if terms != stored.get(day)}:
            yield pairs[at], found
