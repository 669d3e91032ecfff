"""The corporate actions of some factors, from the definitions that hold them."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from riskdb.arrays import Days, Floats
from riskdb.book.book import Book
from riskdb.market.actions import Action, restore_quotes

# The ex-date and the amount of each dividend, by the factor's name.
Dividends = Mapping[str, Sequence[tuple[np.datetime64, float]]]


def actions_of(book: Book, names: Iterable[str], dividends: Dividends | None = None) -> dict[str, list[Action]]:
    """The actions of those factors that have any. Dividends are many, so the caller reads the ones that it needs."""
    dividends = dividends or {}
    with_actions = book.shown_splits.keys() | book.links.actions.keys() | book.links.renames.keys() | dividends.keys()
    found = {}
    for name in with_actions.intersection(names):
        every = [one for own in book.links.names_of(name) for one in _own_actions(book, own, dividends)]
        # A vendor may list one action under each name of a share. The name that the share had then prevails.
        every.sort(key=lambda one: one.factor == book.links.name_on(name, one.day))
        if distinct := {one.order: one for one in every}:
            found[name] = [distinct[order] for order in sorted(distinct)]
    return found


def _own_actions(book: Book, name: str, dividends: Dividends) -> Iterator[Action]:
    """Amounts are loaded in the units of the stored prices, and are given here in those of their day's quotes."""
    splits = []
    for day, terms in book.shown_splits.get(name, {}).items():
        if terms:
            ratio = terms.get("ratio", terms.get("adjusted", math.nan))
            splits.append(Action(np.datetime64(day), "split", name, ratio=ratio, is_adjusted="adjusted" in terms))
    yield from splits
    paid = (Action(day, "dividend", name, amount) for day, amount in dividends.get(name, ()) if amount)
    adjusted = [one for one in splits if one.is_adjusted]
    for one in (*paid, *book.links.actions.get(name, ())):
        later = [split.ratio for split in adjusted if split.day > one.day]
        yield one._replace(amount=one.amount * math.prod(later)) if later else one


def quoted_series(book: Book, read: Callable[[str], tuple[Days, Floats]], name: str) -> tuple[Days, Floats]:
    """The days on which a factor was quoted under any of its names, and those quotes. `read` gives stored ones."""
    names = book.links.names_of(name)
    if not (actions := actions_of(book, names)):
        return read(name)
    stored = [read(own) for own in names]
    dates = np.unique(np.concatenate([days for days, _ in stored]))
    table = np.full((len(dates), len(names)), np.nan)
    for column, (days, values) in enumerate(stored):
        table[dates.searchsorted(days), column] = values
    restore_quotes(table, dates, {own: column for column, own in enumerate(names)}, actions)
    return dates, table[:, names.index(name)]
