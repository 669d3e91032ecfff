"""Adding rows up into snapshots, and storing those that are new."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints, offsets, run_offsets
from riskdb.book.definitions import ALWAYS, Terms
from riskdb.ingest.holdings.names import Held, Names
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.cells import Coded
from riskdb.store.inputs import loads
from riskdb.store.inputs.positions import snapshot_sizes, write_snapshots
from riskdb.valuation.snapshots import Snapshots


class Holdings(NamedTuple):
    """Rows of any snapshots, in any order. The values of `held` are of the type Held, or None.

    `values` are the file's own, where they are kept, and otherwise NaN.
    """

    portfolios: Coded
    dates: Days
    held: Coded
    sizes: Floats
    is_amount: Flags
    values: Floats | None = None


class Stored(NamedTuple):
    """The holders of `snapshots` are places in `portfolios`. Only those that are `new` differ from the stored ones."""

    portfolios: list[str]
    snapshots: Snapshots
    new: Flags


def values_in(columns: Sequence[Coded]) -> list[Any]:
    return sorted({value for column in columns for value in column.values if value is not None})


def _places(columns: Sequence[Coded], values: list[Any]) -> Ints:
    place = {value: at for at, value in enumerate(values)}
    return np.concatenate(
        [np.array([place.get(value, 0) for value in own.values], np.int64)[own.codes] for own in columns]
    )


def as_snapshots(
    parts: Sequence[Holdings], number: Callable[[set[str]], Mapping[str, int]]
) -> tuple[list[str], Snapshots]:
    """The portfolios of some rows, and their snapshots. `number` gives the symbols of some names, new ones too."""
    portfolios, kinds = values_in([part.portfolios for part in parts]), values_in([part.held for part in parts])
    holders, held = (
        _places([part.portfolios for part in parts], portfolios),
        _places([part.held for part in parts], kinds),
    )
    dates, sizes, is_amount = (
        np.concatenate(own) for own in zip(*((p.dates, p.sizes, p.is_amount) for p in parts), strict=True)
    )

    earliest, span, width = dates.min(), int((dates.max() - dates.min()).astype(int)) + 1, 2 * len(kinds) + 2
    keys = (holders * span + (dates - earliest).astype(np.int64)) * width + held * 2 + is_amount
    order = np.argsort(keys, kind="stable")
    starts = run_offsets(keys[order])[:-1]
    keys, sizes = keys[order[starts]], np.add.reduceat(sizes[order], starts)
    bounds = run_offsets(keys // width)
    holder_of, day_of = np.divmod(keys[bounds[:-1]] // width, span)
    kept = sizes != 0
    instruments, (given, currencies, value_currencies) = _numbered(number, kinds, keys[kept] % width // 2)
    values = None
    if value_currencies is not None:
        stated = [np.full(len(part.sizes), np.nan) if part.values is None else part.values for part in parts]
        values = np.add.reduceat(np.concatenate(stated)[order], starts)[kept]
    bounds = offsets(kept.astype(np.int64))[bounds]
    return portfolios, Snapshots(
        holder_of,
        earliest + day_of,
        bounds,
        instruments,
        sizes[kept],
        keys[kept] % 2 == 1,
        currencies,
        given,
        values,
        value_currencies,
    )


def store_holdings(loading: Loading, parts: Sequence[Holdings], names: Names) -> Stored:
    def number(texts: set[str]) -> Mapping[str, int]:
        if new := texts.difference(loading.symbols):
            loading.symbols.update(loads.number_symbols(loading.connection, new))
        return loading.symbols

    portfolios, snapshots = as_snapshots(parts, number)
    new = write_snapshots(loading.connection, loading.load.id, portfolios, snapshots)
    # Reversed, so that each portfolio is left with its earliest date.
    changed = zip(snapshots.holders[new][::-1].tolist(), snapshots.dates[new][::-1].tolist(), strict=True)
    if first_changes := {portfolios[holder]: day for holder, day in changed}:
        loading.load.has_changes = True
        store_holders(loading, first_changes)
        mark_undeclared(loading, names, {kind.instrument for kind in values_in([part.held for part in parts])})
    return Stored(portfolios, snapshots, new)


def _numbered(
    number: Callable[[set[str]], Mapping[str, int]], kinds: list[Held], places: Ints
) -> tuple[Ints, list[Ints | None]]:
    """The symbols of the holdings' instruments, and those of each other field of Held: -1 or None for none."""
    symbols = number({text for kind in kinds for text in kind if text})
    instruments, *others = (
        np.array([[symbols.get(text, -1) for text in kind] for kind in kinds], np.int64)
        .reshape(-1, len(Held._fields))
        .T
    )
    return instruments[places], [own[places] if (own >= 0).any() else None for own in others]


def mark_undeclared(loading: Loading, names: Names, instruments: set[str]) -> None:
    """Tell the engine which of the instruments that nobody declared are cash, and which are unknown."""
    for name in instruments:
        if name in names.cash:
            loading.define(loading.book.cash, name, ALWAYS, {"type": "cash", "currency": names.cash[name]})
        elif not names.can_be_held(name) and not loading.book.cash.terms(name):
            loading.define(loading.book.unknown, name, ALWAYS, {"is_unknown": True})


def store_holders(loading: Loading, since: dict[str, date]) -> None:
    """Keep what planning needs to know of each portfolio's snapshots: the days on which it opens and closes in turn,
    and a bound on its number of holdings."""
    for name, snapshots in snapshot_sizes(loading.connection, loading.load.id, since).items():
        before = loading.book.holders.terms(name)
        turns = [day for day in before.get("turns", ()) if day < since[name].isoformat()]
        size = before.get("size", 0)
        for day, count in snapshots:
            if bool(count) != len(turns) % 2:
                turns.append(day.isoformat())
            # With room to grow, so that the terms seldom change.
            size = size if count <= size else count + count // 8
        terms: Terms = {"turns": turns, "size": size}
        loading.define(loading.book.holders, name, ALWAYS, terms)
